"""The paper's suboptimal scheme: the best powers for the present α, then α for those powers."""

import math
from dataclasses import replace

from swiptsim.policy.dual.budgets import Optimum
from swiptsim.policy.knowledge.base import Solution
from swiptsim.policy.solve import Solver

MAX_ROUNDS = 12
LEAST_IMPROVEMENT = 1e-4  # of the objective, for another round to be worth its time


class AlternatingSolver(Solver):
    """The rule keeps each round's prices, so that it can replay the rounds in any new state."""

    def priced(self, demand: float, last: Optimum | None) -> Solution:
        subproblem = self.problem.subproblem
        rounds: list[float] = []
        while len(rounds) < MAX_ROUNDS:
            solution = self.priced_with(subproblem, demand)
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
