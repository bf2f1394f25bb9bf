"""Policies that react: what they see is what the log then says."""

import signal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simpy.core import StopSimulation

from swiptsim import InputError, Interrupted, Simulation, SwiptsimWarning, load_run, simulate
from swiptsim.physics.draws import PAGE
from tests.reference import scenario

STORES = {
    "battery": {"capacity": "60 nJ", "load": "6 uW", "pays_for_pilots": True},
    "traffic": {"arrival_rate": 600, "packet_bits": 8000},
    "er__pilot_power": "-15 dBm",
}
CASES = {
    "code": {"code__length": "block"},
    "ideal": {"protocol__ideal": True, "policy__objective": "outage", "waveform__every": 7},
    "stale": {"protocol__pilot_every": 3, "ir__doppler": "20 Hz", "er__key_trials": 2},
    "rectifier": {
        "source": "rectifier",
        "ir__cancels_an": False,
        "events": [{"at": "0.1 s", "set": {"battery.load": "200 uW"}}],
    },
}


def assert_same_log(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-6, atol=1e-20)


class Fixed:
    def decide(self, h, g):
        return np.where(g > 1e-4, 0.2, 0.03), 0.4


class FixedAct:
    def __init__(self):
        self.seen = []

    def act(self, seen):
        self.seen.append(seen)
        return (0.2 if seen.g > 1e-4 else 0.03), 0.4


class Reacting:
    """It depends on the battery, the queue, its last outcome and a count of its own."""

    def __init__(self):
        self.outages = 0

    def act(self, seen):
        self.outages += bool(seen.last and seen.last.outage)
        power = 0.3 if seen.battery_j < 2e-8 or seen.queue_bits > 2e4 else 0.05
        return power, 0.3 + 0.2 * (self.outages % 2)

    def state(self):
        return self.outages

    def restore(self, state):
        self.outages = state


@pytest.mark.sampled
@pytest.mark.parametrize("case", CASES)
def test_an_act_that_ignores_its_feedback_is_a_decide_and_is_told_the_log(case):
    setup = scenario(blocks=300, **STORES, **CASES[case])
    result = simulate(setup, policy := FixedAct())
    log = result.blocks
    assert_same_log(log, simulate(setup, Fixed()).blocks)

    first, *later = policy.seen
    assert (first.last, first.battery_j, first.queue_bits) == (None, 0, 0)
    seen = pd.DataFrame(policy.seen)
    for name, column in {"block": "block", "time_s": "time_s", "h": "h_est", "g": "g_est"}.items():
        assert seen[name].equals(log[column])
    assert np.allclose(seen.battery_j[1:], log.battery_j[:-1], rtol=1e-9, atol=0)
    told = pd.DataFrame([each.last for each in later]).dropna(axis=1)
    assert ("leaked" in told) == (case == "code")
    assert np.allclose(told.astype(float), log[told.columns][:-1].astype(float), 1e-7, 1e-18)


def test_the_queue_that_a_policy_sees_is_the_meters():
    policy = FixedAct()
    simulate(scenario(blocks=501, **STORES), policy)
    traffic = simulate(scenario(blocks=500, **STORES), Fixed()).summary["traffic"]
    waiting = traffic["arrived"] - traffic["delivered"]
    assert waiting > 0
    assert np.ceil(policy.seen[500].queue_bits / 8000) == waiting


@settings(max_examples=8)
@given(st.integers(1, 200), st.sampled_from(list(CASES)))
def test_a_reacting_policy_cannot_tell_the_burst_length(length, case):
    setup = scenario(blocks=200, **STORES, **CASES[case])
    log = simulate(setup, Reacting()).blocks
    assert log.power_w.nunique() == 2 or case == "rectifier"
    assert_same_log(log, simulate(setup.replace({"engine.max_burst": length}), Reacting()).blocks)


@pytest.mark.parametrize("reads_from", [0, 40])
def test_a_decide_that_reads_the_simulation_gets_current_values(reads_from):
    setup = scenario(blocks=150, code__margins=False, **STORES)
    threshold = simulate(setup, Fixed()).blocks.h_est[reads_from]

    class Peeking:
        reads = False

        def decide(self, h, g):
            if threshold in h and len(h) > 1:
                sim.last_block  # noqa: B018 (the first look comes in the middle of a long burst)
            self.reads |= threshold in h
            row = sim.last_block if self.reads else None
            return (0.3 if row and row["battery_j"] < 2e-8 else 0.05), 0.5

    sim = Simulation(setup, Peeking())
    with pytest.warns(SwiptsimWarning, match=r"reads the simulation's state.*act\(seen\)"):
        log = sim.run().blocks
    is_low = (log.battery_j.shift() < 2e-8) & (log.block >= reads_from)
    assert is_low.any()
    assert log.power_w.tolist() == np.where(is_low, 0.3, 0.05).tolist()


