"""A reflecting surface: its channels, its steering, and what its training costs."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import swiptsim
from swiptsim import InputError, SwiptsimWarning, load_scenario, simulate, solve
from swiptsim.model.links import surface_of
from swiptsim.physics.arrays import gain_of
from swiptsim.physics.draws import generator
from tests.own_beams import ZeroForcing
from tests.own_channels import Keyhole
from tests.reference import broken_limits, holds, out_of_range, references, run_means, scenario

RATE = "secrecy_rate_bps_hz"
# The mean gains of the hops from the Tx, to the IR and to the ER in the shipped scenario.
INCOMING, TO_IR, TO_ER = 1e-3 / 3.25, 1e-3 / 1.25, 1e-3 / 3.25
DIRECT = 1.25e-4


def setup(**keys):
    return scenario("surface", **{"blocks": 300, "surface__elements": 8} | keys)


class Steady:
    """A policy that takes no solve."""

    def decide(self, h, g):
        return 0.1, 0.5


class InLine:
    """As `steer = "ir"` with one antenna. It keeps what it was shown."""

    def __init__(self, offset=0.0):
        self.offset = offset
        self.seen = []

    def reflect(self, u, v):
        self.seen.append((u, v))
        return np.angle(u[:, 0, :1]) - np.angle(u[:, 0, 1:]) + self.offset


def log_of(setup, **own):
    return simulate(setup, Steady(), **own).blocks


def is_near(values, mean):
    return abs(values.mean() - mean) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("surface", "run"))
def test_the_reference_runs(keys, ranges):
    assert out_of_range(run_means(keys), ranges) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("surface", "solve"))
def test_the_reference_solves(keys, ranges):
    ((low, high),) = ranges.values()
    assert low <= solve(load_scenario(overrides=keys)).theory[RATE] <= high


def test_the_mean_gains_without_a_direct_path():
    n = 8
    walled = setup(blocks=20_000, protocol__ideal=True, surface__direct_loss="200 dB")
    result = simulate(walled, Steady())
    in_line = INCOMING * TO_IR * (n + n * (n - 1) * np.pi**2 / 16)
    assert is_near(result.blocks.h, in_line)
    assert is_near(result.blocks.g, INCOMING * TO_ER * n)
    assert result.summary["link_budget"]["ir"]["gain"] == pytest.approx(in_line, rel=0.01)


def test_random_phases_add_the_powers_and_need_no_training():
    result = simulate(setup(blocks=20_000, surface__steer="random"), Steady())
    assert is_near(result.blocks.h, DIRECT + 8 * INCOMING * TO_IR)
    assert not result.events.phase.str.endswith("training").any()


def test_lines_of_sight_add_up_wholly_and_point_the_beam():
    """A receiver that the surface sees in the IR's direction, or its mirror image, gets as much."""
    keys = {"surface__k_factor": 1e4, "surface__direct_loss": "200 dB", "protocol__ideal": True}
    log = log_of(setup(**keys, tx__antennas=3, tx__beams="shared", er__x="2 m", er__y="2 m"))
    assert log.h.mean() == pytest.approx(3 * 8**2 * INCOMING * TO_IR, rel=0.01)
    assert log.g_message.mean() == pytest.approx(log.h.mean(), rel=0.01)
    aside = log_of(setup(**keys))
    assert aside.g.mean() < 0.05 * 8**2 * INCOMING * TO_ER


def test_the_direct_paths_keep_the_draws_of_a_scenario_without_one():
    far = setup(surface__y="1e5 m")
    assert log_of(far).h.to_numpy() == pytest.approx(
        log_of(far.replace({"surface": None})).h, rel=1e-4
    )


def test_each_estimated_path_has_the_stated_error():
    keys = {"surface__training_symbols": 3, "er__pilot_power": "0 dBm", "blocks": 2000}
    estimates = []
    for is_ideal in (False, True):
        reflector = InLine()
        sim = swiptsim.Simulation(
            setup(**keys).replace({"protocol.ideal": is_ideal}), Steady(), surface=reflector
        )
        reflector.seen.clear()
        sim.run()
        estimates.append(
            [np.concatenate(each)[-1500:] for each in zip(*reflector.seen, strict=True)]
        )
    (u_est, v_est), (u, v) = estimates
    assert u.shape == (1500, 1, 9)
    assert v.shape == (1500, 1, 1, 9)
    for errors, power in ((u_est - u, 0.01), (v_est - v, 0.001)):
        for path in gain_of(errors).reshape(1500, 9).T:
            assert is_near(path, 1e-8 / (power * 3 * 9))


@pytest.mark.sampled
@pytest.mark.parametrize("bits", [None, 2])
def test_a_reflect_that_copies_the_irs_steering_gives_the_same_log(bits):
    noisy = setup(surface__phase_bits=bits, surface__elements=4)
    built_in, own = simulate(noisy), simulate(noisy, surface=InLine())
    pd.testing.assert_frame_equal(own.blocks, built_in.blocks, rtol=1e-9)


