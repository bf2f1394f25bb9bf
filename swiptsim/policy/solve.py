"""Price a problem's constraints, evaluate the rule, and refine it until its theory is accurate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from swiptsim.errors import InfeasibleError
from swiptsim.physics.outcome import AT_MOST
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import Constraints
from swiptsim.policy.dual.budgets import Budgets, Optimum
from swiptsim.policy.dual.plane import Centroids, Ellipsoid, LeapingCentroids, NearbyCentroids
from swiptsim.policy.dual.search import ROUGH_TOLERANCE, TOLERANCE, find_optimum
from swiptsim.policy.evaluate import Scoring
from swiptsim.policy.knowledge.base import Knowledge, Plan, Solution, StatePlan
from swiptsim.progress import doing

SEARCHED_TOLERANCE = 3e-5  # a state's own search is no more exact
# By what share the prices on few states, and those before a refinement, are usually off.
ROUGH_TRUST = 0.05
REFINED_TRUST = 0.02
# With a curved harvester the slower, exact search in each state takes over from the quick one
LARGEST_GAP = 1e-4  # above this duality gap, as a share of the objective with no budgets,
FEW_ROWS = 100  # and on a trace this short, where no state's miss is averaged away.
MAX_ROUNDS = 12
LEAST_IMPROVEMENT = 1e-4  # of the objective, for another round to be worth its time


@dataclass(frozen=True)
class Problem:
    """The parts of a scheme. The subproblem holds the choices and the value.

    Attributes:
        by_ellipsoid: Whether to search for the prices as the paper does.
    """

    knowledge: Knowledge[Any]
    subproblem: Subproblem
    constraints: Constraints
    scoring: Scoring
    by_ellipsoid: bool = False


class Solver:
    """Solves one problem for any demand. No result depends on the demands before it.

    Attributes:
        max_harvest: The largest demand that it can meet, in W, as a mean over the ERs.
    """

    @doing("Solving: finding the largest harvest")
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._knowledge = knowledge = problem.knowledge
        self._plan = knowledge.plan(problem.subproblem)
        trace = knowledge.links.trace
        if trace is not None and trace.shape[-1] <= FEW_ROWS and self._can_be_more_exact:
            self.problem = self._made_exact()
            self._plan = knowledge.plan(self.problem.subproblem)
        self._rough = knowledge.rough()
        self._rough_plan = self._rough.plan(self.problem.subproblem) if self._rough else None
        constraints = problem.constraints
        _check_floors(self._plan, constraints)
        self._planned_harvest = self._plan.max_harvest(constraints, self._rough_plan)
        self.max_harvest = knowledge.sure_harvest(self._plan, constraints, self._planned_harvest)

    def solve(self, demand: float, last: Optimum | None = None) -> Solution:
        """For a demand in W. `last` is the answer on fewer states, to start from."""
        scoring = self.problem.scoring
        solution = self.priced(demand, last)
        is_loose = solution.duality_gap > LARGEST_GAP * solution.budgets.max_value
        if is_loose and self._can_be_more_exact:
            return self._exact.solve(demand)
        with doing("Solving: checking the numerical error"):
            error = self._knowledge.error(solution, scoring)
        is_coarse = self._knowledge.links.is_sampled or self._plan.is_searched
        if scoring.excess_errors(solution.theory, error, demand, is_coarse) and self._finer:
            return self._finer.solve(demand, solution.optimum)
        return replace(solution, numerical_error=error)

    def priced(self, demand: float, last: Optimum | None) -> Solution:
        """The solution on the present states, however few they are."""
        return self._price(self._plan, self._rough_plan, demand, last)

    @doing("Solving: working out the theory")
    def _price(
        self, plan: Plan, rough: Plan | None, demand: float, last: Optimum | None
    ) -> Solution:
        problem = self.problem
        demand = min(demand, self.max_harvest)
        budgets = Budgets(problem.constraints, demand, self._planned_harvest, plan.max_value)
        near = last
        method: Centroids | Ellipsoid | None = None
        if problem.by_ellipsoid:
            method = Ellipsoid()
        elif last:
            method = NearbyCentroids(last.centre, REFINED_TRUST)
        elif rough:
            near = self._rough_optimum(rough, budgets)
            method = NearbyCentroids(near.centre, ROUGH_TRUST) if plan.is_searched else None
        tolerance = SEARCHED_TOLERANCE if plan.is_searched else TOLERANCE
        with doing(f"Solving: pricing the budgets{' on more fading states' * bool(last)}"):
            optimum = find_optimum(plan.totals, budgets, tolerance, near, method)
        return self._knowledge.conclude(plan, budgets, optimum, problem.scoring)

    @doing("Solving: pricing the budgets roughly")
    def _rough_optimum(self, rough: Plan, budgets: Budgets) -> Optimum:
        """Where a search on few states ends, with the same share of their largest harvest."""
        most = self._rough_harvest
        own = Budgets(budgets.constraints, (1 - budgets.margin) * most, most, rough.max_value)
        rough.forget()
        may_vanish = self.problem.subproblem.value.has_target
        method = LeapingCentroids() if rough.is_searched and may_vanish else None
        return find_optimum(rough.totals, own, ROUGH_TOLERANCE, method=method)

    @cached_property
    def _rough_harvest(self) -> float:
        assert self._rough_plan
        return self._rough_plan.max_harvest(self.problem.constraints, exact=False)

    @property
    def _can_be_more_exact(self) -> bool:
        subproblem = self.problem.subproblem
        is_curved = not isinstance(subproblem.receivers.harvester, Linear)
        has_formulas = isinstance(self._plan, StatePlan) and not self._plan.is_searched
        is_papers = self.problem.by_ellipsoid
        return is_curved and has_formulas and not (subproblem.choices.exact or is_papers)

    def _made_exact(self) -> Problem:
        return replace(self.problem, subproblem=self.problem.subproblem.choosing(exact=True))

    @cached_property
    def _exact(self) -> Self:
        return type(self)(self._made_exact())

    @cached_property
    def _finer(self) -> Self | None:
        finer = self._knowledge.finer()
        return type(self)(replace(self.problem, knowledge=finer)) if finer else None


def _check_floors(plan: Plan, constraints: Constraints) -> None:
    """Silence keeps every limit that is AT_MOST, but the others may be out of reach."""
    ceilings = tuple(limit for limit in constraints.limits if limit.sense == AT_MOST)
    for floor in (limit for limit in constraints.limits if limit.sense != AT_MOST):
        share = plan.max_harvest(Constraints(ceilings, (floor,)), exact=False)
        if share < 1:
            raise InfeasibleError(
                f"{floor.flow}: {floor.level:g} is out of reach; at most {share * floor.level:.4g}"
            )


class AlternatingSolver(Solver):
    """The paper's suboptimal scheme: the best powers for the present α, then α for those powers.

    The rule keeps each round's prices, so that it can replay the rounds in any new state.
    """

    def priced(self, demand: float, last: Optimum | None) -> Solution:
        subproblem = self.problem.subproblem
        rounds: list[float] = []
        while len(rounds) < MAX_ROUNDS:
            # Other choices leave the largest harvest as it is.
            rough = self._rough.plan(subproblem) if self._rough else None
            solution = self._price(self._knowledge.plan(subproblem), rough, demand, None)
            value = solution.theory[self.problem.scoring.objective]
            improvement = subproblem.value.sign * (value - rounds[-1]) if rounds else math.inf
            if improvement > 0:
                best = solution
                rounds.append(value)
            if improvement <= LEAST_IMPROVEMENT * value:
                break
            prices = solution.budgets.prices_at(solution.optimum.centre)
            subproblem = subproblem.choosing(earlier=(*subproblem.choices.earlier, prices))
        return replace(best, rounds=tuple(rounds))
