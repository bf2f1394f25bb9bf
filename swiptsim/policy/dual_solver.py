"""The paper's way to a policy: find the prices at which a dual rule meets all budgets."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from swiptsim.model.links import unit_trace
from swiptsim.physics.harvester import Linear
from swiptsim.policy.accuracy import BUDGET_LIMIT, excess_errors, numerical_error
from swiptsim.policy.demands import demands_by_metric, scenario_pooling
from swiptsim.policy.dual.budgets import Budgets, Optimum, Prices
from swiptsim.policy.dual.search import ROUGH_TOLERANCE, TOLERANCE, find_optimum
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.problem import Problem
from swiptsim.policy.rule import DualRule
from swiptsim.policy.solver import Solution, Solver
from swiptsim.policy.state_counts import ROUGH, is_sampled, is_searched, most_states, state_count
from swiptsim.policy.states import fading_states
from swiptsim.policy.theory import Metrics, evened, expected_metrics, mixed_metrics
from swiptsim.scenario.schema import Scenario

REFINEMENT = 4  # times as many states, where the numerical error is too large
SEARCHED_TOLERANCE = 3e-5  # a state's own search is no more exact
# With a curved harvester the slower, exact search in each state takes over from the quick one
LARGEST_GAP = 1e-4  # above this duality gap, as a share of the objective with no budgets,
FEW_ROWS = 100  # and on a trace this short, where no state's miss is averaged away.


class DualSolver(Solver):
    """Prices a rule on a few states first, then on many, and on more if its error is too large.

    Args:
        rule: The rule, still without prices.
        states: How many fading states to use. By default it chooses, and refines.
    """

    def __init__(self, scenario: Scenario, rule: DualRule, states: int | None = None) -> None:
        super().__init__(scenario)
        is_short = scenario.recording and unit_trace(scenario).shape[-1] <= FEW_ROWS
        self.rule = rule
        if is_short and self._can_be_more_exact:
            self.rule = replace(rule, exact=True)
        self._states = states
        self._power = scenario.tx.average_power
        # Sampled states have no further tails to refine into.
        self._use(Lattice(states or state_count(scenario), all_tails=is_sampled(scenario)))
        self.max_harvest = self._fine_max_harvest
        # A state costs a hundred times as much with the paper's search.
        self._refines = not states and scenario.policy.solver != "paper"

    def search(self, scenario: Scenario, demand: float) -> Solution:
        while True:
            solution = self.solve_on_states(demand)
            is_loose = solution.duality_gap > LARGEST_GAP * solution.budgets.max_value
            if is_loose and self._can_be_more_exact:
                return self._exact_solver.search(scenario, min(demand, self.max_harvest))
            error = numerical_error(scenario, solution.rule, solution.theory, self._lattice.count)
            if not excess_errors(scenario, solution.theory, error) or not self._refine():
                return replace(solution, numerical_error=error)

    def solve_on_states(self, demand: float) -> Solution:
        """The solution for a demand in W on the present states, however few they are."""
        return self.price(self.rule, demand)

    def price(self, rule: DualRule, demand: float) -> Solution:
        """The rule with the prices that meet the power budget and a demand in W, and its theory."""
        budgets = self.fine.budgets(self._power, demand, self._fine_max_harvest)
        is_papers = self.scenario.policy.solver == "paper"
        near = None if is_papers else self._rough_optimum(budgets)
        tolerance = SEARCHED_TOLERANCE if is_searched(self.scenario) else TOLERANCE
        optimum = find_optimum(self.fine.totals, budgets, tolerance, near, by_ellipsoid=is_papers)
        prices = optimum.prices(budgets)
        centre = budgets.prices_at(optimum.centre)
        mixture = [(each, self.fine.decisions(each.lam, each.mu)) for each in prices]
        missed = self.fine.missed(mixture, centre)
        parts = []
        for (_, _, share), decisions in mixture:
            for chunk, decision in zip(self.fine.states.chunks(), decisions, strict=True):
                parts.append((share, expected_metrics(self.scenario, chunk, decision)))
        theory = evened(self.scenario, mixed_metrics(self.scenario, parts))

        # A law has no ties, only its states do: the mean prices should do as well.
        if not self.fine.states.discrete and self._keeps_budgets(centre, theory):
            prices = (centre,)
        return Solution(replace(rule, prices=prices), theory, budgets, optimum, missed=missed)

    @property
    def _can_be_more_exact(self) -> bool:
        is_curved = not isinstance(self.rule.harvester, Linear)
        is_searching = is_searched(self.scenario) or self.scenario.policy.solver == "paper"
        return is_curved and not is_searching and not self.rule.exact

    @cached_property
    def _exact_solver(self) -> "DualSolver":
        """A solver of its own, so that one demand's result does not depend on those before it."""
        return type(self)(self.scenario, replace(self.rule, exact=True), self._states)

    def _keeps_budgets(self, prices: Prices, theory: Metrics) -> bool:
        """Whether these prices alone spend and deliver what the theory says."""
        power, harvests = self.fine.totals(prices.lam, prices.mu)
        promised = [theory[name] for name in demands_by_metric(self.scenario)]
        own = [power, *np.dot(self.fine.pooling, harvests)]
        time_shared = [theory["tx_power_w"], *np.dot(self.fine.pooling, promised)]
        return np.allclose(own, time_shared, rtol=BUDGET_LIMIT, atol=0)

    def _rough_optimum(self, budgets: Budgets) -> Optimum:
        """Where a search on few states ends."""
        most = self._rough_max_harvest
        rough_budgets = self.rough.budgets(self._power, (1 - budgets.margin) * most, most)
        return find_optimum(self.rough.totals, rough_budgets, ROUGH_TOLERANCE)

    def _refine(self) -> bool:
        """Move to more states, in all tails, and say whether there were any to move to."""
        count = min(REFINEMENT * len(self.fine.states), most_states(self.scenario))
        finer = Lattice(max(count, self._lattice.count), all_tails=True)
        if not self._refines or finer == self._lattice:
            return False
        self._use(finer)
        return True

    def _use(self, lattice: Lattice) -> None:
        self._lattice = lattice
        pooling = scenario_pooling(self.scenario)
        self.fine = Problem(self.rule, fading_states(self.scenario, lattice), pooling)
        few = fading_states(self.scenario, replace(lattice, count=ROUGH), whole_trace=False)
        self.rough = Problem(self.rule, few, pooling)
        self._rough_max_harvest = self.rough.max_harvest(self._power, exact=False)
        self._fine_max_harvest = self.fine.max_harvest(self._power, self.rough)
