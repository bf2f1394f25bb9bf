"""The two questions that a solver asks: the best prices, and the largest harvest."""

from dataclasses import replace
from functools import partial

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point, Pooling, Totals, each_ers_mu
from swiptsim.policy.dual.plane import Centroids, Ellipsoid, search_plane
from swiptsim.policy.dual.space import search_space

# At the largest harvest the multipliers are infinite; this close to it they are not.
LEAST_MARGINS = (1e-8, 1e-6, 1e-4, 1e-3)
# No multiplier can exceed what the whole objective is worth per unit of margin (Slater).
SLATER_BOUND = 4  # that bound, with room to spare
CHORD_TOLERANCE = 1e-12  # a curve within this share of its chord is straight
TOLERANCE = 1e-6  # on the duality gap, as a share of the objective with no budgets
ROUGH_TOLERANCE = 1e-3  # where a search has only to find the neighbourhood


def find_optimum(
    totals: Totals,
    budgets: Budgets,
    tolerance: float,
    near: Optimum | None = None,
    by_ellipsoid: bool = False,
) -> Optimum:
    """The time-sharing of prices that meets all budgets with the best objective.

    Args:
        totals: E[p] and each ER's E[Q] in W, when every state takes its best decision at (λ, μ).
        budgets: What they must meet.
        tolerance: The duality gap to reach, as a share of `budgets.max_value`.
        near: The optimum of a similar problem, to start from.
        by_ellipsoid: Use the paper's method, which is for one demand.

    Raises:
        InputError: If the search does not converge.
    """

    def slack_at(margin: float, point: Point) -> Point:
        prices = budgets.prices_at(point)
        return budgets.slack(*totals(prices.lam, prices.mu), margin)

    if near and len(near.slack) != budgets.multipliers:
        near = None
    method = Ellipsoid() if by_ellipsoid else Centroids(near.bracket if near else ())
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
    return min(2 * step * sum(optimum.centre[1:]), at_most)


def largest_harvest(
    totals: Totals, power: float, pooling: Pooling, rough: Totals | None = None, exact: bool = True
) -> float:
    """The largest Q̄, in W, that a mean power in W can deliver to every demand at once.

    Args:
        totals: E[p] and each ER's E[Q], when each state maximises Σ μ·Q − λ·p.
        power: P_avg.
        pooling: The demands. The other options matter only if there are several.
        rough: The same as `totals` on fewer states, to find the neighbourhood with.
        exact: Else it may be short by ROUGH_TOLERANCE.
    """
    if len(pooling) == 1:
        return _by_chords(totals, power, pooling)
    near = _by_search(rough, power, pooling, ROUGH_TOLERANCE)[1] if rough else None
    harvest, _ = _by_search(totals, power, pooling, TOLERANCE if exact else ROUGH_TOLERANCE, near)
    return harvest


def _by_chords(totals: Totals, power: float, pooling: Pooling) -> float:
    """Harvest against power is concave. A chord's slope, taken as the price, finds the point of the
    curve that lies furthest above the chord, and that point replaces one end.
    """

    def curve_at(price: float) -> tuple[float, float]:
        spent, harvests = totals(price, each_ers_mu([1.0], pooling))
        return spent, float(np.dot(pooling[0], harvests))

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
    totals: Totals, power: float, pooling: Pooling, tolerance: float, near: Optimum | None = None
) -> tuple[float, Optimum | None]:
    """The dual search for the objective ln Q̄, whose best Q̄ at the prices μ is 1/Σμ."""
    most_power, most = totals(0.0, each_ers_mu([1.0] * len(pooling), pooling))
    if not np.dot(pooling, most).all():
        return 0.0, None
    # The unit is a harvest that is surely in reach: that of sending so, for part of the time.
    unit = float(np.dot(pooling, most).min()) * min(power / most_power, 1.0)
    harvests: dict[Point, Array] = {}

    def slack(point: Point) -> Point:
        power_price, *harvest_prices = point
        spent, harvested = totals(power_price * unit / power, each_ers_mu(harvest_prices, pooling))
        harvests[point] = np.dot(pooling, harvested) / unit
        return 1 - spent / power, *(harvests[point] - 1 / sum(harvest_prices)).tolist()

    optimum = search_space(slack, 1 + len(pooling), tolerance, near)
    if not optimum:
        raise InputError("the search for the largest harvest did not converge; try fewer demands")
    time_shared = sum(share * harvests[point] for point, share in optimum.mixture)
    return unit * float(np.min(time_shared)), optimum
