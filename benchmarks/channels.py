"""What drops and a user's channel model cost."""

import resource
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

import swiptsim
from benchmarks.measurement import Measurement, one_core, peak_megabytes, seconds

DROPS = 1000
BLOCKS = 1_000_000
REPEATS = 5


def drops() -> Iterator[Measurement]:
    scenario = swiptsim.load_scenario(overrides={"er.radius": "1 m", "er.shadowing": "8 dB"})
    sweep = partial(swiptsim.sweep, scenario, {}, theory_only=True)
    peaks = []  # the system keeps only the highest peak of any child so far
    for count in (DROPS // 10, DROPS):
        shared = seconds(partial(sweep, replications=count, workers=2))
        peaks.append(peak_megabytes(resource.getrusage(resource.RUSAGE_CHILDREN)))
    with one_core():
        each = [scenario.replace({"seed": seed}) for seed in range(DROPS)]
        solves = seconds(partial(list, map(swiptsim.solve, each)))
        alone = seconds(partial(sweep, replications=DROPS, workers=1))
    detail = f"{alone:.0f} s"
    yield Measurement(f"{DROPS} drops", alone / solves, "x their solves", detail, at_most=1.2)
    yield Measurement("The same on two workers", alone / shared, "x as fast", at_least=1.6)
    yield Measurement("Memory, 10 x the drops", peaks[1] / peaks[0], "x", at_most=1.1)


class Rayleigh:
    def draw(self, rng: np.random.Generator, blocks: int) -> tuple[np.ndarray, np.ndarray]:
        u, v = rng.normal(0, 0.5**0.5, (2, blocks, 2)).view(complex)
        return u, v[:, None]


def own_model() -> Iterator[Measurement]:
    for protocol in ("real", "ideal"):
        keys = {"blocks": BLOCKS, "protocol.ideal": protocol == "ideal"}
        scenario = swiptsim.load_scenario(overrides=keys)
        built_in, own = (
            partial(
                swiptsim.simulate, scenario, swiptsim.solve(scenario, **of), **of, keep_log=False
            )
            for of in ({}, {"channels": Rayleigh()})
        )
        with one_core():
            ratio = median(seconds(built_in) / seconds(own) for _ in range(REPEATS))
        yield Measurement(f"Own Rayleigh, {protocol}", ratio, "x the built-in", at_least=0.6)
