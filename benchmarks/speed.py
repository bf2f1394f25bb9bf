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
    battery = {"capacity": "1 uJ", "load": "6 uW"}
    scenario = swiptsim.load_scenario(overrides={"blocks": blocks, "battery": battery})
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
