"""Runs against theory, textbook formulas and the metrics of a separate Monte Carlo."""

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, SwiptsimWarning, simulate, solve
from tests.reference import holds, measured, realized, run, scenario, write_trace

WEAK = {
    "protocol__uplink_pilot_symbols": 4,
    "protocol__downlink_pilot_symbols": 4,
    "protocol__uplink_pilot_power": "0 dBm",
    "protocol__downlink_pilot_power": "10 dBm",
    "key__power": "10 dBm",
}
RATE = "secrecy_rate_bps_hz"
DATA_SYMBOLS = 944  # of a block's 1,000, after three pilots of 16 and a key of 8
DATA_SHARE = DATA_SYMBOLS / 1000
PILOT_AND_KEY_W = 0.0024  # the Tx's 24 symbols at 0.1 W, as a mean over the block


def assert_meets_theory(setup):
    summary = simulate(setup, keep_log=False).summary
    for name, value in summary["theory"].items():
        assert holds(summary["realized"][name], value), name
    assert not any("differs" in note for note in summary["notes"])
    return summary


@pytest.mark.sampled
@pytest.mark.parametrize("source", ["figure2", "figure4", "line-of-sight", "rectifier"])
def test_a_million_ideal_blocks_agree_with_theory(source):
    assert_meets_theory(scenario(source, blocks=1_000_000, protocol__ideal=True))


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["outage", "rate"])
@pytest.mark.parametrize(
    "keys",
    [
        {"er__correlation": 0.9},
        {
            "er__correlation": 1,
            "policy__scheme": "no-an",
            "ir__distance": "1.5 m",
            "policy__target_rate": 1,
        },
        {
            "er__correlation": -0.7,
            "ir__fading": "rician",
            "ir__k_factor": 5,
            "er__fading": "rician",
            "er__k_factor": 1,
        },
        {
            "er__correlation": 0.8,
            "ir__fading": "nakagami",
            "ir__m": 2,
            "er__fading": "nakagami",
            "er__m": 0.7,
        },
        {"ir__cancels_an": False, "policy__target_rate": 0.01},
    ],
    ids=["rayleigh", "identical", "rician", "nakagami", "no cancelling"],
)
def test_other_channels_agree_with_theory(objective, keys):
    assert_meets_theory(scenario("figure2", blocks=400_000, policy__objective=objective, **keys))


def test_the_real_protocol():
    metrics = realized(blocks=1_000_000, policy__min_harvest="7 uW")
    assert metrics[RATE]["mean"] == pytest.approx(7.433, abs=0.01)
    assert metrics["key_error"]["mean"] == pytest.approx(0.0037, abs=0.0003)
    assert metrics["key_guessed"]["mean"] == pytest.approx(0.25, abs=0.003)
    assert metrics["net_" + RATE]["mean"] == pytest.approx(DATA_SHARE * metrics[RATE]["mean"])
    assert metrics["net_tx_power_w"]["mean"] == pytest.approx(
        DATA_SHARE * metrics["tx_power_w"]["mean"] + PILOT_AND_KEY_W
    )


def test_weak_pilots():
    metrics = realized(blocks=1_000_000, policy__min_harvest="7 uW", **WEAK)
    assert metrics[RATE]["mean"] == pytest.approx(6.35, abs=0.015)
    assert metrics["key_error"]["mean"] == pytest.approx(0.058, abs=0.0015)


def test_the_outage_policy_collapses_and_a_note_says_why():
    summary = run(blocks=300_000, policy__objective="outage", policy__min_harvest="15 uW").summary
    assert summary["realized"]["outage"]["mean"] == pytest.approx(0.63, abs=0.009)
    assert "no margin" in summary["notes"][0]


def test_the_note_names_an_overspent_budget_and_no_absent_cause():
    note = run(policy__scheme="no-an", ir__distance="20 m").summary["notes"][0]
    assert "noisy estimates" in note
    assert "AN" not in note
    assert "overspends" in run(ir__distance="20 m").summary["notes"][1]


def test_a_stretch_that_misses_its_own_theory_gets_a_note():
    events = [{"at": "1 s", "set": {"er.key_trials": 4}}]
    whole, stretch, _pilots = run(blocks=2000, events=events).summary["notes"]
    assert "set-up changed" in whole
    assert "from 1 s" in stretch
    assert "found the key" in stretch


def test_the_linear_policy_starves_a_real_harvester():
    table = scenario(
        blocks=1_000_000,
        protocol__ideal=True,
        harvester={"model": "table", "file": measured("p2110b.csv")},
    )
    with pytest.warns(SwiptsimWarning, match="solved for another"):
        summary = simulate(table, solve(scenario("demo")), keep_log=False).summary
    assert holds(summary["realized"]["harvested_w"], summary["theory"]["harvested_w"])
    assert summary["theory"]["harvested_w"] == pytest.approx(0.035e-6, rel=0.1)


@pytest.mark.parametrize("order", [2, 4, 16])
@pytest.mark.parametrize("metres", [5, 20])
def test_key_symbol_errors_follow_the_textbook(order, metres):
    pilot, symbol = (1e5 / metres**3 * energy for energy in (0.16, 0.1))
    m = ((1 + 1 / pilot) * (1 + 1 / symbol)) ** -0.5
    c = m * np.cos(np.pi / order)
    q = (1 - c**2) ** 0.5
    expected = (order - 1) / order - m * np.sin(np.pi / order) / (np.pi * q) * (
        np.pi / 2 + np.arctan(c / q)
    )
    keys = {
        "key__psk_order": order,
        "key__bits": int(np.log2(order)),
        "ir__distance": f"{metres} m",
    }
    assert holds(realized(blocks=300_000, **keys)["key_error"], expected)


