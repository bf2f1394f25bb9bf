"""What several ERs cost, in the solver and in a run."""

from collections.abc import Iterator
from statistics import median

import swiptsim
from benchmarks.measurement import Measurement, one_core, seconds
from benchmarks.speed import blocks_per_second

REPEATS = 3


def named_ers(count: int) -> swiptsim.Scenario:
    """From 1 m to 3 m, each demanding 1.35 times what steady power would bring it."""
    keys = {}
    for index in range(count):
        distance = 1 + 2 * index / (count - 1)
        keys[f"ers.er{index}.distance"] = f"{distance} m"
        keys[f"ers.er{index}.min_harvest"] = f"{1.35 * 50 / distance**3} uW"
    return swiptsim.load_scenario(overrides=keys)


def several_ers() -> Iterator[Measurement]:
    with one_core():
        swiptsim.solve(named_ers(2))  # imports are not what is measured
        for scenario in (swiptsim.load_scenario("several-ers"), named_ers(16)):
            took = seconds(lambda scenario=scenario: swiptsim.solve(scenario))
            yield Measurement(f"A solve for {len(scenario.ers)} named ERs", took, "s")
        one = {"blocks": 500_000}
        for count in (2, 4, 16):
            several = one | {"er.count": count}
            ratios = [blocks_per_second(one) / blocks_per_second(several) for _ in range(REPEATS)]
            yield Measurement(
                f"A run with {count} ERs", median(ratios), "x the time", at_most=count
            )
