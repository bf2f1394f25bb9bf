"""The two questions that a solver asks: the best prices, and the largest harvest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array
from swiptsim.policy.constraints import Constraints, Prices, Totals
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point
from swiptsim.policy.dual.plane import Centroids, Ellipsoid, search_plane
from swiptsim.policy.dual.space import search_space

# At the largest harvest the multipliers are infinite; this close to it they are not.
LEAST_MARGINS = (1e-8, 1e-6, 1e-4, 1e-3)
# No multiplier can exceed what the whole objective is worth per unit of margin (Slater).
SLATER_BOUND = 4  # that bound, with room to spare
CHORD_TOLERANCE = 1e-12  # a curve within this share of its chord is straight
TOLERANCE = 1e-6  # on the duality gap, as a share of the objective with no budgets
# A demand this little above the largest harvest is that harvest, rounded or integrated otherwise.
DEMAND_ROUNDING = 1e-4
ROUGH_TOLERANCE = 1e-3  # where a search has only to find the neighbourhood


# From prices to the mean of each flow, when every state takes its best decision at them.
TotalsAt = Callable[[Prices], Totals]


def find_optimum(
    totals: TotalsAt,
    budgets: Budgets,
    tolerance: float,
    near: Optimum | None = None,
    method: Centroids | Ellipsoid | None = None,
) -> Optimum:
    """The time-sharing of prices that meets all budgets with the best objective.

    Args:
        tolerance: The duality gap to reach, as a share of `budgets.max_value`.
        near: The optimum of a similar problem, to start from.
        method: How to search for two multipliers. By default `Centroids`, from `near`.

    Raises:
        InputError: If the search does not converge.
    """

    def slack_at(margin: float, point: Point) -> Point:
        return budgets.slack(totals(budgets.prices_at(point)), margin)

    if near and len(near.slack) != budgets.multipliers:
        near = None
    method = method or Centroids(near.bracket if near else ())
    # Right at the largest harvest, rounding can hide every feasible policy; then step back a hair.
    for margin in sorted({max(budgets.margin, least) for least in LEAST_MARGINS}):
        slack = partial(slack_at, margin)
        if budgets.multipliers == 2:
            optimum = search_plane(slack, SLATER_BOUND / margin, method, tolerance)
        else:
            optimum = search_space(slack, budgets.multipliers, tolerance, near)
        if optimum:
            return replace(optimum, gap=optimum.gap + _gain_of_step(optimum, budgets, margin))
    raise InputError("policy.min_harvest: the dual search did not converge; lower it slightly")


def _gain_of_step(optimum: Optimum, budgets: Budgets, margin: float) -> float:
    """What stepping back to this margin can have added to the objective, as a share of its most."""
    step = margin - budgets.margin
    # Sharing the time with the policy of the largest harvest would meet the demand, and lose this.
    at_most = step / margin
    if margin > LEAST_MARGINS[0]:
        return at_most
    # Right at a smooth top, the objective rises with the root of the step: twice its last slope.
    return min(2 * step * sum(optimum.centre[len(budgets.constraints.limits) :]), at_most)


def largest_harvest(
    totals: TotalsAt, constraints: Constraints, rough: TotalsAt | None = None, exact: bool = True
) -> float:
    """The largest Q̄, in W, that the limits let every demand have at once.

    Args:
        totals: Those of a Tx to which information is worth nothing.
        rough: The same on fewer states, to find the neighbourhood of several demands with.
        exact: Else the result for several demands may be short by ROUGH_TOLERANCE.
    """
    if len(constraints.limits) == len(constraints.demands) == 1:
        return _by_chords(totals, constraints)
    near = _by_search(rough, constraints, ROUGH_TOLERANCE)[1] if rough else None
    harvest, _ = _by_search(totals, constraints, TOLERANCE if exact else ROUGH_TOLERANCE, near)
    return harvest


def _by_chords(totals: TotalsAt, constraints: Constraints) -> float:
    """Harvest against power is concave. A chord's slope, taken as the price, finds the point of the
    curve that lies furthest above the chord, and that point replaces one end.
    """

    def curve_at(price: float) -> tuple[float, float]:
        means = totals(constraints.prices(np.array([price]), np.ones(1)))
        return constraints.spent(means).item(), constraints.delivered(means).item()

    power = constraints.bounds.item()
    low_power = low_harvest = 0.0
    high_power, high_harvest = curve_at(0.0)
    while high_power > power:
        slope = (high_harvest - low_harvest) / (high_power - low_power)
        on_chord = low_harvest + slope * (power - low_power)
        new_power, new_harvest = curve_at(slope)
        above_chord = new_harvest - low_harvest - slope * (new_power - low_power)
        if above_chord <= CHORD_TOLERANCE * on_chord:
            return on_chord
        if new_power <= power:
            low_power, low_harvest = new_power, new_harvest
        else:
            high_power, high_harvest = new_power, new_harvest
    return high_harvest


def _by_search(
    totals: TotalsAt, constraints: Constraints, tolerance: float, near: Optimum | None = None
) -> tuple[float, Optimum | None]:
    """The dual search for the objective ln Q̄, whose best Q̄ at the prices μ is 1/Σμ."""
    bounds = constraints.bounds
    demands = len(constraints.demands)
    # The unit is a harvest that is surely in reach: that of serving each demand in turn, with
    # free power, for part of the time. Serving their sum could leave one of them nothing.
    turns = [totals(constraints.prices(np.zeros(len(bounds)), only)) for only in np.eye(demands)]
    spent = np.mean([constraints.spent(turn) for turn in turns], axis=0)
    delivered = np.mean([constraints.delivered(turn) for turn in turns], axis=0)
    unit = float(delivered.min() * np.min(bounds / np.maximum(spent, bounds)))
    if not unit:
        return 0.0, None
    harvests: dict[Point, Array] = {}

    def slack(point: Point) -> Point:
        of_limits, of_demands = np.split(np.array(point), [len(bounds)])
        means = totals(constraints.prices(of_limits * unit / bounds, of_demands))
        harvests[point] = constraints.delivered(means) / unit
        unspent = constraints.unspent(means)
        return *unspent.tolist(), *(harvests[point] - 1 / of_demands.sum()).tolist()

    optimum = search_space(slack, len(bounds) + demands, tolerance, near)
    if not optimum:
        raise InputError("the search for the largest harvest did not converge; try fewer demands")
    time_shared = sum(share * harvests[point] for point, share in optimum.mixture)
    return unit * float(np.min(time_shared)), optimum
