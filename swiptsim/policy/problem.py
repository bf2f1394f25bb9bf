"""A dual rule over a set of states: its expectations at any prices."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import Harvester, Linear
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.dual.budgets import Budgets, Mu, Pooling, Prices
from swiptsim.policy.dual.search import largest_harvest
from swiptsim.policy.goals import HarvestOnly, best_power
from swiptsim.policy.rule import DualRule, Subproblems
from swiptsim.policy.splits import BestSplit
from swiptsim.policy.states import States


class Problem:
    """The paper's P1 or P2, with each expectation taken as a weighted sum over `states`."""

    def __init__(self, rule: DualRule, states: States, pooling: Pooling) -> None:
        self.rule = rule
        self.pooling = pooling
        self.states = states
        self._chunks = list(states.chunks())
        self.restart()

    def restart(self) -> None:
        """Undo any rounds of alternation."""
        self._subproblems = [Subproblems(self.rule, chunk.gains) for chunk in self._chunks]

    def alternate(self, prices: Prices) -> None:
        """Take one round of alternation at these prices, in every state."""
        for subproblems in self._subproblems:
            subproblems.alternate(prices)

    def totals(self, lam: float, mu: Mu) -> tuple[float, Array]:
        """E[p] and each E[Q] of equation (8), in W, when each state does its best at λ and μ."""
        return self._means(subproblems.power(lam, mu) for subproblems in self._subproblems)

    def decisions(self, lam: float, mu: Mu) -> list[tuple[Array, Array]]:
        """Power (W) and α for each chunk of the states."""
        return [subproblems.decide(lam, mu) for subproblems in self._subproblems]

    def max_harvest(
        self, average_power: float, rough: "Problem | None" = None, exact: bool = True
    ) -> float:
        """The largest demand within the peak power and this average power, both in W.

        `rough` and `exact` save time where there are several demands, as in `largest_harvest`.
        """
        hint = rough._harvest_totals if rough else None
        return largest_harvest(self._harvest_totals, average_power, self.pooling, hint, exact)

    def budgets(self, power: float, demand: float, max_harvest: float) -> Budgets:
        """All three are in W. A demand above the largest harvest counts as that harvest."""
        return Budgets(power, min(demand, max_harvest), max_harvest, self._max_value, self.pooling)

    @cached_property
    def _max_value(self) -> float:
        """A bound on the objective: no outage, or the mean rate at peak power."""
        rule = self.rule
        states = self.states
        if rule.objective == "outage":
            return 1.0
        a = over_noise(states.gains.h, rule.ir_noise_w)
        b = over_noise(rule.listeners.pooled(states.gains.g), rule.er_noise_w)
        return float(np.sum(states.weight * BestSplit(a, b).rate(rule.peak_power_w)))

    def _harvest_totals(self, lam: float, mu: Mu) -> tuple[float, Array]:
        """`totals` if information were worth nothing."""
        harvester = self.rule.harvester
        peak = self.rule.peak_power_w
        gains = (chunk.gains.g for chunk in self._chunks)
        return self._means(best_power(HarvestOnly(), g, harvester, peak, lam, mu)[0] for g in gains)

    def _means(self, powers: Iterable[Array]) -> tuple[float, Array]:
        sent = 0.0
        harvested = np.zeros(len(self.states.gains.g))
        for chunk, power in zip(self._chunks, powers, strict=True):
            sent += chunk.weight @ power
            harvested += _weighted_harvests(self.rule.harvester, chunk, power)
        return float(sent), harvested


def _weighted_harvests(harvester: Harvester, states: States, power: Array) -> Array:
    g = states.gains.g
    if isinstance(harvester, Linear) and len(g) > 1:  # one product in place of a pass per ER
        return harvester(g @ (states.weight * power)[:, None]).ravel()
    return np.vecdot(states.weight, harvester(g * power))
