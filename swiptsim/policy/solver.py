"""From a scenario to its policy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swiptsim.errors import InfeasibleError
from swiptsim.policy.dual import Budgets, Centroids, Ellipsoid, Optimum, find_optimum
from swiptsim.policy.policy import Policy, setup_of
from swiptsim.policy.problem import Problem
from swiptsim.policy.robust import RobustProblem
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import OBJECTIVE_FIGURE, Figures, expected_figures, mixed_figures
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.units import show

ROUGH_STATES = 2584
ROUGH_TOLERANCE, TOLERANCE = 1e-3, 1e-6
MAX_ROUNDS = 12
# A demand this little above the largest harvest is that harvest, rounded or integrated otherwise.
ROUNDING = 1e-4


class Solution(NamedTuple):
    rule: DualRule | TableRule
    theory: Figures
    budgets: Budgets
    optimum: Optimum
    rounds: tuple[float, ...] = ()


def solve(scenario: Scenario) -> Policy:
    """The policy of the scenario's scheme and objective, within its budgets."""
    require_scenario(scenario)
    return Solver(scenario).solve(scenario.policy.min_harvest)


class Solver:
    """Solves one set-up for any harvest demand."""

    def __init__(self, scenario: Scenario, states: int | None = None) -> None:
        self._scenario, self._power = scenario, scenario.tx.average_power
        self._robust = None
        if scenario.policy.scheme == "robust" and not scenario.protocol.ideal:
            self._robust = RobustProblem(scenario)
            self.max_harvest = self._robust.max_harvest
            return
        rule = DualRule.unpriced(scenario)
        self._fine = Problem(rule, fading_states(scenario, states or state_count(scenario)))
        self.max_harvest = self._fine.max_harvest(self._power)
        self._rough = Problem(rule, fading_states(scenario, ROUGH_STATES, whole_trace=False))
        self._rough_max_harvest = self._rough.max_harvest(self._power)

    def solve(self, demand: float) -> Policy:
        if demand > self.max_harvest * (1 + ROUNDING):
            raise InfeasibleError(
                f"policy.min_harvest: {show(demand, 'W', 6)} cannot be met; the most that this "
                f"set-up can deliver is {show(self.max_harvest, 'W', 5)}. Lower the demand, move "
                "the ER closer or raise the Tx's power"
            )
        if self._robust:
            budgets = self._robust.budgets(demand)
            optimum = find_optimum(self._robust.totals, budgets, Centroids(), TOLERANCE)
            rule = self._robust.rule(optimum.prices(budgets))
            solution = Solution(rule, self._robust.figures(rule), budgets, optimum)
        elif self._fine.rule.split == "alternating":
            solution = self._alternate(demand)
        else:
            solution = self._price(self._fine.rule, demand)
        return self._policy(solution, demand)

    def _price(self, rule: DualRule, demand: float) -> Solution:
        fine, budgets = self._fine, self._fine.budgets(self._power, demand, self.max_harvest)
        optimum = find_optimum(fine.totals, budgets, self._method(budgets), TOLERANCE)
        prices = optimum.prices(budgets)
        theory = mixed_figures(
            (share, expected_figures(self._scenario, chunk, *decision))
            for lam, mu, share in prices
            for chunk, decision in zip(fine.states.chunks(), fine.decisions(lam, mu), strict=True)
        )
        if not fine.states.discrete:
            # The law has no ties, only its states do: the mean prices should do as well.
            centre = budgets.prices_at(optimum.centre)
            shared = theory["tx_power_w"], theory["harvested_w"]
            if np.allclose(fine.totals(centre.lam, centre.mu), shared, rtol=2e-3, atol=0):
                prices = (centre,)
        return Solution(replace(rule, prices=prices), theory, budgets, optimum)

    def _method(self, budgets: Budgets) -> Centroids | Ellipsoid:
        if self._scenario.policy.solver == "paper":
            return Ellipsoid()
        # A few states find the neighbourhood cheaply.
        most = self._rough_max_harvest
        rough = self._rough.budgets(self._power, (1 - budgets.margin) * most, most)
        found = find_optimum(self._rough.totals, rough, Centroids(), ROUGH_TOLERANCE)
        return Centroids(found.fence)

    def _alternate(self, demand: float) -> Solution:
        """The paper's suboptimal algorithm: powers for the present α, then α for those powers."""
        objective = self._scenario.policy.objective
        figure, sign = OBJECTIVE_FIGURE[objective], 1 if objective == "rate" else -1
        rule = self._fine.rule
        rounds: list[float] = []
        for problem in (self._fine, self._rough):
            problem.restart()
        while len(rounds) < MAX_ROUNDS:
            solution = self._price(rule, demand)
            value = solution.theory[figure]
            gain = sign * (value - rounds[-1]) if rounds else float("inf")
            if gain > 0:
                best, rounds = solution, [*rounds, value]
            if gain <= 1e-4 * value:
                break
            prices = solution.budgets.prices_at(solution.optimum.centre)
            rule = replace(rule, earlier=(*rule.earlier, prices))
            for problem in (self._fine, self._rough):
                problem.alternate(prices)
        return best._replace(rounds=tuple(rounds))

    def _policy(self, solution: Solution, demand: float) -> Policy:
        budgets, point = solution.budgets, solution.optimum.multipliers
        lam, mu, _ = budgets.prices_at(point)
        return Policy(
            theory=solution.theory,
            lam=lam if point[0] else 0.0,
            mu=mu,
            duality_gap=solution.optimum.gap * budgets.max_value,
            max_harvest_w=self.max_harvest,
            rounds=solution.rounds,
            solved_for=setup_of(self._scenario.replace({"policy.min_harvest": f"{demand} W"})),
            rule=solution.rule,
        )
