"""A dual rule over a set of states: its expectations at any prices."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.dual import Budgets, largest_harvest
from swiptsim.policy.goals import HarvestOnly, best_power
from swiptsim.policy.rule import DualRule, Prices, Subproblems
from swiptsim.policy.splits import BestSplit
from swiptsim.policy.states import States


class Problem:
    """The paper's P1 or P2, with each expectation taken as a weighted sum over `states`."""

    def __init__(self, rule: DualRule, states: States) -> None:
        self.rule = rule
        self.states = states
        self._chunks = list(states.chunks())
        self.restart()

    def restart(self) -> None:
        """Undo any rounds of alternation."""
        self._subproblems = [Subproblems(self.rule, chunk.h, chunk.g) for chunk in self._chunks]

    def alternate(self, prices: Prices) -> None:
        """Take one round of alternation at these prices, in every state."""
        for subproblems in self._subproblems:
            subproblems.alternate(prices)

    def totals(self, lam: float, mu: float) -> tuple[float, float]:
        """E[p] and the E[Q] of equation (8), in W, when each state does its best at λ and μ."""
        return self._means(subproblems.power(lam, mu) for subproblems in self._subproblems)

    def decisions(self, lam: float, mu: float) -> list[tuple[Array, Array]]:
        """Power (W) and α for each chunk of the states."""
        return [subproblems.decide(lam, mu) for subproblems in self._subproblems]

    def max_harvest(self, average_power: float) -> float:
        """The largest E[Q] within the peak power and this average power, both in W."""
        harvester = self.rule.harvester
        peak = self.rule.peak_power_w

        def power_for(chunk: States, price: float) -> Array:
            power, _ = best_power(HarvestOnly(), chunk.g, harvester, peak, lam=price, mu=1.0)
            return power

        def totals(price: float) -> tuple[float, float]:
            return self._means(power_for(chunk, price) for chunk in self._chunks)

        return largest_harvest(totals, average_power)

    def budgets(self, power: float, demand: float, max_harvest: float) -> Budgets:
        """All three are in W. A demand above the largest harvest counts as that harvest."""
        return Budgets(power, min(demand, max_harvest), max_harvest, self._max_value)

    @cached_property
    def _max_value(self) -> float:
        """A bound on the objective: no outage, or the mean rate at peak power."""
        rule = self.rule
        states = self.states
        if rule.objective == "outage":
            return 1.0
        a = over_noise(states.h, rule.ir_noise_w)
        b = over_noise(states.g, rule.er_noise_w)
        return float(np.sum(states.weight * BestSplit(a, b).rate(rule.peak_power_w)))

    def _means(self, powers: Iterable[Array]) -> tuple[float, float]:
        sent = harvested = 0.0
        for chunk, power in zip(self._chunks, powers, strict=True):
            sent += chunk.weight @ power
            harvested += chunk.weight @ self.rule.harvester(chunk.g * power)
        return float(sent), float(harvested)
