"""The online scheme's virtual queues: the power that it overspent, and the harvest that it owes.

A debt is a sum of watts over blocks. Each update aims off the budget by the debt over a horizon,
so what one interval misses, the next ones pay back.
"""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array

MOST_OVERSPEND = 0.015  # share of the budget so far that the guard lets the debt reach
# The horizon is a share of the run so far: long enough to pay gently, short enough to pay in time.
HORIZON_SHARE = 1 / 8
HORIZON_RANGE = (8192, 131072)  # blocks
MOST_POWER_DEBT = 0.5  # horizons of the budget, so that paying back takes at most half of it
MOST_HARVEST_DEBT = 1.0  # horizons of the demand
MOST_CREDIT = 0.5  # horizons of either: enough to even out chance, too little to hoard
RATIO_SMOOTHING = 0.25  # weight of the latest interval in the ratio of counted to planned harvest
LEAST_RATIO = 0.01  # keeps the target finite when next to nothing is counted


def _horizon(blocks: int) -> float:
    return float(np.clip(blocks * HORIZON_SHARE, *HORIZON_RANGE))


@dataclass
class PowerDebt:
    budget: float  # W
    blocks: int = 0  # since this budget was set
    asked: float = 0.0  # the debt if the guard had cut nothing
    cut: float = 0.0  # what the guard has cut
    credit: float = 0.0  # the unspent power that was carried into this interval

    def spend(self, power: Array) -> Array:
        """The guard: these powers, each cut as far as needed to keep the debt within its limit."""
        blocks = self.blocks + 1 + np.arange(len(power))
        most_debt = np.minimum(MOST_OVERSPEND * blocks, MOST_POWER_DEBT * HORIZON_RANGE[1])
        # Both run on from the last block's value, so that no rounding depends on the burst.
        asked = np.cumsum(np.append(self.asked, power - self.budget))[1:]
        cut = np.maximum.accumulate(np.append(self.cut, asked - most_debt * self.budget))
        self.blocks += len(power)
        self.asked = float(asked[-1])
        self.cut = float(cut[-1])
        return np.maximum(power - np.diff(cut), 0.0)

    def settle(self, had_slack: bool) -> None:
        """Close an interval. Power that its plan had no use for earns no credit."""
        most_credit = (
            self.credit if had_slack else MOST_CREDIT * _horizon(self.blocks) * self.budget
        )
        self.asked = max(self.asked - self.cut, -most_credit)
        self.cut = 0.0
        self.credit = max(-self.asked, 0.0)

    def target(self) -> float:
        """The mean power to plan for, in W."""
        return self.budget - (self.asked - self.cut) / _horizon(self.blocks)


@dataclass
class HarvestDebt:
    demand: float  # W
    blocks: int = 0  # since this demand was set
    unsettled: int = 0  # the latest of those, whose harvest is yet to be counted
    debt: float = 0.0
    infeasible_for: int = 0  # blocks
    # A plan takes the harvest at the expected gain, which a curved harvester does not give.
    counted_over_planned: float = 1.0

    def settle(self, counted: Array, planned: Array, had_slack: bool) -> None:
        """Close an interval with its blocks' harvests. An unplanned surplus earns no credit."""
        if planned.sum() > 0:
            ratio = max(float(counted.sum() / planned.sum()), LEAST_RATIO)
            self.counted_over_planned += RATIO_SMOOTHING * (ratio - self.counted_over_planned)
        self.blocks += self.unsettled
        delivered = float(counted[len(counted) - self.unsettled :].sum())
        debt = self.debt + self.unsettled * self.demand - delivered
        per_horizon = _horizon(self.blocks) * self.demand
        least = min(self.debt, 0.0) if had_slack else -MOST_CREDIT * per_horizon
        self.debt = min(max(debt, least), MOST_HARVEST_DEBT * per_horizon)
        self.infeasible_for += self.unsettled
        self.unsettled = 0

    def forgive_if_infeasible(self, max_harvest: float, patience: int) -> None:
        """Drop the debt once the demand has been out of reach for more than `patience` blocks."""
        if self.demand <= max_harvest * self.counted_over_planned:
            self.infeasible_for = 0
        elif self.infeasible_for > patience:
            self.debt = 0.0

    def target(self) -> float:
        """The mean harvest to plan for, in W."""
        return (self.demand + self.debt / _horizon(self.blocks)) / self.counted_over_planned
