"""The paper's Figures 2 to 5, with simulated points on their curves."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import described
from swiptsim.model.problem import state_counts
from swiptsim.physics.arrays import Array
from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.run.simulate import simulate
from swiptsim.scenario.load import load_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.shipped_files import shipped_scenarios
from swiptsim.solved.policy import Policy
from swiptsim.studies.contenders import with_scheme
from swiptsim.studies.region import boundary, boundary_row
from swiptsim.workers.processes import Processes
from swiptsim.workers.tasks import Lost

FIGURE_NUMBERS = (2, 3, 4, 5)
SCHEMES = (
    "optimal",
    "alternating",
    "fixed-alpha:0.5",
    "fixed-alpha:0.3",
    "fixed-alpha:0.1",
    "no-an",
    "no-cancel",
)
# Demands as shares of the largest harvest, closer together near 1, where the curves turn down.
SHARES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.82, 0.88, 0.93, 0.97, 0.99, 1])
SIMULATED_EVERY = 3  # one point of a curve in so many is also simulated
FEWER_STATES = 3  # a third of the usual fading states is plenty for these mild set-ups


def figure_scenario(number: int) -> Scenario:
    """The shipped set-up of one of the paper's figures."""
    if number not in FIGURE_NUMBERS:
        raise InputError(f"the paper's results are its Figures 2 to 5, not {described(number)}")
    return load_scenario(shipped_scenarios()[f"figure{number}"])


def paper_figure(number: int, workers: int | None = None) -> Any:
    """Recompute the curves of one of the paper's figures, for `plot_region`. It takes seconds.

    Args:
        number: 2 or 3 for outage, 4 or 5 for secrecy rate. The ER is nearer in 3 and 5.
        workers: How many local processes to use; by default one per core.

    Returns:
        A DataFrame as from `region`, with 15 demands for each of seven schemes. Every third row
        is also simulated: the objective's metric and `harvested_w` have the further columns
        `_mean`, `_low` and `_high`, the last two for the 95 % interval. Elsewhere they are NaN.

    Raises:
        InputError: For any other number, a bad count of workers, or a worker that keeps dying.

    >>> import swiptsim
    >>> curves = swiptsim.paper_figure(2)
    >>> round(float(curves.query("scheme == 'optimal'").outage.min()), 3)
    0.028
    """
    return paper_figures([number], workers)[number]


def paper_figures(numbers: list[int], workers: int | None = None) -> dict[int, Any]:
    """The table of each of these figures, from one pool of workers."""
    import pandas as pd

    tasks = {
        (number, scheme): (figure_scenario(number), scheme, SHARES)
        for scheme in SCHEMES
        for number in numbers
    }
    with Processes(workers) as processes:
        curves = dict(processes.results(_curve, tasks.items()))
    for (number, scheme), curve in curves.items():
        if isinstance(curve, Lost):
            raise InputError(f"Figure {number}, {scheme}: {curve.cause}")
    return {
        number: pd.DataFrame(row for scheme in SCHEMES for row in curves[number, scheme])
        for number in numbers
    }


def _curve(scenario: Scenario, scheme: str, shares: Array) -> list[dict[str, Any]]:
    scenario = with_scheme(scenario, scheme)
    scheme_index = SCHEMES.index(scheme)
    states = state_counts(scenario).first // FEWER_STATES
    rows = []
    for index, (demand, policy) in enumerate(boundary(scenario, shares, states)):
        row = boundary_row(scheme, demand, policy)
        # Neighbouring schemes take turns, so that points on coinciding curves stay visible.
        if index % SIMULATED_EVERY == scheme_index % SIMULATED_EVERY:
            # A seed each: on shared fading all points would err alike, which looks like bias.
            seed = scenario.seed + scheme_index * len(shares) + index
            row |= _simulated_columns(scenario, policy, seed)
        rows.append(row)
    return rows


def _simulated_columns(scenario: Scenario, policy: Policy, seed: int) -> dict[str, float]:
    demand = policy.solved_for["policy.min_harvest"]
    setup = scenario.replace({"seed": seed, "policy.min_harvest": demand})
    realized = simulate(setup, policy, keep_log=False).summary["realized"]
    columns: dict[str, float] = {}
    for metric in (OBJECTIVE_METRIC[scenario.policy.objective], "harvested_w"):
        columns |= {f"{metric}_{end}": value for end, value in realized[metric].items()}
    return columns
