"""From a scenario to its policy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swiptsim.errors import InfeasibleError, warn
from swiptsim.policy.accuracy import excess_errors, numerical_error
from swiptsim.policy.dual import Budgets, Centroids, Ellipsoid, Optimum, find_optimum
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.policy import Policy, setup_of
from swiptsim.policy.problem import Problem
from swiptsim.policy.robust import RobustProblem, real_protocol_theory
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import FINE, FINEST, ROUGH, fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import OBJECTIVE_FIGURE, Figures, expected_figures, mixed_figures
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.units import show

REFINEMENT = 4  # times as many states, where the numerical error is too large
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
        self._use(Lattice(states or state_count(scenario)))
        self.max_harvest = self._fine_max_harvest
        # A state costs some thirty times as much with a non-linear harvester, and a hundred
        # times with the paper's search. A count that the caller chose stands.
        self._most_states = FINEST if scenario.harvester.model == "linear" else FINE
        if states or scenario.policy.solver == "paper":
            self._most_states = 0

    def _use(self, lattice: Lattice) -> None:
        scenario, rule = self._scenario, DualRule.unpriced(self._scenario)
        self._fine = Problem(rule, fading_states(scenario, lattice))
        self._fine_max_harvest = self._fine.max_harvest(self._power)
        self._lattice = lattice
        rough = replace(lattice, count=ROUGH)
        self._rough = Problem(rule, fading_states(scenario, rough, whole_trace=False))
        self._rough_max_harvest = self._rough.max_harvest(self._power)

    def solve(self, demand: float) -> Policy:
        if demand > self.max_harvest * (1 + ROUNDING):
            raise InfeasibleError(
                f"policy.min_harvest: {show(demand, 'W', 6)} cannot be met; the most that this "
                f"set-up can deliver is {show(self.max_harvest, 'W', 5)}. Lower the demand, move "
                "the ER closer or raise the Tx's power"
            )
        scenario = self._scenario.replace({"policy.min_harvest": f"{demand} W"})
        if self._robust:
            budgets = self._robust.budgets(demand)
            optimum = find_optimum(self._robust.totals, budgets, Centroids(), TOLERANCE)
            rule = self._robust.rule(optimum.prices(budgets))
            theory, error = real_protocol_theory(scenario, rule)
            solution = Solution(rule, theory, budgets, optimum)
        else:
            solution, error = self._solve_and_refine(scenario, demand)
        if excess := excess_errors(scenario, solution.theory, error):
            warn(
                f"the theory's numerical error is about {' and '.join(excess)}, since few fading "
                "states decide it; check it against a long run"
            )
        return self._policy(scenario, solution, error)

    def _solve_and_refine(self, scenario: Scenario, demand: float) -> tuple[Solution, Figures]:
        """The solution and its error, on ever more states until that is within its limits."""
        while True:
            if self._fine.rule.split == "alternating":
                solution = self._alternate(demand)
            else:
                solution = self._price(self._fine.rule, demand)
            count = self._lattice.count
            error = numerical_error(scenario, solution.rule, solution.theory, count)
            finer = Lattice(
                max(count, min(REFINEMENT * len(self._fine.states), self._most_states)),
                all_tails=True,
            )
            can_refine = self._most_states and finer != self._lattice
            if not (can_refine and excess_errors(scenario, solution.theory, error)):
                return solution, error
            self._use(finer)

    def _price(self, rule: DualRule, demand: float) -> Solution:
        fine = self._fine
        budgets = fine.budgets(self._power, demand, self._fine_max_harvest)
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

    def _policy(self, scenario: Scenario, solution: Solution, error: Figures) -> Policy:
        budgets, point = solution.budgets, solution.optimum.multipliers
        lam, mu, _ = budgets.prices_at(point)
        return Policy(
            theory=solution.theory,
            lam=lam if point[0] else 0.0,
            mu=mu,
            duality_gap=solution.optimum.gap * budgets.max_value,
            max_harvest_w=self.max_harvest,
            rounds=solution.rounds,
            solved_for=setup_of(scenario),
            rule=solution.rule,
            numerical_error=error,
        )
