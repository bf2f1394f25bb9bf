"""What several antennas cost, and the tilting beams against a convex solver."""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

import swiptsim
from benchmarks.measurement import Measurement, one_core, seconds
from benchmarks.speed import blocks_per_second
from swiptsim.model.receivers import receivers_of
from swiptsim.physics.beams.beamformers import tilted_gains
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.solved.policy import decision_of, gains_for

REPEATS = 5
BLOCKS = 8192
RELAXED_BLOCKS = 40


def optimal_beams() -> Iterator[Measurement]:
    from benchmarks.relaxation import Relaxation

    scenario = swiptsim.load_scenario("antennas")
    with one_core():
        swiptsim.solve(swiptsim.load_scenario("null-space"))  # imports are not what is measured
        for objective in ({"policy.objective": "outage", "policy.target_rate": 11}, {}):
            setup = scenario.replace(objective)
            took = seconds(lambda setup=setup: swiptsim.solve(setup))
            yield Measurement(f"Tilting beams, {setup.policy.objective}", took, "s")

        policy = swiptsim.solve(scenario)
        parts = np.random.default_rng(1).normal(0, (1.25e-4 / 2) ** 0.5, (2, 4, 2 * BLOCKS))
        u, v = parts.view(complex)
        ours = median(
            seconds(lambda: decision_of(policy, gains_for(policy, u, v[None])))
            for _ in range(REPEATS)
        )
        lagrangian = _lagrangian(scenario, policy, u, v)
        ((lam, mu, _),) = policy.rule.prices
        relaxation = Relaxation(4, lam)
        noise = scenario.er.noise
        relaxed = []

        def relax(block: int) -> None:
            channels = u[:, block] / noise**0.5, v[:, block] / noise**0.5
            relaxed.append(relaxation.best(*channels, mu * scenario.er.efficiency * noise))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of solutions that may be inaccurate
            theirs = median(seconds(lambda b=block: relax(b)) for block in range(RELAXED_BLOCKS))
    detail = f"{1e6 * ours / BLOCKS:.1f} µs against {1e3 * theirs:.0f} ms a block"
    yield Measurement("A tilting decision", theirs * BLOCKS / ours, "x CVXPY", detail, 2000)
    gap = np.abs(lagrangian[:RELAXED_BLOCKS] - relaxed).max()
    yield Measurement("Its distance from CVXPY's", gap, "bit/s/Hz", at_most=0.002)


def _lagrangian(
    scenario: swiptsim.Scenario, policy: swiptsim.Policy, u: np.ndarray, v: np.ndarray
) -> np.ndarray:
    gains = gains_for(policy, u, v[None])
    decision = decision_of(policy, gains)
    outcomes = Outcomes(Link(receivers_of(scenario), tilted_gains(gains, decision.tilt)), decision)
    (prices,) = policy.rule.prices
    return outcomes.advantage - prices.load().cost(outcomes)


def shared_beams() -> Iterator[Measurement]:
    def keys(antennas: int) -> dict[str, object]:
        shared = {"tx.antennas": antennas, "tx.beams": "shared"} if antennas > 1 else {}
        return shared | {"blocks": 4_000_000 // (1 + antennas)}

    with one_core():
        ratio = median(
            blocks_per_second(keys(4)) / blocks_per_second(keys(1)) for _ in range(REPEATS)
        )
        yield Measurement("Four antennas, shared beam", ratio, "x one antenna", at_least=0.35)
        ratio = blocks_per_second(keys(16)) / blocks_per_second(keys(64))
        yield Measurement("Time for 64 antennas", ratio, "x that for 16", at_most=5)
        ratio = _peak_memory(keys(64)) / _peak_memory(keys(16))
        yield Measurement("Memory for 64 antennas", ratio, "x that for 16", at_most=5)


class SharedCopy:
    def aim(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return u.conj(), u.conj()[..., None]


def own_beams() -> Iterator[Measurement]:
    keys = {"tx.antennas": 4, "tx.beams": "shared", "blocks": 500_000}
    scenario = swiptsim.load_scenario(overrides=keys)
    runs = []
    for beams in (None, SharedCopy()):
        policy = swiptsim.solve(scenario, beams=beams)
        runs.append(partial(swiptsim.simulate, scenario, policy, beams=beams, keep_log=False))
    built_in, own = runs
    with one_core():
        ratio = median(seconds(built_in) / seconds(own) for _ in range(REPEATS))
    yield Measurement("A user's copy of the shared beam", ratio, "x built in", at_least=0.5)


def _peak_memory(keys: dict[str, object]) -> int:
    scenario = swiptsim.load_scenario(overrides=keys)
    policy = swiptsim.solve(scenario)
    tracemalloc.start()
    swiptsim.simulate(scenario, policy, keep_log=False)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
