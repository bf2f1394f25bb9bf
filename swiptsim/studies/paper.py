"""The paper's Figures 2 to 5 with simulated points, and what its text says of them."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import described
from swiptsim.model.problem import state_counts
from swiptsim.physics.arrays import Array
from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.run.ready import load_scenario
from swiptsim.run.simulation import simulate
from swiptsim.run.solve import solve
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.shipped_files import shipped_scenarios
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
# The simpler schemes, the name of each in a claim, and what the paper says of its loss.
SIMPLER_SCHEMES = (
    ("alternating", "alternating", "very close"),
    ("fixed-alpha:0.5", "α = 0.5", "negligible"),
    ("fixed-alpha:0.3", "α = 0.3", "more than α = 0.5"),
    ("fixed-alpha:0.1", "α = 0.1", "more than α = 0.5"),
)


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
            changes = {"seed": seed, "policy.min_harvest": policy.solved_for["policy.min_harvest"]}
            summary = simulate(scenario.replace(changes), policy, keep_log=False).summary
            for name in (OBJECTIVE_METRIC[scenario.policy.objective], "harvested_w"):
                row |= {f"{name}_{end}": value for end, value in summary["realized"][name].items()}
        rows.append(row)
    return rows


def paper_claims(figures: dict[int, Any]) -> Any:
    """A table of (figure, claim, paper, recomputed, unit), given the four figures' curves."""
    import pandas as pd

    outage_with_an = 100 * _objective_at(2, "optimal", "7 uW")
    outage_without_an = 100 * _objective_at(2, "no-an", "7 uW")
    harvest_ratio = figures[3].min_harvest_w.max() / figures[2].min_harvest_w.max()
    least_with_an = 100 * _objectives(figures[3], "optimal")[0]
    least_without_an = 100 * _objectives(figures[3], "no-an")[0]
    rate_gain = _objective_at(4, "optimal", "6 uW") / _objective_at(4, "no-an", "6 uW") - 1
    gain_far_er = _largest_loss(figures[4], "no-an")
    gain_near_er = _largest_loss(figures[5], "no-an")
    rows = [
        (2, "Outage at 7 µW with AN", "under 5 %", outage_with_an, "%"),
        (2, "Outage at 7 µW without AN", "over 98 %", outage_without_an, "%"),
        (3, "Largest harvest, against Figure 2", "about 10 times", harvest_ratio, "times"),
        (3, "Least outage", "almost unchanged", least_with_an, "%"),
        (3, "Least outage without AN", "almost 100 %", least_without_an, "%"),
        (4, "Rate gained by AN at 6 µW", "about 700 %", 100 * rate_gain, "%"),
        (4, "Rate gained by AN, at most", "substantial", gain_far_er, "bit/s/Hz"),
        (5, "Rate gained by AN, at most", "more than in Figure 4", gain_near_er, "bit/s/Hz"),
    ]
    for number, scale, unit in ((2, 100, "points of outage"), (4, 1, "bit/s/Hz")):
        for scheme, name, paper_says in SIMPLER_SCHEMES:
            loss = scale * _largest_loss(figures[number], scheme)
            rows.append((number, f"Largest loss of {name}", paper_says, loss, unit))
    table = pd.DataFrame(rows, columns=["figure", "claim", "paper", "recomputed", "unit"])
    return table.sort_values("figure", kind="stable", ignore_index=True)


def _objective_at(number: int, scheme: str, demand: str) -> float:
    scenario = with_scheme(figure_scenario(number), scheme)
    policy = solve(scenario.replace({"policy.min_harvest": demand}))
    return policy.theory[OBJECTIVE_METRIC[scenario.policy.objective]]


def _objectives(table: Any, scheme: str) -> Any:
    metric = OBJECTIVE_METRIC[table.objective[0]]
    return table[table.scheme == scheme][metric].to_numpy()


def _largest_loss(table: Any, scheme: str) -> float:
    """The widest gap between this scheme's curve and the optimal one."""
    return float(abs(_objectives(table, scheme) - _objectives(table, "optimal")).max())
