"""The dual problem for a Tx that picks one of a few power levels in each cell of what it knows."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual import largest_harvest
from swiptsim.scenario.schema import Scenario

LOWEST_LEVEL = 1 / 500  # of the average power
LEVEL_DIGITS = 4  # short numbers keep the policy's file small
CELLS_AT_ONCE = 64  # whose tables fit the processor's cache


def power_levels(scenario: Scenario, count: int) -> Array:
    """In W: nothing, and then `count` levels in equal ratios up to the peak."""
    peak = scenario.tx.peak_power
    lowest = LOWEST_LEVEL * min(scenario.tx.average_power, peak)
    below_peak = np.geomspace(lowest, peak, count)[:-1]
    return np.array([0, *(float(f"{level:.{LEVEL_DIGITS}g}") for level in below_peak), peak])


@dataclass(frozen=True)
class LevelProblem:
    """What each level should give in each cell. Tables have a row per cell and a column per level.

    Attributes:
        levels: The powers, in W.
        weight: Each cell's share of the blocks.
        objective: The mean secrecy rate, or the chance of no outage.
        harvest: The mean harvest, in W.
    """

    levels: Array
    weight: Array
    objective: Array
    harvest: Array

    @property
    def max_value(self) -> float:
        """The objective with no budgets."""
        return float(self.weight @ self.objective.max(axis=1))

    def best_levels(self, lam: float, mu: float) -> Array:
        """In each cell, the level with the most objective − λ·power + μ·harvest."""
        cost = lam * self.levels
        best = np.empty(len(self.weight), int)
        for start in range(0, len(best), CELLS_AT_ONCE):
            rows = slice(start, start + CELLS_AT_ONCE)
            lagrangian = mu * self.harvest[rows]
            lagrangian -= cost
            lagrangian += self.objective[rows]
            best[rows] = lagrangian.argmax(axis=1)
        return best

    def totals(self, lam: float, mu: float) -> tuple[float, float]:
        """The mean power and the mean harvest at the prices λ and μ, in W."""
        return self._means(self.best_levels(lam, mu))

    def max_harvest(self, average_power: float) -> float:
        """The largest mean harvest within this average power, both in W."""

        def totals(price: float) -> tuple[float, float]:
            return self._means((self.harvest - price * self.levels).argmax(axis=1))

        return largest_harvest(totals, average_power)

    def _means(self, chosen: Array) -> tuple[float, float]:
        harvested = self.harvest[np.arange(len(chosen)), chosen]
        return float(self.weight @ self.levels[chosen]), float(self.weight @ harvested)
