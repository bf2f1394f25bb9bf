"""The search for the multipliers (λ, μ) at which both budgets are met. See docs/mathematics.md.

This is the paper's P1-dual, and its like for P2. A trial's slack in the two budgets is a
subgradient of the dual function, equation (13), so it rules out half of the plane of multipliers.
Once the polygon that is left is small, time-sharing between the trials on its edges meets both
budgets exactly. That one mechanism covers vanishing multipliers, diverging ones, and ties.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array
from swiptsim.policy.polygon import Point, Polygon
from swiptsim.policy.rule import Prices

# λ stays this far above zero. It is too little to outweigh any gain in the objective, but it
# keeps λ/μ meaningful, so that of all optimal policies the one with least power is found.
LEAST_PRICE = 1e-11
# At the largest harvest the multipliers are infinite; this close to it they are not.
LEAST_MARGINS = (1e-8, 1e-6, 1e-4, 1e-3)
MAX_TRIALS = 1000
MAX_CORNERS = 24  # more mean that rounding has stopped the polygon from shrinking
FIRST_TRIAL = (0.1, 0.1)  # a budget is seldom worth more than a modest share of the objective
# No multiplier can exceed what the whole objective is worth per unit of margin (Slater).
SLATER_BOUND = 4  # that bound, with room to spare
NEAR_GAP = 10  # time-sharing is tried once the polygon is within this many times the allowed gap
FALLBACK_GAP = 1e-4  # still accepted where rounding keeps the search from its tolerance
TIE_BREAKING_PRICE = 1e3 * LEAST_PRICE  # a multiplier up to this only breaks ties
BINDING_SLACK = 1e-9  # a budget with less slack is used up
SLACK_ROUNDING = 1e-13  # a budget may be overdrawn by this share
CHORD_TOLERANCE = 1e-12  # a curve within this share of its chord is straight
# In two dimensions, a cut scales the ellipse by these factors across and along its direction.
STRETCH = 2 / 3**0.5
SHRINK = 2 / 3

Totals = Callable[[float, float], tuple[float, float]]  # (λ, μ) to mean power and mean harvest


@dataclass(frozen=True)
class Budgets:
    """The constraints E[p] ≤ P_avg and E[Q] ≥ Q̄, and the scales that free the search of units.

    Attributes:
        power: P_avg, in W.
        harvest: Q̄, in W.
        max_harvest: The largest E[Q] that P_avg can deliver, in W.
        max_value: The objective with no budgets, which sets the scale of the multipliers.
    """

    power: float
    harvest: float
    max_harvest: float
    max_value: float

    @property
    def margin(self) -> float:
        """The share of the largest harvest that the demand leaves unused."""
        return 1 - self.harvest / self.max_harvest if self.harvest else 1.0

    def prices_at(self, point: Point, share: float = 1.0) -> Prices:
        """λ and μ in objective per watt, from a point, which has them per whole budget."""
        value = self.max_value or 1.0
        lam = (point[0] + LEAST_PRICE) * value / self.power
        mu = point[1] * value / self.max_harvest if self.harvest else 0.0
        return Prices(lam, mu, share)

    def slack(self, power: float, harvest: float, margin: float) -> Point:
        """What a mean power and harvest in W leave of each budget, as shares; negative if over."""
        spare_harvest = harvest / self.max_harvest - 1 + margin if self.harvest else 1.0
        return 1 - power / self.power, spare_harvest


class Trial(NamedTuple):
    """Scaled multipliers, and the slack that their decisions leave in the two budgets."""

    point: Point
    slack: Point


@dataclass(frozen=True)
class Optimum:
    """The time-sharing between trials that a search ends with."""

    mixture: list[tuple[Point, float]]  # points, and their shares of the time
    slack: Point
    gap: float  # bound on the distance from the true optimum, as a share of max_value
    bracket: list[Point]  # trials that enclose it, with which a similar search can start

    def prices(self, budgets: Budgets) -> tuple[Prices, ...]:
        return tuple(budgets.prices_at(point, share) for point, share in self.mixture)

    @property
    def centre(self) -> Point:
        """The mean of the mixture's points."""
        x = sum(point[0] * share for point, share in self.mixture)
        y = sum(point[1] * share for point, share in self.mixture)
        return x, y

    @property
    def multipliers(self) -> Point:
        """The centre, with an exact zero for a multiplier that only breaks ties."""
        x, y = self.centre
        power_slack, harvest_slack = self.slack
        return _if_binding(x, power_slack), _if_binding(y, harvest_slack)


def _if_binding(multiplier: float, slack: float) -> float:
    return multiplier if multiplier > TIE_BREAKING_PRICE and slack < BINDING_SLACK else 0.0


class Centroids:
    """Try the middle of what is left: the quickest way to shrink it."""

    def __init__(self, start: Iterable[Point] = ()) -> None:
        self._queue = list(start) or [FIRST_TRIAL]
        self._reach = 0.0  # a bound on the sum of the two multipliers

    def propose(self, region: Polygon[Trial], last: Trial | None) -> Point:
        """The next point to try, given what is left of the plane and the last trial."""
        if last:
            self._reach = max(self._reach, 2 * sum(last.point) + LEAST_PRICE)
        if self._queue:
            return self._queue.pop()
        # Stay near the trials so far: the far side of the region may be absurdly far.
        while True:
            near = region.cut((self._reach, 0), (1, 1))
            if len(near.corners) >= 3:
                return near.centroid()
            self._reach *= 4