def test_a_policys_state_survives_a_resume(tmp_path):
    def press(blocks):
        signal.raise_signal(signal.SIGINT)

    setup = scenario(blocks=PAGE + 300, **STORES)
    with pytest.raises(Interrupted):
        simulate(setup, Reacting(), out=tmp_path, progress=press)
    with pytest.raises(InputError, match="once Reacting, now FixedAct"):
        simulate(setup, FixedAct(), out=tmp_path, resume=True)
    with pytest.raises(InputError, match="cannot restore"):
        simulate(setup, type("Reacting", (FixedAct,), {})(), out=tmp_path, resume=True)
    resumed = simulate(setup, Reacting(), out=tmp_path, resume=True)
    unbroken = simulate(setup, Reacting())
    assert resumed.summary == unbroken.summary
    assert resumed.blocks.equals(unbroken.blocks)


@pytest.mark.parametrize(
    ("answer", "words"),
    [(0.1, "two numbers"), ((2, 0.5), "power = 2 in block 0"), ((0, np.nan), "alpha")],
)
def test_a_bad_action_is_refused(answer, words):
    class Bad:
        def act(self, seen):
            return answer

    with pytest.raises(InputError, match=words):
        simulate(scenario(blocks=5), Bad())
    with pytest.raises(InputError, match=r"as in Bad\(\)"):
        simulate(scenario(blocks=5), Bad)


def by_stop(sim):
    sim.stop()


def by_raising(sim):
    raise StopSimulation


def by_callback(sim):
    sim.env.timeout(0).callbacks.append(StopSimulation.callback)


@pytest.mark.parametrize("stop", [by_stop, by_raising, by_callback])
@pytest.mark.parametrize(("seconds", "blocks"), [(0, 1), (0.0504, 51), (0.05, 50)])
def test_a_stopped_run_is_a_whole_shorter_one(tmp_path, stop, seconds, blocks):
    sim = Simulation(scenario(blocks=999, **STORES), Fixed())

    def process():
        yield sim.env.timeout(seconds)
        stop(sim)

    sim.env.process(process())
    sim.run(out=tmp_path)
    stopped, shorter = load_run(tmp_path), simulate(scenario(blocks=blocks, **STORES), Fixed())
    assert stopped.summary == shorter.summary
    assert stopped.blocks.equals(shorter.blocks)


def test_a_policy_can_stop_the_run_at_its_own_block():
    class Until(FixedAct):
        def act(self, seen):
            if seen.block == 77:
                assert sim.last_block["block"] == 76
                sim.stop()
            return super().act(seen)

    sim = Simulation(scenario(**STORES), Until())
    assert_same_log(sim.run().blocks, simulate(scenario(blocks=78, **STORES), Fixed()).blocks)


@pytest.mark.slow
def test_a_walking_ers_distances_join_the_log(tmp_path):
    sim = Simulation(scenario("figure4", blocks=900))

    def walk():
        for step in range(1, 300):
            yield sim.env.timeout(0.003)
            sim.set("er.distance", f"{2 + step / 100} m")

    sim.env.process(walk())
    sim.run(out=tmp_path)
    result = load_run(tmp_path)
    log = result.blocks.merge(result.changes, on="stretch")
    standing = simulate(scenario("figure4", blocks=900)).blocks
    assert np.allclose(log["er.distance"], 2 + log.block // 3 / 100)
    assert np.allclose(log.g, standing.g * (2 / log["er.distance"]) ** 3, rtol=1e-9, atol=0)


def test_a_run_that_its_policy_stopped_resumes_with_the_pilots_of_its_own_past(tmp_path):
    class Until(FixedAct):
        def act(self, seen):
            if seen.block == 210:
                sim.stop()
            return super().act(seen)

    setup = scenario(blocks=400, protocol__pilot_every=50, ir__doppler="2 Hz")
    (sim := Simulation(setup, Until())).run(out=tmp_path)
    with pytest.raises(InputError, match="with act"):
        simulate(setup, type("Until", (Fixed,), {})(), out=tmp_path, resume=True)
    resumed = simulate(setup, Until(), out=tmp_path, resume=True)
    assert_same_log(resumed.blocks, simulate(setup, Fixed()).blocks)


def test_a_decide_that_stops_the_run_is_asked_for_each_block_once():
    class Counting:
        blocks = 0

        def decide(self, h, g):
            self.blocks += len(h)
            if self.blocks >= 300:
                sim.stop()
            return 0.1, 0.5

    sim = Simulation(scenario(), policy := Counting())
    assert 300 <= sim.run().summary["blocks"] == policy.blocks < 100_000


def test_act_may_not_change_the_set_up():
    sim = Simulation(scenario(), SimpleNamespace(act=lambda seen: sim.set("er.distance", 4)))
    with pytest.raises(InputError, match="from a SimPy process"):
        sim.run()


def test_a_state_that_cannot_be_saved_is_only_a_warning(tmp_path):
    policy = SimpleNamespace(decide=Fixed().decide, state=lambda: np.zeros(2), restore=print)
    with pytest.warns(SwiptsimWarning, match="not saved"):
        assert len(simulate(scenario(blocks=9), policy, out=tmp_path).blocks) == 9
