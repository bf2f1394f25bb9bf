"""The constraints in the scales that free the search of units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swiptsim.policy.constraints import Constraints, Prices, Totals

# λ stays this far above zero. It is too little to outweigh any gain in the objective, but it
# keeps λ/μ meaningful, so that of all optimal policies the one with least power is found.
LEAST_PRICE = 1e-11
TIE_BREAKING_PRICE = 1e3 * LEAST_PRICE  # a multiplier up to this only breaks ties
BINDING_SLACK = 1e-9  # a budget with less slack is used up
NEAR_GAP = 10  # time-sharing is tried once the search is within this many times the allowed gap
FALLBACK_GAP = 1e-4  # still accepted where rounding keeps the search from its tolerance

Point = tuple[float, ...]  # each limit's multiplier, and then each demand's, per whole budget


@dataclass(frozen=True)
class Budgets:
    """Constraints with the size of their demands.

    Attributes:
        harvest: Q̄, in W. With several ERs it is their mean demand.
        max_harvest: The largest Q̄ that the limits allow, in W. A larger one counts as this.
        max_value: The objective with no budgets, which sets the scale of the multipliers.
    """

    constraints: Constraints
    harvest: float
    max_harvest: float
    max_value: float

    @property
    def has_demands(self) -> bool:
        return min(self.harvest, self.max_harvest) > 0

    @property
    def multipliers(self) -> int:
        """How many the search has to find. Without demands, an idle one stands in for them."""
        demands = len(self.constraints.demands) if self.has_demands else 1
        return len(self.constraints.limits) + demands

    @property
    def margin(self) -> float:
        """The share of the largest harvest that the demand leaves unused."""
        return max(1 - self.harvest / self.max_harvest, 0.0) if self.has_demands else 1.0

    def prices_at(self, point: Point, share: float = 1.0) -> Prices:
        """In objective per watt, from a point, which has them per whole budget."""
        value = self.max_value or 1.0
        limits = len(self.constraints.limits)
        of_limits = (np.array(point[:limits]) + LEAST_PRICE) * value / self.constraints.bounds
        of_demands = np.zeros(len(self.constraints.demands))
        if self.has_demands:
            of_demands = np.array(point[limits:]) * value / self.max_harvest
        return self.constraints.prices(of_limits, of_demands, share)

    def slack(self, totals: Totals, margin: float) -> Point:
        """What these means leave of each budget, as shares; negative if over."""
        unspent = self.constraints.unspent(totals)
        spare = np.ones(1)
        if self.has_demands:
            spare = self.constraints.delivered(totals) / self.max_harvest - 1 + margin
        return *unspent.tolist(), *spare.tolist()


class Trial(NamedTuple):
    """Scaled multipliers, and the slack that their decisions leave in each budget."""

    point: Point
    slack: Point

    def allowed_gap(self, tolerance: float) -> float:
        """Where the multipliers vanish, the gap must vanish with them to settle their ratios."""
        return tolerance * min(1, sum(self.point) + LEAST_PRICE)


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
        axes = range(len(self.slack))
        return tuple(sum(point[axis] * share for point, share in self.mixture) for axis in axes)

    @property
    def multipliers(self) -> Point:
        """The centre, with an exact zero for a multiplier that only breaks ties."""
        binds = np.less(self.slack, BINDING_SLACK) & np.greater(self.centre, TIE_BREAKING_PRICE)
        return tuple(np.where(binds, self.centre, 0.0).tolist())
