"""The paper's suboptimal scheme: the best powers for the present α, then α for those powers."""

import math
from dataclasses import replace

from swiptsim.policy.dual_solver import DualSolver
from swiptsim.policy.rule import DualRule
from swiptsim.policy.schemes.optimal import Optimal
from swiptsim.policy.solver import Solution, Solver
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.scenario.schema import Scenario

MAX_ROUNDS = 12
LEAST_IMPROVEMENT = 1e-4  # of the objective, for another round to be worth its time


class Alternating(Optimal):
    name = "alternating"
    title = "Alternating"
    alpha_title = "Alternating from α = {}"

    @classmethod
    def solver(cls, scenario: Scenario, states: int | None = None) -> Solver:
        return AlternatingSolver(scenario, DualRule.unpriced(scenario, "alternating"), states)


class AlternatingSolver(DualSolver):
    """The rule keeps each round's prices, so that it can replay the rounds in any new state."""

    def solve_on_states(self, demand: float) -> Solution:
        objective = self.scenario.policy.objective
        sign = 1 if objective == "rate" else -1  # more rate is better, and less outage
        rule = self.rule
        rounds: list[float] = []
        self.fine.restart()
        self.rough.restart()
        while len(rounds) < MAX_ROUNDS:
            solution = self.price(rule, demand)
            value = solution.theory[OBJECTIVE_METRIC[objective]]
            improvement = sign * (value - rounds[-1]) if rounds else math.inf
            if improvement > 0:
                best = solution
                rounds.append(value)
            if improvement <= LEAST_IMPROVEMENT * value:
                break
            prices = solution.budgets.prices_at(solution.optimum.centre)
            rule = replace(rule, earlier=(*rule.earlier, prices))
            self.fine.alternate(prices)
            self.rough.alternate(prices)
        return replace(best, rounds=tuple(rounds))
