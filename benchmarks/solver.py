"""The default solver against the paper's method."""

from collections.abc import Iterator
from statistics import median
from time import perf_counter

import swiptsim
from benchmarks.measurement import Measurement, one_core
from swiptsim.model.problem import state_counts
from swiptsim.policy.sampling.states import unit_states
from swiptsim.schemes.registry import solver_for

PAPER_STATES = 65_536  # the lattice has a few more, so the time is scaled down to these
OPTIMUM = 7.478


def against_the_papers_method() -> Iterator[Measurement]:
    scenario = swiptsim.load_scenario("demo")

    def timed(solver: str) -> tuple[float, float]:
        setup = scenario.replace({"policy.solver": solver})
        unit_states.cache_clear()
        start = perf_counter()
        policy = solver_for(setup).solve(setup.policy.min_harvest)
        return perf_counter() - start, policy.theory["secrecy_rate_bps_hz"]

    with one_core():
        times, rates = zip(*(timed("default") for _ in range(5)), strict=True)
        paper_time, paper_rate = timed("paper")
    paper_time *= PAPER_STATES / state_counts(scenario).first
    detail = f"{median(times):.3f} s against {paper_time:.1f} s"
    yield Measurement(
        "One optimal rate solve", paper_time / median(times), "x the paper's", detail, 100
    )
    error = max(abs(rate - OPTIMUM) for rate in (*rates, paper_rate))
    yield Measurement("Error of either solver", error, "bit/s/Hz", at_most=0.002)
