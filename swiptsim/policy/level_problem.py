"""The dual problem for a Tx that picks one of a few power levels in each cell of what it knows."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual.budgets import ONE_ER, Budgets, Mu, Pooling
from swiptsim.policy.dual.search import largest_harvest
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
        harvest: The mean harvest in W, with one such table per ER. One row may serve all cells.
        pooling: The ERs' demands.
    """

    levels: Array
    weight: Array
    objective: Array
    harvest: Array
    pooling: Pooling = ONE_ER

    @property
    def max_value(self) -> float:
        """The objective with no budgets."""
        return float(self.weight @ self.objective.max(axis=1))

    def budgets(self, power: float, demand: float, max_harvest: float) -> Budgets:
        """All three are in W. A demand above the largest harvest counts as that harvest."""
        return Budgets(power, min(demand, max_harvest), max_harvest, self.max_value, self.pooling)

    def best_levels(self, lam: float, mu: Mu) -> Array:
        """In each cell, the level with the most objective − λ·power + Σ μ·harvest."""
        cost = lam * self.levels
        best = np.empty(len(self.weight), int)
        for start in range(0, len(best), CELLS_AT_ONCE):
            rows = slice(start, start + CELLS_AT_ONCE)
            lagrangian = self._reward(mu, rows) - cost
            best[rows] = (lagrangian + self.objective[rows]).argmax(axis=1)
        return best

    def totals(self, lam: float, mu: Mu) -> tuple[float, Array]:
        """The mean power and each ER's mean harvest at the prices λ and μ, in W."""
        return self._means(self.best_levels(lam, mu))

    def max_harvest(self, average_power: float) -> float:
        """The largest demand within this average power, both in W."""

        def totals(lam: float, mu: Mu) -> tuple[float, Array]:
            best = (self._reward(mu, slice(None)) - lam * self.levels).argmax(axis=1)
            return self._means(np.broadcast_to(best, len(self.weight)))

        return largest_harvest(totals, average_power, self.pooling)

    def _reward(self, mu: Mu, rows: slice) -> Array:
        harvest = self.harvest if self.harvest.shape[1] == 1 else self.harvest[:, rows]
        return np.einsum("k,kcl->cl", np.atleast_1d(mu), harvest)

    def _means(self, chosen: Array) -> tuple[float, Array]:
        cells = np.arange(self.harvest.shape[1])
        harvested = np.ascontiguousarray(self.harvest[:, cells, chosen])
        return float(self.weight @ self.levels[chosen]), np.vecdot(self.weight, harvested)