class Ellipsoid:
    """The paper's ellipsoid method: try the centre of an ellipse that holds the optimum."""

    def propose(self, region: Polygon[Trial], last: Trial | None) -> Point:
        if last is None:
            self._centre = np.array(region.centroid())
            self._axes = np.eye(2) * math.hypot(*self._centre)
        else:
            self._halve(last.slack)
        while (self._centre < 0).any():
            self._halve((-1, 0) if self._centre[0] < 0 else (0, -1))
        return float(self._centre[0]), float(self._centre[1])

    def _halve(self, normal: Point) -> None:
        """Move to the least ellipse around the half that `normal` points away from."""
        direction = self._axes.T @ normal
        direction /= np.linalg.norm(direction)
        step = self._axes @ direction
        self._centre = self._centre - step / 3
        self._axes = STRETCH * self._axes + (SHRINK - STRETCH) * np.outer(step, direction)


def find_optimum(
    totals: Totals, budgets: Budgets, method: Centroids | Ellipsoid, tolerance: float
) -> Optimum:
    """The time-sharing of prices that meets both budgets with the best objective.

    Args:
        totals: E[p] and E[Q] in W, when every state takes its best decision at (λ, μ).
        budgets: What they must meet.
        method: What picks the next trial.
        tolerance: The duality gap to reach, as a share of `budgets.max_value`.

    Raises:
        InputError: If the search does not converge.
    """
    # Right at the largest harvest, rounding can hide every feasible policy; then step back a hair.
    for margin in sorted({max(budgets.margin, least) for least in LEAST_MARGINS}):
        if optimum := _search(totals, budgets, margin, method, tolerance):
            return optimum
    raise InputError("policy.min_harvest: the dual search did not converge; lower it slightly")


def _search(
    totals: Totals, budgets: Budgets, margin: float, method: Centroids | Ellipsoid, tolerance: float
) -> Optimum | None:
    region: Polygon[Trial] = Polygon.square(SLATER_BOUND / margin)
    best: Optimum | None = None
    trial = None
    for _ in range(MAX_TRIALS):
        point = method.propose(region, trial)
        prices = budgets.prices_at(point)
        power, harvest = totals(prices.lam, prices.mu)
        trial = Trial(point, budgets.slack(power, harvest, margin))

        allowed_gap = tolerance * min(1, sum(point) + LEAST_PRICE)
        possible_gain = -min(region.heights(trial.point, trial.slack))
        smaller = region.cut(trial.point, trial.slack, label=trial)
        exhausted = not 3 <= len(smaller.corners) <= MAX_CORNERS
        if possible_gain <= NEAR_GAP * allowed_gap or exhausted:
            found = _best_mixture([*region.labels, trial])
            if found and (best is None or found.gap < best.gap):
                best = found
            if exhausted or (best and best.gap <= allowed_gap):
                break
        region = smaller
    return best if best and best.gap <= max(tolerance, FALLBACK_GAP) else None


def _best_mixture(trials: list[Trial]) -> Optimum | None:
    """Time-sharing within both budgets with the least duality gap, Σ share·(point·slack).

    It is a linear program in three equations, so it is enough to try every three columns. A
    general solver would not do: its tolerances are far above LEAST_PRICE.
    """
    # A column holds the slack in power, the slack in harvest, and the time that it takes.
    unused_budgets = [(-1, 0, 0), (0, -1, 0)]
    columns = np.array(unused_budgets + [(*trial.slack, 1) for trial in trials])
    gaps = np.array([0, 0] + [np.dot(trial.point, trial.slack) for trial in trials])
    triples = np.array(list(combinations(range(len(columns)), 3)))

    shares = _time_shares(columns, triples)
    slacks = np.einsum("tk,tkb->tb", shares, columns[triples, :2])
    feasible = (slacks > -SLACK_ROUNDING).all(axis=1)
    total_gaps = np.where(feasible, (shares * gaps[triples]).sum(axis=1), np.inf)
    best = total_gaps.argmin()
    if np.isinf(total_gaps[best]):
        return None
    used = zip(triples[best] - len(unused_budgets), shares[best].tolist(), strict=True)
    return Optimum(
        mixture=[(trials[index].point, share) for index, share in used if share > 0],
        slack=tuple(slacks[best].tolist()),
        gap=max(float(total_gaps[best]), 0.0),
        bracket=[trial.point for trial in trials],
    )


def _time_shares(columns: Array, triples: Array) -> Array:
    """Cramer's rule for first·s0 + second·s1 + third·s2 = (0, 0, 1), with a row per triple.

    Negative shares are dropped, and so are those of columns that are not trials.
    """
    first, second, third = columns[triples.T]
    pairs = (second, third), (third, first), (first, second)
    minors = np.array([u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0] for u, v in pairs]).T
    is_trial = columns[triples, 2]
    with np.errstate(all="ignore"):
        determinants = (minors * is_trial).sum(axis=1, keepdims=True)
        shares = np.maximum(minors / determinants, 0) * is_trial
        return shares / shares.sum(axis=1, keepdims=True)


def largest_harvest(totals: Callable[[float], tuple[float, float]], power: float) -> float:
    """The largest E[Q], in W, that a mean power in W can deliver.

    Harvest against power is concave. A chord's slope, taken as the price, finds the point of the
    curve that lies furthest above the chord, and that point replaces one end.

    Args:
        totals: E[p] and E[Q] when each state maximises Q − price·p.
        power: P_avg.
    """
    low_power = low_harvest = 0.0
    high_power, high_harvest = totals(0.0)
    while high_power > power:
        slope = (high_harvest - low_harvest) / (high_power - low_power)
        on_chord = low_harvest + slope * (power - low_power)
        new_power, new_harvest = totals(slope)
        above_chord = new_harvest - low_harvest - slope * (new_power - low_power)
        if above_chord <= CHORD_TOLERANCE * on_chord:
            return on_chord
        if new_power <= power:
            low_power, low_harvest = new_power, new_harvest
        else:
            high_power, high_harvest = new_power, new_harvest
    return high_harvest
