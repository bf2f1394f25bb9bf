"""The search for the multipliers (λ, μ) at which both budgets are met. See docs/mathematics.md.

Each trial's slack in the two budgets rules out half of the plane of multipliers. Once the polygon
that is left is small, time-sharing between the trials on its edges meets both budgets exactly.
That one mechanism covers vanishing multipliers, diverging ones, and ties.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.policy.polygon import Point, Polygon
from swiptsim.policy.rule import Prices

# λ stays this far above zero. It is too little to outweigh any gain in the objective, but it
# keeps λ/μ meaningful, so that of all optimal policies the one with least power is found.
LEAST_PRICE = 1e-11
# At the largest harvest the multipliers are infinite; this close to it they are not.
LEAST_MARGINS = (1e-8, 1e-6, 1e-4, 1e-3)
MAX_TRIALS = 1000
MAX_CORNERS = 24  # more mean that rounding has stopped the polygon from shrinking

Totals = Callable[[float, float], tuple[float, float]]  # (λ, μ) to mean power and mean harvest


@dataclass(frozen=True)
class Budgets:
    power: float
    harvest: float
    max_harvest: float
    max_value: float  # the objective with no budgets, which sets the scale of the multipliers

    @property
    def margin(self) -> float:
        return 1 - self.harvest / self.max_harvest if self.harvest else 1.0

    def prices_at(self, point: Point, share: float = 1.0) -> Prices:
        """Points are the multipliers in units of the objective per whole budget."""
        value = self.max_value or 1.0
        mu = point[1] * value / self.max_harvest if self.harvest else 0.0
        return Prices((point[0] + LEAST_PRICE) * value / self.power, mu, share)

    def slack(self, power: float, harvest: float, margin: float) -> Point:
        spare_harvest = harvest / self.max_harvest - 1 + margin if self.harvest else 1.0
        return 1 - power / self.power, spare_harvest


class Trial(NamedTuple):
    point: Point
    slack: Point


@dataclass(frozen=True)
class Optimum:
    mixture: list[tuple[Point, float]]  # points, and their shares of the time
    slack: Point
    gap: float  # bound on the distance from the true optimum, as a share of max_value
    bracket: list[Point]  # trials that enclose it, with which a similar search can start

    def prices(self, budgets: Budgets) -> tuple[Prices, ...]:
        return tuple(budgets.prices_at(point, share) for point, share in self.mixture)

    @property
    def centre(self) -> Point:
        x, y = (sum(point[i] * share for point, share in self.mixture) for i in (0, 1))
        return x, y

    @property
    def multipliers(self) -> Point:
        """The centre, with an exact zero for a multiplier that only breaks ties."""
        x, y = (
            value if value > 1e3 * LEAST_PRICE and slack < 1e-9 else 0.0
            for value, slack in zip(self.centre, self.slack, strict=True)
        )
        return x, y


class Centroids:
    """Try the middle of what is left: the quickest way to shrink it."""

    def __init__(self, start: Iterable[Point] = ()) -> None:
        self._queue, self._reach = list(start) or [(0.1, 0.1)], 0.0

    def propose(self, region: Polygon[Trial], last: Trial | None) -> Point:
        if last:
            self._reach = max(self._reach, 2 * sum(last.point) + LEAST_PRICE)
        if self._queue:
            return self._queue.pop()
        # Stay near the trials so far: the far side of the region may be absurdly far.
        while len((near := region.cut((self._reach, 0), (1, 1))).corners) < 3:
            self._reach *= 4
        return near.centroid()


class Ellipsoid:
    """The paper's ellipsoid method."""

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
        direction = self._axes.T @ normal
        direction /= np.linalg.norm(direction)
        step = self._axes @ direction
        self._centre = self._centre - step / 3
        self._axes = 2 / 3**0.5 * self._axes + (2 / 3 - 2 / 3**0.5) * np.outer(step, direction)