def test_one_bit_for_secrecy_comes_near_the_best_of_all_phases():
    keys = {"surface__elements": 5, "surface__phase_bits": 1, "surface__direct_loss": "20 dB"}
    one_bit = setup(**keys, protocol__ideal=True, policy__scheme="no-an", policy__power="constant")

    def rates(h, g):
        return np.maximum(np.log2((1 + 1e7 * h) / (1 + 1e7 * g)), 0)

    def steered(kind):
        log = log_of(one_bit.replace({"surface.steer": kind}))
        return rates(log.h, log.g).to_numpy()[-200:]

    sim = swiptsim.Simulation(one_bit, Steady(), surface=(reflector := InLine()))
    reflector.seen.clear()
    sim.run()
    u, v = (
        np.concatenate(each)[-200:].reshape(200, 6) for each in zip(*reflector.seen, strict=True)
    )
    signs = np.array([(1, *each) for each in itertools.product([1, -1], repeat=5)]).T
    best = rates(gain_of(u @ signs), gain_of(v @ signs)).max(axis=1)
    assert np.all(steered("ir") <= steered("secrecy") + 1e-9)
    assert np.all(steered("secrecy") <= best + 1e-9)
    assert steered("secrecy").mean() > 0.8 * best.mean() > steered("ir").mean()


def test_with_antennas_it_beats_lining_up_the_first_alone():
    array = setup(
        tx__antennas=4, tx__beams="shared", protocol__ideal=True, surface__direct_loss="20 dB"
    )
    assert log_of(array).h.mean() > 1.2 * log_of(array, surface=InLine()).h.mean()


def test_the_training_is_on_the_clock_and_in_the_ers_balance():
    keys = {"surface__steer": "secrecy", "surface__training_symbols": 2, "er__count": 2}
    result = simulate(setup(**keys, ers__2__listens=False), Steady())
    sent = result.events.query("block == 1 and event == 'send'")
    assert sent.phase.tolist()[:5] == [
        "ir training",
        "er 1 training",
        "steering",
        "reflection",
        "ir pilot",
    ]
    assert sent.duration_s.tolist()[:2] == pytest.approx([18e-6, 18e-6])
    assert sent.node.tolist()[3] == "surface"
    realized = result.summary["realized"]
    overhead = 2 * 18 + 4 * 16 + 8
    assert realized[f"net_{RATE}"]["mean"] == pytest.approx(
        (1 - overhead / 1000) * realized[RATE]["mean"]
    )
    spent = [er["realized"]["er_pilot_w"]["mean"] for er in result.summary["ers"].values()]
    assert spent == pytest.approx([0.01 * (16 + 18) / 1000, 0.01 * 16 / 1000])
    rows = swiptsim.plot_timeline(result, Figure().subplots()).get_yticklabels()
    assert rows[0].get_text() == "IR training"


@pytest.mark.sampled
@pytest.mark.parametrize("steer", ["ir", "er", "secrecy", "random"])
def test_the_ideal_protocol_tells_the_ers_apart(steer):
    log = log_of(setup(surface__steer=steer, er__count=3, protocol__ideal=True, blocks=20))
    for er in "123":
        assert log[f"ers.{er}.g_est"].to_numpy() == pytest.approx(log[f"ers.{er}.g"])


def test_the_loss_budget_has_the_trainings_noise_and_its_time():
    weak = setup(surface__elements=4, surface__direct_loss="20 dB", blocks=3000)
    validation = swiptsim.validate(weak, solve(weak))
    assert validation.passed
    losses = validation.losses.set_index("step")
    assert losses.loss["surface's training noise"] > 0
    assert losses.loss["surface's training time"] == pytest.approx(
        0.005 * losses[RATE]["surface's training noise"]
    )


BUSY = {
    "tx__antennas": 2,
    "tx__beams": "shared",
    "er__count": 2,
    "key__tones": 2,
    "surface__elements": 300,  # so that a page has many sheets
    "surface__steer": "er",
    "surface__k_factor": 1,
    "battery": {"capacity": "1 uJ", "load": "6 uW", "pays_for_pilots": True},
    "events": [{"at": "0.1 s", "set": {"er.y": "6 m", "surface.x": "1 m"}}],
}


def test_bursts_and_a_resume_change_nothing(tmp_path):
    busy = setup(**BUSY, blocks=200)
    whole = log_of(busy)
    pd.testing.assert_frame_equal(log_of(busy.replace({"engine.max_burst": 7})), whole)
    simulate(busy.replace({"blocks": 130}), Steady(), out=tmp_path)
    resumed = simulate(busy, Steady(), out=tmp_path, resume=True).blocks
    pd.testing.assert_frame_equal(resumed, whole)
    assert whole.g[100:].mean() < 0.5 * whole.g[:100].mean()


def test_a_further_tone_is_not_steered():
    walled = surface_of(setup(protocol__ideal=True, surface__direct_loss="200 dB"))
    u, _ = walled.channels(8000, generator(1, "test"), tone=1)
    assert is_near(gain_of(u[0]), 8 * INCOMING * TO_IR)


