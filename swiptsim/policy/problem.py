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
    def __init__(self, rule: DualRule, states: States) -> None:
        self.rule, self.states = rule, states
        self._chunks = list(states.chunks())
        self.restart()

    def restart(self) -> None:
        """Undo any rounds of alternation."""
        self._responders = [Subproblems(self.rule, chunk.h, chunk.g) for chunk in self._chunks]

    def alternate(self, prices: Prices) -> None:
        for responder in self._responders:
            responder.alternate(prices)

    def totals(self, lam: float, mu: float) -> tuple[float, float]:
        return self._means(responder.respond(lam, mu)[0] for responder in self._responders)

    def decisions(self, lam: float, mu: float) -> list[tuple[Array, Array]]:
        """Power and α for each chunk of the states."""
        answers = (responder.respond(lam, mu) for responder in self._responders)
        return [(power, alpha()) for power, alpha in answers]

    def max_harvest(self, average_power: float) -> float:
        def totals(price: float) -> tuple[float, float]:
            setting = self.rule.harvester, self.rule.peak_power_w, price, 1.0
            return self._means(best_power(HarvestOnly(), c.g, *setting)[0] for c in self._chunks)

        return largest_harvest(totals, average_power)

    def budgets(self, power: float, demand: float, max_harvest: float) -> Budgets:
        return Budgets(power, min(demand, max_harvest), max_harvest, self._max_value)

    @cached_property
    def _max_value(self) -> float:
        rule, states = self.rule, self.states
        if rule.objective == "outage":
            return 1.0
        a, b = over_noise(states.h, rule.ir_noise_w), over_noise(states.g, rule.er_noise_w)
        return float(np.sum(states.weight * BestSplit(a, b).rate(rule.peak_power_w)))

    def _means(self, powers: Iterable[Array]) -> tuple[float, float]:
        sent = harvested = 0.0
        for chunk, power in zip(self._chunks, powers, strict=True):
            sent += chunk.weight @ power
            harvested += chunk.weight @ self.rule.harvester(chunk.g * power)
        return float(sent), float(harvested)
