"""The paper's way to a policy: find the prices at which a dual rule meets both budgets."""

from dataclasses import replace

import numpy as np

from swiptsim.policy.accuracy import BUDGET_LIMIT, excess_errors, numerical_error
from swiptsim.policy.dual import Budgets, Centroids, Ellipsoid, find_optimum
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.problem import Problem
from swiptsim.policy.rule import DualRule
from swiptsim.policy.solver import TOLERANCE, Solution, Solver
from swiptsim.policy.states import FINE, FINEST, ROUGH, fading_states, state_count
from swiptsim.policy.theory import expected_metrics, mixed_metrics
from swiptsim.scenario.schema import Scenario

REFINEMENT = 4  # times as many states, where the numerical error is too large
ROUGH_TOLERANCE = 1e-3  # the search on few states has only to find the neighbourhood


class DualSolver(Solver):
    """Prices a rule on a few states first, then on many, and on more if its error is too large.

    Args:
        rule: The rule, still without prices.
        states: How many fading states to use. By default it chooses, and refines.
    """

    def __init__(self, scenario: Scenario, rule: DualRule, states: int | None = None) -> None:
        super().__init__(scenario)
        self.rule = rule
        self._power = scenario.tx.average_power
        self._use(Lattice(states or state_count(scenario)))
        self.max_harvest = self._fine_max_harvest
        # A state costs some thirty times as much with a non-linear harvester, and a hundred
        # times with the paper's search.
        self._most_states = FINEST if scenario.harvester.is_linear else FINE
        self._refines = not states and scenario.policy.solver != "paper"

    def search(self, scenario: Scenario, demand: float) -> Solution:
        while True:
            solution = self.solve_on_states(demand)
            error = numerical_error(scenario, solution.rule, solution.theory, self._lattice.count)
            if not excess_errors(scenario, solution.theory, error) or not self._refine():
                return replace(solution, numerical_error=error)

    def solve_on_states(self, demand: float) -> Solution:
        """The solution for a demand in W on the present states, however few they are."""
        return self.price(self.rule, demand)

    def price(self, rule: DualRule, demand: float) -> Solution:
        """The rule with the prices that meet the power budget and a demand in W, and its theory."""
        budgets = self.fine.budgets(self._power, demand, self._fine_max_harvest)
        optimum = find_optimum(self.fine.totals, budgets, self._method(budgets), TOLERANCE)
        prices = optimum.prices(budgets)
        parts = []
        for lam, mu, share in prices:
            decisions = self.fine.decisions(lam, mu)
            for chunk, (power, alpha) in zip(self.fine.states.chunks(), decisions, strict=True):
                parts.append((share, expected_metrics(self.scenario, chunk, power, alpha)))
        theory = mixed_metrics(parts)

        if not self.fine.states.discrete:
            # The law has no ties, only its states do: the mean prices should do as well.
            centre = budgets.prices_at(optimum.centre)
            time_shared = theory["tx_power_w"], theory["harvested_w"]
            at_centre = self.fine.totals(centre.lam, centre.mu)
            if np.allclose(at_centre, time_shared, rtol=BUDGET_LIMIT, atol=0):
                prices = (centre,)
        return Solution(replace(rule, prices=prices), theory, budgets, optimum)

    def _method(self, budgets: Budgets) -> Centroids | Ellipsoid:
        """The paper's method, or centroids that start where a search on few states ends."""
        if self.scenario.policy.solver == "paper":
            return Ellipsoid()
        most = self._rough_max_harvest
        rough_budgets = self.rough.budgets(self._power, (1 - budgets.margin) * most, most)
        found = find_optimum(self.rough.totals, rough_budgets, Centroids(), ROUGH_TOLERANCE)
        return Centroids(found.bracket)

    def _refine(self) -> bool:
        """Move to more states, in all tails, and say whether there were any to move to."""
        count = min(REFINEMENT * len(self.fine.states), self._most_states)
        finer = Lattice(max(count, self._lattice.count), all_tails=True)
        if not self._refines or finer == self._lattice:
            return False
        self._use(finer)
        return True

    def _use(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self.fine = Problem(self.rule, fading_states(self.scenario, lattice))
        self._fine_max_harvest = self.fine.max_harvest(self._power)
        few = fading_states(self.scenario, replace(lattice, count=ROUGH), whole_trace=False)
        self.rough = Problem(self.rule, few)
        self._rough_max_harvest = self.rough.max_harvest(self._power)
