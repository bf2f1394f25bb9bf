"""The online scheme: λ and μ are learned from the Tx's own estimates while it runs.

At intervals it solves the dual problem for the blocks that it has seen lately. That needs no
fading law and no step size, and the sampling errors of successive windows largely cancel.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.dual import Centroids, find_optimum
from swiptsim.policy.problem import Problem
from swiptsim.policy.rule import DualRule, Prices, share_index
from swiptsim.policy.states import observed_states
from swiptsim.scenario.schema import Scenario

WINDOW = 8192  # blocks remembered: longer is steadier, shorter follows a change sooner
INTERVAL = 2048  # blocks between lessons, after lessons at 16, 32, 64, ...
FIRST_LESSON = 16
TOLERANCE = 1e-4


def next_lesson(block: int) -> int:
    """The first block after this one that starts with new prices."""
    if block < INTERVAL:
        return max(FIRST_LESSON, 1 << block.bit_length())
    return (block // INTERVAL + 1) * INTERVAL


class Learner:
    def __init__(self, scenario: Scenario) -> None:
        self._seen = np.zeros((2, WINDOW))
        self._count = 0
        self._rule = DualRule.unpriced(scenario)
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Take what a Tx knows: its budgets, its objective, the noise levels and the harvester."""
        self._rule = replace(DualRule.unpriced(scenario), prices=self._rule.prices)
        self._power, self._demand = scenario.tx.average_power, scenario.policy.min_harvest

    def decide(
        self, start: int, h: Array, g: Array, coin: Array, pilot_age: Array
    ) -> tuple[Array, Array]:
        """Decisions for the blocks from `start` on, which must end by the next lesson."""
        if self._count and start == next_lesson(start - 1):
            self._learn()
        self._seen[:, (self._count + np.arange(len(h))) % WINDOW] = h, g
        self._count += len(h)
        if not self._rule.prices:
            return np.full(len(h), self._power), np.full(len(h), 0.5)
        return self._rule.decide(h, g, share_index(self._rule.shares, coin))

    def lookahead(self, block: int) -> int:
        """How many blocks from this one on it can decide at once."""
        return next_lesson(block) - block

    @property
    def multipliers(self) -> tuple[float, float]:
        lam, mu = (sum(prices[i] * prices.share for prices in self._rule.prices) for i in (0, 1))
        return float(lam), float(mu)

    def _learn(self) -> None:
        problem = Problem(self._rule, observed_states(*self._seen[:, : self._count]))
        budgets = problem.budgets(self._power, self._demand, problem.max_harvest(self._power))
        optimum = find_optimum(problem.totals, budgets, Centroids(), TOLERANCE)
        self._rule = replace(self._rule, prices=optimum.prices(budgets))

    def state(self) -> dict[str, Any]:
        return {"seen": self._seen.tolist(), "count": self._count, "prices": self._rule.prices}

    def restore(self, state: dict[str, Any]) -> None:
        self._seen, self._count = np.array(state["seen"]), state["count"]
        self._rule = replace(self._rule, prices=tuple(Prices(*part) for part in state["prices"]))
