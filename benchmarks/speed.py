"""The simulator's speed, with the policy already solved."""

from collections.abc import Iterator
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import swiptsim
from benchmarks.baselines import plain_numpy, plain_simpy, plain_waveform
from benchmarks.cases import Thrifty
from benchmarks.measurement import Measurement, one_core, seconds

REPEATS = 9
BATTERY = {"capacity": "1 uJ", "load": "6 uW"}
SAMPLES_PER_BLOCK = 944
CASES = [
    ("Default protocol", {"blocks": 2_000_000}, False, plain_simpy),
    ("The same, logging to Parquet", {"blocks": 2_000_000}, True, plain_simpy),
    ("Ideal protocol", {"blocks": 4_000_000, "protocol.ideal": True}, False, plain_numpy),
    ("Waveform", {"blocks": 20_000, "waveform.every": 1}, False, plain_waveform),
    ("engine.max_burst = 1", {"blocks": 8192, "engine.max_burst": 1}, False, plain_simpy),
]
SLOWER_CASES = [
    ("A logistic harvester", "rectifier", {}),
    ("The online scheme", None, {"policy.scheme": "online"}),
]


def blocks_per_second(keys: dict[str, Any], logs: bool = False, source: str | None = None) -> float:
    demand = {} if source else {"policy.min_harvest": "7 uW"}
    scenario = swiptsim.load_scenario(source, demand | keys)
    policy = swiptsim.solve(scenario)
    with TemporaryDirectory() as folder:
        options = {"out": folder} if logs else {"keep_log": False}
        return scenario.blocks / seconds(lambda: swiptsim.simulate(scenario, policy, **options))


def against_yardsticks() -> Iterator[Measurement]:
    """Each case takes turns with its yardstick, so that both meet the same load on the machine."""
    with one_core():
        blocks_per_second({"blocks": 10}, logs=True)  # imports are not what is measured
        for what, keys, logs, yardstick in CASES:
            work = SAMPLES_PER_BLOCK if yardstick is plain_waveform else 1
            pairs = [(work * blocks_per_second(keys, logs), yardstick()) for _ in range(REPEATS)]
            ours, theirs = (median(speeds) for speeds in zip(*pairs, strict=True))
            ratio = median(mine / other for mine, other in pairs)
            detail = f"{ours:,.0f} against {theirs:,.0f} a second"
            yield Measurement(what, ratio, f"x {yardstick.__name__}", detail)


def against_the_default() -> Iterator[Measurement]:
    """The code's tables are made once per set-up, and so count as part of the solve."""
    plain = {"blocks": 2_000_000}
    coded = plain | {"code.margins": True}
    with one_core():
        first_run = seconds(lambda: blocks_per_second(coded | {"blocks": 10}))
        ratio = median(blocks_per_second(coded) / blocks_per_second(plain) for _ in range(REPEATS))
    detail = f"after {first_run:.1f} s for its tables and theory"
    yield Measurement("With a code", ratio, "x the default", detail, 0.7)
    for what, source, keys in SLOWER_CASES:
        with one_core():
            ratio = median(
                blocks_per_second({"blocks": 1_000_000} | keys, source=source)
                / blocks_per_second(plain)
                for _ in range(REPEATS)
            )
        yield Measurement(what, ratio, "x the default")


def with_feedback() -> Iterator[Measurement]:
    blocks = 40_000
    scenario = swiptsim.load_scenario(overrides={"blocks": blocks, "battery": BATTERY})
    env = swiptsim.make_env(scenario)

    def act() -> None:
        swiptsim.simulate(scenario, Thrifty(), keep_log=False)

    def step() -> None:
        env.reset()
        for _ in range(blocks):
            env.step(np.array([0.1, 0.5]))

    with one_core():
        for what, work in (("act with a battery", act), ("env.step", step)):
            ratio = median(blocks / seconds(work) / plain_simpy() for _ in range(REPEATS))
            yield Measurement(what, ratio, "x plain_simpy")


def _watched(blocks: int, every: int, max_burst: int = 8192) -> float:
    """Blocks/s with a battery, and a process that waits for each and moves the ER now and then."""
    keys = {"blocks": blocks, "battery": BATTERY, "engine.max_burst": max_burst}
    sim = swiptsim.Simulation(swiptsim.load_scenario(overrides=keys))

    def watch() -> Iterator[Any]:
        while True:
            row = yield sim.next_block()
            if row["block"] % every == every - 1:
                sim.set("er.distance", f"{2 + row['block'] // every % 2} m")

    sim.env.process(watch())
    return blocks / seconds(lambda: sim.run(keep_log=False))


def watching() -> Iterator[Measurement]:
    with one_core():
        _watched(2000, 1000)  # imports are not what is measured
        ratio = median(_watched(100_000, 1000) / plain_simpy() for _ in range(REPEATS))
        yield Measurement("Watching every block", ratio, "x plain_simpy", at_least=1)
        ratio = median(_watched(500, 1) / _watched(500, 1, max_burst=1) for _ in range(REPEATS))
        yield Measurement("Acting in every block", ratio, "x bursts of one", at_least=0.9)


def burst_lengths() -> Iterator[Measurement]:
    with one_core():
        blocks_per_second({"blocks": 10})  # imports are not what is measured
        speeds = {
            length: blocks_per_second(
                {"blocks": min(1000 * length, 3_000_000), "engine.max_burst": length}
            )
            for length in (16, 256, 1024, 4096, 8192)
        }
    for length, speed in speeds.items():
        yield Measurement(f"engine.max_burst = {length}", speed / speeds[8192], "x the default")
