"""A dual rule over a set of states: its expectations at any prices."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import Harvester, Linear
from swiptsim.policy.decision import Decision
from swiptsim.policy.dual.budgets import Budgets, Mu, Pooling, Prices
from swiptsim.policy.dual.search import largest_harvest
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import States
from swiptsim.policy.subproblems.base import Flows
from swiptsim.policy.subproblems.shared import SharedBeam

BOUND_TOLERANCE = 3e-6  # of the objective with no budgets: how loose a state's bound may be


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
        self._subproblems = [self.rule.subproblems(chunk.gains) for chunk in self._chunks]

    def alternate(self, prices: Prices) -> None:
        """Take one round of alternation at these prices, in every state."""
        for subproblems in self._subproblems:
            assert isinstance(subproblems, SharedBeam)
            subproblems.alternate(prices)

    def totals(self, lam: float, mu: Mu) -> tuple[float, Array]:
        """E[p] and each E[Q] of equation (8), in W, when each state does its best at λ and μ."""
        return self._means(subproblems.flows(lam, mu) for subproblems in self._subproblems)

    def decisions(self, lam: float, mu: Mu) -> list[Decision]:
        """For each chunk of the states."""
        return [subproblems.decide(lam, mu) for subproblems in self._subproblems]

    def missed(self, mixture: list[tuple[Prices, list[Decision]]], centre: Prices) -> float:
        """The most objective lost where these decisions are not quite the best at their prices.

        The dual function at any prices bounds the optimum. It is taken at the mixture's `centre`.
        """
        if isinstance(self.rule.harvester, Linear):
            return 0.0
        slack = BOUND_TOLERANCE * self._max_value
        missed = 0.0
        for index, (chunk, each) in enumerate(zip(self._chunks, self._subproblems, strict=True)):
            if not isinstance(each, SharedBeam):  # other beams' searches give no bound
                return 0.0
            reached = np.zeros(len(chunk))
            for (lam, mu, share), decisions in mixture:
                reached += share * each.lagrangian(decisions[index], lam, mu)
            bound = each.lagrangian_bound(decisions[index], centre.lam, centre.mu, slack)
            missed += float(chunk.weight @ (bound - reached))
        return max(missed, 0.0)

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
        if self.rule.objective == "outage":
            return 1.0
        bounds = np.concatenate([subproblems.rate_bound() for subproblems in self._subproblems])
        return float(np.sum(self.states.weight * bounds))

    def _harvest_totals(self, lam: float, mu: Mu) -> tuple[float, Array]:
        """`totals` if information were worth nothing."""
        return self._means(each.harvest_flows(lam, mu) for each in self._subproblems)

    def _means(self, flows: Iterable[Flows]) -> tuple[float, Array]:
        sent = 0.0
        harvested = np.zeros(len(self.states.gains.g))
        for chunk, (power, g) in zip(self._chunks, flows, strict=True):
            sent += chunk.weight @ power
            harvested += _weighted_harvests(self.rule.harvester, chunk.weight, g, power)
        return float(sent), harvested


def _weighted_harvests(harvester: Harvester, weight: Array, g: Array, power: Array) -> Array:
    if isinstance(harvester, Linear) and len(g) > 1:  # one product in place of a pass per ER
        return harvester(g @ (weight * power)[:, None]).ravel()
    return np.vecdot(weight, harvester(g * power))
