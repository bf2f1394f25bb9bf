"""What drops, a user's channel model and a reflecting surface cost."""

import resource
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

import swiptsim
from benchmarks.measurement import Measurement, one_core, peak_megabytes, seconds

DROPS = 1000
BLOCKS = 1_000_000
SURFACE_BLOCKS = 2**17
REPEATS = 5


def drops() -> Iterator[Measurement]:
    scenario = swiptsim.load_scenario(overrides={"er.radius": "1 m", "er.shadowing": "8 dB"})
    sweep = partial(swiptsim.sweep, scenario, {}, theory_only=True)
    sweep(replications=2, workers=1)  # a child's peak counts this process's imports
    peaks = []  # the system keeps only the highest peak of any child so far
    for count in (DROPS // 10, DROPS):
        shared = seconds(partial(sweep, replications=count, workers=2))
        peaks.append(peak_megabytes(resource.getrusage(resource.RUSAGE_CHILDREN)))
    with one_core():
        each = [scenario.replace({"seed": seed}) for seed in range(DROPS // REPEATS)]
        solves = alone = 0.0
        for _ in range(REPEATS):  # in turns, so that both meet the same load
            solves += seconds(partial(list, map(swiptsim.solve, each)))
            alone += seconds(partial(sweep, replications=len(each), workers=1))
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


def plain_surface(elements: int, blocks: int, at_once: int = 512) -> float:
    """A script that draws and steers the same channels, and gives their mean secrecy rate."""
    rng = np.random.default_rng(1)

    def draw(*shape: int) -> np.ndarray:
        return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]

    total = 0.0
    for _ in range(blocks // at_once):
        direct = 0.011 * draw(2, at_once)
        paths = 5e-4 * draw(at_once, elements) * draw(2, at_once, elements)
        turns = np.exp(1j * (np.angle(direct[0])[:, None] - np.angle(paths[0])))
        capacity = np.log2(1 + 1e7 * np.abs(direct + (paths * turns).sum(axis=2)) ** 2)
        total += np.maximum(capacity[0] - capacity[1], 0).sum()
    return total / blocks


def surface() -> Iterator[Measurement]:
    runs = {}
    for elements in (64, 640):
        keys = {"blocks": SURFACE_BLOCKS, "protocol.ideal": True, "surface.elements": elements}
        scenario = swiptsim.load_scenario("surface", keys)
        policy = swiptsim.solve(scenario)
        runs[elements] = partial(swiptsim.simulate, scenario, policy, keep_log=False)
    with one_core():
        plain = partial(plain_surface, 64, SURFACE_BLOCKS)
        times = [[seconds(work) for work in (plain, *runs.values())] for _ in range(REPEATS)]
        for steer in ("ir", "secrecy"):
            keys = {"surface.elements": 1024, "surface.steer": steer, "protocol.ideal": True}
            took = seconds(partial(swiptsim.solve, swiptsim.load_scenario("surface", keys)))
            yield Measurement(f"A solve, 1,024 elements, {steer}", took, "s")
    ratio = median(script / few for script, few, _ in times)
    detail = f"{1e6 * median(few for _, few, _ in times) / SURFACE_BLOCKS:.1f} µs a block"
    yield Measurement("A surface of 64 elements", ratio, "x plain NumPy", detail, at_least=0.5)
    growth = median(many / few for _, few, many in times)
    yield Measurement("Ten times the elements", growth, "x the time", at_most=12)