def find_optimum(
    totals: Totals, budgets: Budgets, method: Centroids | Ellipsoid, tolerance: float
) -> Optimum:
    # Right at the largest harvest, rounding can hide every feasible policy; then step back a hair.
    for margin in sorted({max(budgets.margin, least) for least in LEAST_MARGINS}):
        if optimum := _search(totals, budgets, margin, method, tolerance):
            return optimum
    raise InputError("policy.min_harvest: the dual search did not converge; lower it slightly")


def _search(
    totals: Totals, budgets: Budgets, margin: float, method: Centroids | Ellipsoid, tolerance: float
) -> Optimum | None:
    # No multiplier can exceed what the whole objective is worth per unit of margin (Slater).
    region: Polygon[Trial] = Polygon.square(4 / margin)
    best = trial = None
    for _ in range(MAX_TRIALS):
        point = method.propose(region, trial)
        trial = Trial(point, budgets.slack(*totals(*budgets.prices_at(point)[:2]), margin))
        allowed = tolerance * min(1, sum(point) + LEAST_PRICE)
        close = -min(region.heights(*trial)) <= 10 * allowed
        smaller = region.cut(*trial, trial)
        exhausted = not 3 <= len(smaller.corners) <= MAX_CORNERS
        if close or exhausted:
            found = _best_mixture([*region.labels, trial])
            best = min(filter(None, (best, found)), key=lambda mix: mix.gap, default=None)
            if exhausted or (best and best.gap <= allowed):
                break
        region = smaller
    return best if best and best.gap <= max(tolerance, 1e-4) else None


def _best_mixture(trials: list[Trial]) -> Optimum | None:
    """Time-sharing within both budgets with the least duality gap, Σ share·(point·slack).

    It is a linear program in three equations, so it is enough to try every three columns. A
    general solver would not do: its tolerances are far above LEAST_PRICE.
    """
    columns = np.array([(-1, 0, 0), (0, -1, 0), *((*trial.slack, 1) for trial in trials)])
    gaps = np.array([0, 0, *(np.dot(*trial) for trial in trials)])
    triples = np.array(list(combinations(range(len(columns)), 3)))
    first, second, third = columns[triples.T]
    # Cramer's rule for first·s0 + second·s1 + third·s2 = (0, 0, 1).
    pairs = (second, third), (third, first), (first, second)
    minors = np.array([u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0] for u, v in pairs]).T
    is_trial = columns[triples, 2]
    with np.errstate(all="ignore"):
        shares = np.maximum(minors / (minors * is_trial).sum(axis=1, keepdims=True), 0) * is_trial
        shares /= shares.sum(axis=1, keepdims=True)
    slacks = np.einsum("tk,tkb->tb", shares, columns[triples, :2])
    total_gaps = np.where((slacks > -1e-13).all(axis=1), (shares * gaps[triples]).sum(1), np.inf)
    if np.isinf(total_gaps[best := total_gaps.argmin()]):
        return None
    used = zip(triples[best], shares[best].tolist(), strict=True)
    return Optimum(
        [(trials[column - 2].point, share) for column, share in used if share > 0],
        tuple(slacks[best].tolist()),
        max(float(total_gaps[best]), 0.0),
        [trial.point for trial in trials],
    )


def largest_harvest(totals: Callable[[float], tuple[float, float]], power: float) -> float:
    """The most that `power` can deliver. `totals` answers a price of power in harvested watts.

    Harvest against power is concave. A chord's slope, taken as the price, finds the point of the
    curve that lies furthest above the chord, and that point replaces one end.
    """
    low, high = (0.0, 0.0), totals(0.0)
    while high[0] > power:
        slope = (high[1] - low[1]) / (high[0] - low[0])
        middle, harvest = totals(slope), low[1] + slope * (power - low[0])
        if middle[1] - low[1] - slope * (middle[0] - low[0]) <= 1e-12 * harvest:
            return harvest
        low, high = (middle, high) if middle[0] <= power else (low, middle)
    return high[1]
