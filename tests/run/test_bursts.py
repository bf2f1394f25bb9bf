"""Nothing may depend on the burst length: not the log, and not what a user's process sees."""

from types import SimpleNamespace

import pandas as pd
import pytest

from swiptsim import InfeasibleError, InputError, Simulation, SwiptsimWarning, solve
from swiptsim.physics.draws import PAGE
from tests.reference import BUSY, holds, run, scenario

DATA_SYMBOLS = 944  # of a block's 1,000, after three pilots of 16 and a key of 8
CASES = {
    "plain": {"waveform__every": 2},
    "ideal outage": {"protocol__ideal": True, "policy__objective": "outage"},
    "trace": {"source": "trace", "key__tones": 2},
    "adversary": {
        "er__key_trials": 3,
        "key__tones": 3,
        "er__correlation": 0.5,
        "waveform__every": 5,
    },
    "everything": BUSY | {"events": [{"at": "100.5 ms", "set": {"ir.doppler": "60 Hz"}}]},
}


def assert_same_log(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-6, atol=1e-20)


@pytest.mark.sampled
@pytest.mark.parametrize("name", CASES)
def test_the_log_does_not_depend_on_the_burst_length(name):
    one, *others = (run(blocks=400, engine__max_burst=n, **CASES[name]) for n in (1, 7, 4096))
    for other in others:
        assert_same_log(one.blocks, other.blocks)
        assert one.events.equals(other.events)


def test_across_pages_and_whatever_the_length_of_the_run():
    short, long = run(blocks=PAGE + 50, engine__max_burst=37, **BUSY), run(blocks=2 * PAGE, **BUSY)
    assert_same_log(short.blocks, long.blocks[: PAGE + 50])


def test_set_ups_share_their_fading_and_seeds_do_not():
    first, other = (
        run(blocks=50).blocks,
        run(blocks=50, policy__scheme="no-an", key__tones=2).blocks,
    )
    assert first[["h", "g"]].equals(other[["h", "g"]])
    assert (first.h != run(blocks=50, seed=2).blocks.h).all()


def test_the_event_trace_is_the_literal_timeline():
    sent = run(blocks=3).events.query("event == 'send' and block == 1")
    assert list(zip(sent.node, sent.phase, strict=True)) == [
        ("ir", "ir pilot"),
        ("er", "er pilot"),
        ("tx", "tx pilot"),
        ("tx", "key"),
        ("tx", "data"),
    ]
    assert (sent.time_s * 1e6).tolist() == pytest.approx([1000, 1016, 1032, 1048, 1056])


@pytest.mark.sampled
@pytest.mark.parametrize("period", [0.0137, 0.01, 0.0004])
def test_a_users_process_cannot_tell_bursts_from_blocks(period):
    def observed(burst):
        sim, seen = Simulation(scenario("battery", blocks=150, engine__max_burst=burst)), []

        def process():
            for step in range(40):
                yield sim.env.timeout(period)
                seen.append(sim.last_block and sim.last_block["block"])
                sim.set("er.distance", f"{1 + step % 2} m")

        sim.env.process(process())
        log = sim.run().blocks
        assert sim.env.now == pytest.approx(0.15, abs=1e-8)
        return log, seen

    (log, seen), (other_log, other_seen) = observed(1), observed(4096)
    assert_same_log(log, other_log)
    assert seen == other_seen
    assert seen[2] == int(3 * period / 1e-3 + 1e-9) - 1


def test_next_block_gives_every_row_and_a_change_holds_at_once():
    sim, rows = Simulation(scenario(blocks=20, waveform__every=1)), []

    def process():
        while True:
            rows.append((yield sim.next_block()) | {"now": sim.env.now})
            if len(rows) == 10:
                sim.set("er.distance", "1 m")

    sim.env.process(process())
    log, seen = sim.run().blocks, pd.DataFrame(rows)
    assert seen.g.equals(log.g)
    assert seen.now.tolist() == pytest.approx(list(log.time_s + 1e-3))
    assert (log.g / run(blocks=20).blocks.g).tolist() == pytest.approx([1] * 10 + [8] * 10)
    assert len(sim.last_signals["cleaned_samples"]) == DATA_SYMBOLS
    with pytest.raises(InputError, match="runs once"):
        sim.run()


@pytest.mark.parametrize(
    ("at", "block"), [("0 s", 0), ("30 ms", 30), ("30.001 ms", 31), ("0.057 s", 57)]
)
def test_an_event_holds_from_the_first_block_at_or_after_it(at, block):
    moved = run(blocks=80, events=[{"at": at, "set": {"er": {"distance": "1 m"}}}]).blocks
    assert (moved.g / run(blocks=80).blocks.g).tolist() == pytest.approx(
        [1] * block + [8] * (80 - block)
    )


def test_each_stretch_has_its_own_theory():
    stretches = run("moving-er", protocol__ideal=True).summary["stretches"]
    assert [stretch["start_s"] for stretch in stretches] == [0, 30, 60]
    harvests = [stretch["theory"]["harvested_w"] for stretch in stretches]
    assert harvests[0] == pytest.approx(7e-6) == harvests[2]
    assert harvests[1] < 4.2e-6
    for stretch in stretches:
        assert all(
            holds(stretch["realized"][name], value) for name, value in stretch["theory"].items()
        )


def test_a_lowered_peak_binds_the_old_policy():
    result = run(
        "figure2", blocks=40_000, events=[{"at": "1 s", "set": {"tx.peak_power": "23 dBm"}}]
    )
    after = result.summary["stretches"][1]
    assert result.blocks.power_w[1000:].max() == pytest.approx(0.1995, rel=1e-3)
    assert holds(after["realized"]["outage"], after["theory"]["outage"])


def test_an_infeasible_event_is_refused_before_the_run():
    event = {"at": "9 s", "set": {"er.distance": "9 m"}, "resolve": True}
    with pytest.raises(InfeasibleError, match="event at 9 s"):
        Simulation(scenario("demo", events=[event]))


def test_a_new_pilot_spacing_starts_with_a_pilot():
    events = [{"at": "13 ms", "set": {"protocol.pilot_every": 5}}, {"at": "15 ms", "resolve": True}]
    log = run(blocks=20, events=events).blocks
    assert log.pilot_age.tolist() == [0] * 13 + [0, 1, 2, 3, 4, 0, 1]
    assert (log.h_est.diff() != 0).equals(log.pilot_age == 0)


def test_events_are_checked_against_the_policy_that_runs():
    more = [{"at": "1 s", "set": {"policy.min_harvest": "500 uW"}}]
    with pytest.warns(SwiptsimWarning, match="cannot be met"):
        Simulation(scenario("online", events=more))
    with pytest.raises(InputError, match="resolve = true"):
        Simulation(scenario("online", events=more), solve(scenario()))
    with pytest.raises(InputError, match="your own policy"):
        Simulation(scenario("moving-er"), SimpleNamespace(decide=lambda h, g: (0.1, 0.5)))
    with pytest.raises(InputError, match="none for data"):
        Simulation(scenario(policy__scheme="no-an", protocol__block="50 us"), solve(scenario()))


def test_running_the_environment_by_hand_is_refused():
    (sim := Simulation(scenario(blocks=10))).env.run(until=5)
    with pytest.raises(InputError, match="simulates no blocks"):
        sim.run()
