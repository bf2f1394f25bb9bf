"""Runs with several Tx antennas, alone and together with the other features."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import swiptsim
from swiptsim import InputError, load_scenario
from swiptsim.protocol.channels import Channels
from tests.reference import holds, references, run, scenario, solved

KINDS = ["optimal", "null-space", "shared"]
WEAK_PILOTS = {"protocol__uplink_pilot_power": "-10 dBm"}


class Steady:
    def decide(self, h, g):
        return 0.1, 0.4


def steady(beams="shared", **keys):
    setup = scenario(**{"blocks": 400, "tx__antennas": 3, "tx__beams": beams} | keys)
    return swiptsim.simulate(setup, Steady())


def four(beams, **keys):
    """The policies of these set-ups are shared between the tests."""
    return run(tx__antennas=4, tx__beams=beams, policy__min_harvest="12uW", **keys)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("antennas", "run"), ids=str)
def test_the_reference_table(keys, ranges):
    setup = load_scenario(overrides=keys)
    realized = swiptsim.simulate(setup, solved(setup), keep_log=False).summary["realized"]
    for metric, (low, high) in ranges.items():
        assert low <= realized[metric]["mean"] <= high


def test_the_ers_sinr_has_the_null_space_law():
    sinr = steady(
        "null-space", blocks=50_000, protocol__ideal=True, er__distance="9 m"
    ).blocks.er_sinr
    mean_snr = 0.1 * 1e-3 / 9**3 / 1e-8

    def law(x):
        return 1 - np.exp(-x / (0.6 * mean_snr)) * (1 + x * 0.4 / (0.6 * 2)) ** -2

    assert stats.kstest(sinr, law).pvalue > 0.001


def test_a_line_of_sight_arrives_from_its_angle_and_the_scatter_is_independent():
    setup = scenario(tx__antennas=3, ir__fading="rician", ir__k_factor=3, ir__angle="30°")
    (u,), _ = Channels(setup).at(0, 8192)
    u = u / 1.25e-4**0.5
    assert u.mean(axis=1) == pytest.approx(0.75**0.5 * np.array([1, 1j, -1]), abs=0.025)
    assert np.cov(u) == pytest.approx(np.eye(3) / 4, abs=0.015)


def test_a_further_antenna_leaves_the_first_ones_draws():
    (one, _), (three, _) = (Channels(scenario(tx__antennas=n)).at(0, 50) for n in (1, 3))
    assert np.array_equal(one[:, 0], three[:, 0])


def test_the_log_has_norms_and_beams_come_from_the_estimates():
    log = steady("null-space", blocks=20_000, **WEAK_PILOTS).blocks
    error_variance = 1e-8 / (1e-4 * 16)
    assert log.h.mean() == pytest.approx(3 * 1.25e-4, rel=0.02)
    assert (log.h_est - log.h).mean() == pytest.approx(3 * error_variance, rel=0.1)
    assert log.h.to_numpy() == pytest.approx((log.h_message + 2 * log.h_an).to_numpy())
    assert log.h_an.mean() == pytest.approx(1 / (1 / error_variance + 1 / 1.25e-4), rel=0.02)


def test_null_space_beams_send_no_key():
    result = steady("null-space")
    assert "key" not in set(result.events.phase)
    realized = result.summary["realized"]
    assert realized["net_harvested_w"]["mean"] / realized["harvested_w"]["mean"] == pytest.approx(
        0.952
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"beams": "shared", "er__count": 2, "er__collude": True, "er__key_trials": 2},
        {"beams": "null-space"},
        {"beams": "null-space", "er__count": 3},
        {"beams": "null-space", "er__count": 2, "er__collude": True, "ers__2__noise": "-40 dBm"},
        {"beams": "null-space", "er__count": 4, "er__collude": True},
    ],
    ids=str,
)
def test_the_sinrs_from_samples_are_the_formulas(keys):
    assert_samples_agree(steady(waveform__every=1, **WEAK_PILOTS, **keys).blocks)


def assert_samples_agree(log):
    log = log[log.ir_sinr > 0]
    for link in ("ir", "er"):
        error = np.log(log[f"measured_{link}_sinr"] / log[f"{link}_sinr"])
        assert abs(error.mean()) < 0.01
        assert error.std() < 0.06


@pytest.mark.slow
def test_samples_on_optimal_beams_and_a_stolen_key():
    log = four("optimal", blocks=400, waveform__every=1, er__key_trials=2, **WEAK_PILOTS).blocks
    assert (log.key_cracked & (log.alpha > 0)).any()
    assert_samples_agree(log)


@pytest.mark.sampled
@pytest.mark.parametrize("beams", KINDS)
def test_an_ideal_run_meets_its_theory(beams):
    summary = four(beams, protocol__ideal=True, keep_log=False).summary
    for name, theory in summary["theory"].items():
        assert holds(summary["realized"][name], theory), name


@pytest.mark.slow
@pytest.mark.parametrize("beams", KINDS)
def test_a_code_keeps_its_limits_and_its_theory(beams):
    summary = four(beams, code__max_leakage=0.01, keep_log=False, **WEAK_PILOTS).summary
    realized = summary["realized"]
    assert realized["leakage"]["mean"] > 0.002
    assert realized["leakage"]["low"] < 0.01
    assert realized["decoding_failure"]["mean"] > 0.002
    assert realized["decoding_failure"]["low"] < 0.01
    assert holds(
        realized["secret_throughput_bps_hz"], summary["theory"]["secret_throughput_bps_hz"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("beams", KINDS)
def test_bursts_and_resuming_change_nothing(tmp_path, beams):
    keys = {"blocks": 300, "ir__doppler": "20 Hz", "protocol__pilot_every": 3, "key__tones": 2}
    policy = four(beams, blocks=1).policy
    setup = scenario(tx__antennas=4, tx__beams=beams, waveform__every=40, **keys)
    whole = swiptsim.simulate(setup, policy)
    short = swiptsim.simulate(setup.replace({"engine.max_burst": 7}), policy)
    swiptsim.simulate(setup.replace({"blocks": 101}), policy, out=tmp_path / "run")
    resumed = swiptsim.simulate(setup, out=tmp_path / "run", resume=True)
    for other in (short, resumed):
        pd.testing.assert_frame_equal(other.blocks, whole.blocks, rtol=1e-5)
    swiptsim.write_report(resumed, tmp_path / "report.html")
    assert ("Map of tilt" in (tmp_path / "report.html").read_text("utf-8")) == (beams == "optimal")


def test_act_is_told_what_the_log_says():
    outcomes = []

    class Watcher:
        def act(self, seen):
            outcomes.append(seen.last)
            return 0.1, 0.1 * (seen.block % 9)

    keys = {"tx__antennas": 3, "tx__beams": "null-space", "er__count": 2, "er__collude": True}
    log = swiptsim.simulate(scenario(blocks=50, **keys), Watcher()).blocks
    for name in ("h", "g", "ir_sinr", "er_sinr", "harvested_w"):
        assert [last[name] for last in outcomes[1:]] == pytest.approx(log[name][:-1].tolist())


def test_your_own_policy_is_refused_with_optimal_beams():
    for start in (lambda setup: swiptsim.simulate(setup, Steady()), swiptsim.make_env):
        with pytest.raises(InputError, match=r'use tx\.beams = "shared" or "null-space"'):
            start(scenario(tx__antennas=2, tx__beams="optimal"))


def test_a_trace_gives_a_column_or_an_axis_per_antenna(tmp_path):
    channels = np.random.default_rng(2).normal(0, 0.01, (40, 3, 4)).view(complex)
    np.savez(tmp_path / "t.npz", H=channels, T=channels.transpose(1, 0, 2))
    trace = {"file": tmp_path / "t.npz", "unit": "complex", "normalize": False}
    spellings = [
        {"ir": "H[:, :, 0]", "er": "H[:, 0:3, 1]"},
        {"ir": "T[:, :, 0]", "er": "T[:, :, 1]", "time_axis": "across"},
        {link: [f"H[:, {n}, {i}]" for n in range(3)] for i, link in enumerate(("ir", "er"))},
    ]
    for keys in spellings:
        log = steady(trace=trace | keys, blocks=40).blocks
        assert log[["h", "g"]].to_numpy() == pytest.approx(np.sum(abs(channels) ** 2, axis=1))
    ideal = {"trace": trace | spellings[0], "blocks": 40, "protocol__ideal": True}
    summary = run(tx__antennas=3, tx__peak_power="20 dBm", **ideal).summary
    rate = "secrecy_rate_bps_hz"
    assert summary["realized"][rate]["mean"] == pytest.approx(summary["theory"][rate], rel=1e-6)
    with pytest.raises(InputError, match="each of 3 antennas"):
        scenario(tx__antennas=3, trace=trace | {"ir": "H[:, 0, 0]", "er": "H[:, 0, 1]"})
    with pytest.raises(InputError, match="only 2 antennas"):
        scenario(tx__antennas=3, trace=trace | {"ir": "H[:, :2, 0]", "er": "H[:, :, 1]"})


def test_the_loss_budget_of_null_space_beams_blames_the_leaked_an():
    setup = scenario(
        tx__antennas=4, tx__beams="null-space", policy__min_harvest="12uW", blocks=20_000
    )
    checked = swiptsim.validate(
        setup.replace({"protocol.uplink_pilot_power": "-6 dBm"}), solved(setup)
    )
    losses = checked.losses.set_index("step").loss
    assert checked.passed
    assert losses["residual AN"] > 2 > 0.2 > losses["Tx's estimation error"]
    assert losses["wrong keys"] == 0


class Upright(swiptsim.KeyExchange):
    """Its ER reads the key as the IR does."""

    def guess(self, overheard, v, hint, settings):
        return self.decode(overheard, v, settings)


RICIAN = {"ir__fading": "rician", "ir__k_factor": 1, "er__fading": "rician", "er__k_factor": 1}


@pytest.mark.parametrize("antennas", [2, 16])
@pytest.mark.parametrize("keys", [{"er__correlation": 0.5}, RICIAN], ids=["correlated", "rician"])
def test_the_er_does_no_worse_than_by_reading_the_key_upright(antennas, keys):
    setup = scenario(tx__antennas=antennas, tx__beams="shared", blocks=4000, **keys)
    own, upright = (
        swiptsim.simulate(setup, Steady(), key_exchange=exchange).blocks.key_guessed
        for exchange in (None, Upright())
    )
    assert own.mean() > upright.mean() - 0.01 > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["no-an", "optimal"])
def test_a_code_keeps_its_limits_where_optimal_beams_tilt_far(scheme):
    """Both links are nearly one line of sight, so the message gets the IR's scatter alone."""
    keys = RICIAN | {"ir__k_factor": 20, "er__k_factor": 20, "policy__scheme": scheme}
    keys |= {"protocol__uplink_pilot_power": "-6 dBm", "code__margins": True}
    realized = run(tx__antennas=4, keep_log=False, **keys).summary["realized"]
    assert 0.001 < realized["decoding_failure"]["low"] < 0.01
    assert realized["leakage"]["low"] < 0.001


def test_an_angle_without_a_line_of_sight_gives_a_warning():
    ers = {"a": {"angle": "30 deg"}, "b": {"fading": "rician", "k_factor": 3, "angle": "5 deg"}}
    with pytest.warns(swiptsim.SwiptsimWarning, match="ers.a.angle: no effect") as caught:
        scenario(tx__antennas=2, tx__beams="shared", ers=ers)
    assert len(caught) == 1
