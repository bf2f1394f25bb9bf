"""How the robust scheme is solved, and what it predicts."""

from swiptsim.policy.dual.search import TOLERANCE, find_optimum
from swiptsim.policy.policy import Policy
from swiptsim.policy.schemes.optimal import Optimal
from swiptsim.policy.schemes.robust.problem import RobustProblem
from swiptsim.policy.schemes.robust.theory import real_protocol_theory
from swiptsim.policy.solver import Solution, Solver
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import Metrics
from swiptsim.scenario.schema import Scenario


class Robust(Optimal):
    """Under the ideal protocol the estimates are exact, and it is the optimal scheme."""

    name = "robust"
    title = "Robust"
    more_tables = ("protocol", "key")

    @classmethod
    def solver(cls, scenario: Scenario, states: int | None = None) -> Solver:
        solver = (
            super().solver(scenario, states) if scenario.protocol.ideal else RobustSolver(scenario)
        )
        solver.more_tables = cls.more_tables
        return solver

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self.predicts_real_protocol = not policy.solved_for["protocol.ideal"]

    def theory_elsewhere(self, scenario: Scenario) -> Metrics | None:
        rule = self.solved.rule
        is_real = self.predicts_real_protocol and not scenario.protocol.ideal
        if isinstance(rule, TableRule) and is_real:
            theory, _ = real_protocol_theory(scenario, rule)
            return theory
        return super().theory_elsewhere(scenario)


class RobustSolver(Solver):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._problem = RobustProblem(scenario)
        self.max_harvest = self._problem.max_harvest

    def search(self, scenario: Scenario, demand: float) -> Solution:
        budgets = self._problem.budgets(demand)
        optimum = find_optimum(self._problem.totals, budgets, TOLERANCE)
        rule = self._problem.rule(optimum.prices(budgets))
        theory, error = real_protocol_theory(scenario, rule)
        return Solution(rule, theory, budgets, optimum, error)
