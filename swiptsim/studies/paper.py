"""The paper's Figures 2 to 5, with simulated points on their curves."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array
from swiptsim.policy.states import state_count
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.run.simulate import simulate
from swiptsim.scenario.load import load_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.shipped_files import shipped_scenarios
from swiptsim.studies.region import boundary, boundary_row, with_scheme
from swiptsim.studies.workers import Lost, in_processes

FIGURE_NUMBERS = (2, 3, 4, 5)
SCHEMES = (
    *("optimal", "alternating", "fixed-alpha:0.5", "fixed-alpha:0.3", "fixed-alpha:0.1"),
    *("no-an", "no-cancel"),
)
# Closer together towards the largest harvest, where the curves turn down.
SHARES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.82, 0.88, 0.93, 0.97, 0.99, 1])
SIMULATED_EVERY = 3


def figure_scenario(number: int) -> Scenario:
    if number not in FIGURE_NUMBERS:
        raise InputError(f"the paper's results are its Figures 2 to 5, not {number!r}")
    return load_scenario(shipped_scenarios()[f"figure{number}"])


def paper_figure(number: int, workers: int | None = None) -> Any:
    """The curves of one figure as a `region` table, with simulated figures at some points."""
    return paper_figures([number], workers)[number]


def paper_figures(numbers: list[int], workers: int | None = None) -> dict[int, Any]:
    import pandas as pd

    tasks = {
        (number, place): (figure_scenario(number), place, SHARES)
        for place in range(len(SCHEMES))
        for number in numbers
    }
    curves = dict(in_processes(_curve, tasks, workers))
    for (number, place), curve in curves.items():
        if isinstance(curve, Lost):
            raise InputError(f"Figure {number}, {SCHEMES[place]}: {curve.cause}")
    return {
        number: pd.DataFrame(row for place in range(len(SCHEMES)) for row in curves[number, place])
        for number in numbers
    }


def _curve(scenario: Scenario, place: int, shares: Array) -> list[dict[str, Any]]:
    name, scenario = with_scheme(scenario, SCHEMES[place])
    rows, states = [], state_count(scenario) // 3  # plenty for these mild set-ups, and quicker
    for index, (demand, policy) in enumerate(boundary(scenario, shares, states)):
        rows.append(boundary_row(name, demand, policy))
        # Neighbouring schemes take turns, so that points on coinciding curves stay visible.
        if index % SIMULATED_EVERY == place % SIMULATED_EVERY:
            # A seed each: on shared fading all points would err alike, which looks like bias.
            seed, solved_for = scenario.seed + place * len(shares) + index, policy.solved_for
            setup = scenario.replace(
                {"seed": seed, "policy.min_harvest": solved_for["policy.min_harvest"]}
            )
            realized = simulate(setup, policy, keep_log=False).summary["realized"]
            for figure in (OBJECTIVE_METRIC[scenario.policy.objective], "harvested_w"):
                rows[-1] |= {f"{figure}_{end}": value for end, value in realized[figure].items()}
    return rows