@pytest.mark.parametrize("metres", [2, 200])
def test_estimation_errors_have_the_stated_variance(metres):
    log = run(ir__distance=f"{metres} m", er__distance=f"{metres} m").blocks
    assert stats.kstest(log.ir_estimate_error, stats.expon(scale=1e-8 / 1.6).cdf).pvalue > 0.001
    for gain, estimate in ((log.h, log.h_est), (log.g, log.g_est)):
        ranks = stats.ncx2.cdf(2 * estimate[:5000] / 6.25e-8, 2, 2 * gain[:5000] / 6.25e-8)
        assert stats.kstest(ranks, "uniform").pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{}, {"er__key_trials": 2}, {"ir__cancels_an": False}, {"protocol__pilot_every": 2}],
    ids=str,
)
def test_measured_sinrs_agree_with_the_formula(keys):
    log = run("demo", blocks=2500, **WEAK, **keys).blocks.query("ir_sinr > 0")
    for key_ok, blocks in log.groupby("key_ok"):
        assert len(blocks) > 30, key_ok
        for link in ("ir", "er"):
            error = np.log(blocks[f"measured_{link}_sinr"] / blocks[f"{link}_sinr"])
            spread = (
                2 / DATA_SYMBOLS
            ) ** 0.5  # of a ratio of two powers, each over that many samples
            assert abs(error.mean()) < 4 * spread / len(error) ** 0.5
            assert error.std() == pytest.approx(spread, rel=0.35)
    assert log.key_ok.nunique() == 2


@pytest.mark.parametrize("ideal", [False, True])
def test_the_waveform_changes_nothing_else(ideal):
    off, on = (run(blocks=600, protocol__ideal=ideal, waveform__every=every) for every in (0, 3))
    assert on.blocks[off.blocks.columns].equals(off.blocks)
    assert on.summary == off.summary
    assert on.events.equals(off.events)
    assert on.blocks.measured_ir_sinr.notna().tolist() == [block % 3 == 0 for block in range(600)]


def test_an_loses_where_the_ir_cannot_cancel_it():
    no_cancel = realized(policy__scheme="no-cancel")
    with_an = realized(policy__scheme="fixed-alpha", policy__alpha=0.1, ir__cancels_an=False)
    assert with_an[RATE]["high"] < no_cancel[RATE]["low"]
    assert no_cancel["net_" + RATE]["mean"] == pytest.approx(0.952 * no_cancel[RATE]["mean"])


@pytest.mark.parametrize("objective", ["outage", "rate"])
def test_time_sharing_meets_the_budgets_on_a_trace_full_of_ties(tmp_path, objective):
    h, g = np.random.default_rng(1).choice([3e-5, 1e-4, 3e-4], (2, 60))
    keys = write_trace(tmp_path, h, g) | {
        "policy__objective": objective,
        "policy__min_harvest": "14 uW",
    }
    log = run("figure2", blocks=600_000, **keys).blocks
    assert np.allclose(log.h[:120], np.tile(h, 2), rtol=1e-12, atol=0)
    assert log.power_w.mean() < 0.1 + 4 * log.power_w.sem()
    assert log.harvested_w.mean() == pytest.approx(14e-6, abs=4 * log.harvested_w.sem())


def test_stale_pilots_trade_overhead_for_ageing():
    keys = {"ir__doppler": "2 Hz", "er__doppler": "2 Hz"}
    net = [realized(protocol__pilot_every=k, **keys)["net_" + RATE]["mean"] for k in (1, 2, 32)]
    assert net[1] > net[0] > net[2]
    log = run(protocol__pilot_every=5, ir__doppler="100 Hz").blocks
    assert (log.groupby(log.block // 5).h_est.nunique() == 1).all()
    # E|u − ũ|² = 2·(1 − J0)·mean, with J0(2π·0.2) = 0.6425 two blocks after the pilot.
    assert log.query("pilot_age == 2").ir_estimate_error.mean() == pytest.approx(
        0.715 * 1.25e-4, rel=0.05
    )
    assert log.groupby("pilot_age").key_ok.mean().is_monotonic_decreasing


class Recording:
    def __init__(self, power=0.1):
        self.power, self.seen = power, []

    def decide(self, h, g):
        self.seen.append(h)
        return self.power, 0.5


def test_a_users_policy_sees_only_estimates():
    result = simulate(scenario(blocks=100), policy := Recording())
    assert np.array_equal(np.concatenate(policy.seen), result.blocks.h_est)
    assert (result.blocks.h != result.blocks.h_est).all()
    assert result.summary["theory"] is None


def test_a_policy_for_single_numbers_serves_too():
    class Threshold:
        def decide(self, h, g):
            return (0.2, 0.5) if h > g else (0.0, 0.0)

    with pytest.warns(SwiptsimWarning, match="once per block"):
        log = simulate(scenario(blocks=100), Threshold()).blocks
    assert (log.power_w == 0.2 * (log.h_est > log.g_est)).all()


@pytest.mark.parametrize("power", [1.5, -1, np.nan, "much"])
def test_a_policy_out_of_bounds_is_refused(power):
    with pytest.raises(InputError, match="power"):
        simulate(scenario(blocks=10), Recording(power))