@pytest.mark.slow
@pytest.mark.parametrize("steer", ["ir", "secrecy"])
def test_robust_and_the_codes_margins_count_on_the_noisy_training(steer):
    keys = {"surface__direct_loss": "20 dB", "protocol__uplink_pilot_power": "0 dBm"}
    keys |= {"policy__scheme": "robust", "code__margins": True, "key__tones": 2}
    result = simulate(setup(**keys, surface__steer=steer, blocks=100_000))
    summary = result.summary
    assert broken_limits(result) == []
    for name in (RATE, "secret_throughput_bps_hz", "harvested_w"):
        error = 2 * summary["numerical_error"][name]
        gap = summary["realized"][name]["mean"] - summary["theory"][name]
        assert holds(
            summary["realized"][name], summary["theory"][name] + np.clip(gap, -error, error)
        )


@pytest.mark.slow
def test_a_goal_keeps_the_steering_of_the_stated_power():
    keys = {"policy__objective": "power", "policy__min_rate": 1, "policy__scheme": "no-an"}
    least = setup(**keys, surface__steer="secrecy", protocol__ideal=True, blocks=100_000)
    assert holds(simulate(least).summary["realized"][RATE], 1.0, widths=3)


@pytest.mark.slow
def test_workers_give_the_same_summary(real_workers):
    long = setup(blocks=40_000, tx__antennas=2)
    own = {"surface": InLine(), "beams": ZeroForcing()}
    policy = solve(long, **own)
    own["surface"].seen = Forgetful()
    assert simulate(long, policy, **own, workers=2).summary == simulate(long, policy, **own).summary


class Forgetful(list):
    def append(self, item):
        """So that its owner stays the same."""


def test_a_stored_run_with_a_users_steering_opens_and_needs_the_same_one(cli):
    small = setup(surface__elements=2, blocks=20)
    simulate(small, surface=InLine(), out="run")
    assert swiptsim.load_run("run").summary["steering"]["name"] == "InLine"
    assert cli("report run").status == 0
    longer = small.replace({"blocks": 30})
    with pytest.raises(InputError, match=r"pass surface=InLine\(\)"):
        simulate(longer, out="run", resume=True)
    with pytest.raises(InputError, match="cannot resume"), pytest.warns(SwiptsimWarning):
        simulate(longer, surface=InLine(offset=1.0), out="run", resume=True)


def test_a_map_marks_the_surface_and_leaves_out_a_place_at_the_ir():
    usual = {"policies": {"steady": Steady()}, "workers": 1}
    small = setup(surface__elements=1, blocks=10, policy__power="constant", policy__scheme="no-an")
    results = swiptsim.sweep(small, {"surface.x": [1, 2], "surface.y": [0]}, **usual)
    assert results.query("policy == 'steady'").status.tolist() == ["ok", "infeasible"]
    results = swiptsim.sweep(small, {"er.x": [0], "er.y": [2]}, **usual).query("policy == 'steady'")
    legend = swiptsim.plot_map(results, Figure().subplots()).get_legend()
    assert "Surface" in [text.get_text() for text in legend.texts]


def test_the_memory_does_not_grow_with_the_run():
    peaks = []
    for blocks in (200, 2000):
        large = setup(surface__elements=1024, protocol__ideal=True, blocks=blocks)
        sim = swiptsim.Simulation(large, Steady())
        tracemalloc.start()
        sim.run(keep_log=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"surface__elements": 1000},
            "takes 1,001 symbols.*surface.training_symbols.*protocol.block",
        ),
        ({"surface__elements": 1025}, "surface.elements"),
        ({"ir__snr": "20 dB"}, "ir.snr: a surface needs each receiver's position"),
        ({"surface__steer": "er", "policy__knows_er": "statistics"}, "needs the pilots"),
        ({"surface__steer": "er", "er__harvests": False}, "first ER that harvests"),
        ({"surface__x": 0, "surface__y": 0}, "reflection would be a gain"),
        ({"ris__elements": 4}, "surface.elements"),
        ({"events": [{"at": "1 ms", "set": {"surface": "none"}}]}, "added or removed"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        setup(**keys)


class Answers:
    def __init__(self, answer):
        self.reflect = lambda u, v: answer(len(u))


@pytest.mark.parametrize(
    ("reflector", "words"),
    [
        (InLine, "is a class"),
        (Steady(), "needs a method reflect"),
        (Answers(lambda blocks: np.zeros((blocks, 9))), r"\(blocks, elements\) = \(16, 8\)"),
        (Answers(lambda blocks: np.ones((blocks, 8), complex)), "real phases"),
        (Answers(lambda blocks: np.full((blocks, 8), np.nan)), "not finite"),
        (Answers(lambda blocks: None), "real phases"),
    ],
)
def test_a_bad_steering_is_refused(reflector, words):
    with pytest.raises(InputError, match=words):
        solve(setup(), surface=reflector)


def test_other_objects_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="nothing to steer"):
        solve(scenario(), surface=InLine())
    with pytest.raises(InputError, match="each gives the channels"):
        solve(setup(), channels=Keyhole(1, 1))
