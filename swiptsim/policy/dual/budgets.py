"""The constraints of the paper's problems, in the scales that free the search of units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array

# λ stays this far above zero. It is too little to outweigh any gain in the objective, but it
# keeps λ/μ meaningful, so that of all optimal policies the one with least power is found.
LEAST_PRICE = 1e-11
TIE_BREAKING_PRICE = 1e3 * LEAST_PRICE  # a multiplier up to this only breaks ties
BINDING_SLACK = 1e-9  # a budget with less slack is used up
NEAR_GAP = 10  # time-sharing is tried once the search is within this many times the allowed gap
FALLBACK_GAP = 1e-4  # still accepted where rounding keeps the search from its tolerance

Point = tuple[float, ...]  # the power's multiplier, and then each demand's, per whole budget
Mu = float | tuple[float, ...]  # one ER's, or each ER's
Totals = Callable[[float, Mu], tuple[float, Array]]  # to the mean power and each ER's mean harvest
# A row per demand and a column per ER: the weighted sum of harvests that must reach the demand.
Pooling = tuple[tuple[float, ...], ...]
ONE_ER: Pooling = ((1.0,),)


class Prices(NamedTuple):
    """The Lagrange multipliers of equation (12), and the share of blocks in which they hold.

    λ is the price of the Tx's power and μ the reward for an ER's harvest, in objective per watt.
    """

    lam: float
    mu: Mu
    share: float = 1.0


def each_ers_mu(multipliers: Sequence[float], pooling: Pooling) -> Mu:
    """From a multiplier per demand to one per ER."""
    mu = np.dot(multipliers, pooling).tolist()
    return tuple(mu) if len(mu) > 1 else mu[0]


@dataclass(frozen=True)
class Budgets:
    """E[p] ≤ P_avg, and E[Q] ≥ Q̄ for each demand.

    Attributes:
        power: P_avg, in W.
        harvest: Q̄, in W. With several ERs it is their mean demand.
        max_harvest: The largest Q̄ that P_avg can deliver, in W.
        max_value: The objective with no budgets, which sets the scale of the multipliers.
    """

    power: float
    harvest: float
    max_harvest: float
    max_value: float
    pooling: Pooling = ONE_ER

    @property
    def multipliers(self) -> int:
        """How many the search has to find."""
        return 1 + len(self.pooling) if self.harvest else 2

    @property
    def margin(self) -> float:
        """The share of the largest harvest that the demand leaves unused."""
        return 1 - self.harvest / self.max_harvest if self.harvest else 1.0

    def prices_at(self, point: Point, share: float = 1.0) -> Prices:
        """λ and μ in objective per watt, from a point, which has them per whole budget."""
        value = self.max_value or 1.0
        lam = (point[0] + LEAST_PRICE) * value / self.power
        mu = [0.0] * len(self.pooling)
        if self.harvest:
            mu = [multiplier * value / self.max_harvest for multiplier in point[1:]]
        return Prices(lam, each_ers_mu(mu, self.pooling), share)

    def slack(self, power: float, harvests: Array, margin: float) -> Point:
        """What a mean power and harvests in W leave of each budget, as shares; negative if over."""
        spare_harvests = [1.0]
        if self.harvest:
            pooled = np.dot(self.pooling, harvests)
            spare_harvests = (pooled / self.max_harvest - 1 + margin).tolist()
        return 1 - power / self.power, *spare_harvests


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
        return tuple(map(_if_binding, self.centre, self.slack))


def _if_binding(multiplier: float, slack: float) -> float:
    return multiplier if multiplier > TIE_BREAKING_PRICE and slack < BINDING_SLACK else 0.0
