"""The robust scheme: the dual policy for a Tx that knows that its estimates are noisy and old.

The estimates and their age are cut into cells. In each cell, every power level has an expected
objective and an expected harvest, and the paper's dual search puts prices on the two budgets.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual.budgets import Budgets, Prices
from swiptsim.policy.level_problem import LevelProblem, power_levels
from swiptsim.policy.pilot_ages import age_groups
from swiptsim.policy.schemes.robust.estimate_cells import Cells, cells_of
from swiptsim.policy.table_rule import TableRule
from swiptsim.scenario.schema import Scenario

POWER_LEVELS = 128


class RobustProblem:
    def __init__(self, scenario: Scenario) -> None:
        self._power = scenario.tx.average_power
        self._levels = power_levels(scenario, POWER_LEVELS)
        self._groups = [cells_of(scenario, ages, self._levels) for ages in age_groups(scenario)]
        self._weight = np.concatenate([group.weight for group in self._groups])
        objective = np.concatenate([group.objective for group in self._groups])
        halves = np.concatenate([group.harvests for group in self._groups], axis=1)
        self._cells = LevelProblem(self._levels, self._weight, objective, halves.mean(axis=0)[None])
        self.totals = self._cells.totals

        self._fitted_max_harvest = self._cells.max_harvest(self._power)
        self.max_harvest = max(
            _without_luck(self._largest, halves), _without_luck(self._largest_blind, halves), 0.0
        )

    def budgets(self, demand: float) -> Budgets:
        demand = min(demand, self.max_harvest)
        return self._cells.budgets(self._power, demand, self._fitted_max_harvest)

    def rule(self, prices: tuple[Prices, ...]) -> TableRule:
        shares = [share for _, _, share in prices]
        chosen = np.array([self._cells.best_levels(lam, mu) for lam, mu, _ in prices])
        ends = np.cumsum([len(group.weight) for group in self._groups])
        fresh, *older = [
            self._table(group, part, shares)
            for group, part in zip(self._groups, np.split(chosen, ends[:-1], axis=1), strict=True)
        ]
        return replace(fresh, older=older)

    def _table(self, group: Cells, chosen: Array, shares: list[float]) -> TableRule:
        return TableRule(
            h_edges=tuple(group.h_edges.tolist()),
            g_edges=tuple(group.g_edges.tolist()),
            shares=shares,
            power_w=self._levels[chosen].tolist(),
            alpha=group.alpha[np.arange(len(group.alpha)), chosen].tolist(),
            from_age=group.ages.start,
        )

    def _largest(self, harvest: Array) -> float:
        return replace(self._cells, harvest=harvest[None]).max_harvest(self._power)

    def _largest_blind(self, harvest: Array) -> float:
        """The most that one level delivers if it is on at random, whatever the estimates."""
        time_on = np.minimum(self._power / self._levels[1:], 1)
        return float(np.max(time_on * (self._weight @ harvest[:, 1:])))


def _without_luck(largest: Callable[[Array], float], halves: Array) -> float:
    """A largest harvest that should hold on fresh blocks, from the tables of two half samples."""
    whole = largest(halves.mean(axis=0))
    first, second = largest(halves[0]), largest(halves[1])
    # Picking the best cells picks their luck too. Half a sample has at least √2 times as much.
    luck = max((first + second) / 2 - whole, 0) / (math.sqrt(2) - 1)
    return whole - luck - 2 * abs(first - second)  # the difference is about two standard errors
