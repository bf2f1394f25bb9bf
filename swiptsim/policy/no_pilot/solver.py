"""The best table over h alone: each cell's objective and harvest are means over the unknown g."""

import numpy as np

from swiptsim.errors import warn
from swiptsim.policy.accuracy import excess_errors, numerical_error
from swiptsim.policy.dual import Budgets, Centroids, find_optimum
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.level_problem import LevelProblem, power_levels
from swiptsim.policy.no_pilot.cells import cells_of
from swiptsim.policy.no_pilot.objectives import mean_rates, outage_edges, success_chances
from swiptsim.policy.rule import DualRule, Prices
from swiptsim.policy.solver import ROUNDING, TOLERANCE, Solution, Solver
from swiptsim.policy.states import FINEST, fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import rule_metrics
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.units import show

# The rate is flat around its best power. Outage wastes half a step of power: 0.4 % by default.
POWER_LEVELS = {"rate": 256, "outage": 1024}


class NoPilotSolver(Solver):
    """For `policy.knows_er` other than "pilots". It takes h as exact.

    Args:
        rule: The scheme's rule with pilots, which says how α may be chosen.
        states: On how many fading states to work out the theory. By default it chooses.
    """

    def __init__(self, scenario: Scenario, rule: DualRule, states: int | None = None) -> None:
        super().__init__(scenario)
        levels = power_levels(scenario, POWER_LEVELS[rule.objective])
        if rule.objective == "outage":
            cells = cells_of(scenario, outage_edges(rule, levels))
            objective, self._alpha = success_chances(scenario, rule, cells, levels)
        else:
            cells = cells_of(scenario, np.empty(0))
            objective, self._alpha = mean_rates(scenario, rule, cells, levels)
        if rule.split != "fixed":
            self._alpha[:, levels == 0] = 0.0
        harvest = np.array([law.mean_harvest(rule.harvester, levels) for law in cells.laws])
        harvest = np.broadcast_to(harvest, objective.shape)

        self._problem = LevelProblem(levels, cells.weight, objective, harvest)
        self._edges = cells.edges
        self._uses_an = rule.uses_an
        self._lattices = [Lattice(states or state_count(scenario))]
        if not states:
            self._lattices.append(Lattice(FINEST, all_tails=True))
        self.max_harvest = self._problem.max_harvest(scenario.tx.average_power)

    def search(self, scenario: Scenario, demand: float) -> Solution:
        problem = self._problem
        most = self.max_harvest
        if scenario.recording:
            self._warn_of_luck(demand)
        budgets = Budgets(scenario.tx.average_power, min(demand, most), most, problem.max_value)
        optimum = find_optimum(problem.totals, budgets, Centroids(), TOLERANCE)
        prices = optimum.prices(budgets)
        rule = self._table(prices)
        totals = [problem.totals(lam, mu) for lam, mu, _ in prices]
        power, harvest = np.dot(rule.shares, totals).tolist()

        # Secrecy is predicted against the real ER, which may be weaker than the Tx fears.
        for lattice in self._lattices:
            theory = rule_metrics(scenario, rule, fading_states(scenario, lattice))
            theory |= {"tx_power_w": power, "harvested_w": harvest}
            error = numerical_error(scenario, rule, theory, lattice.count)
            if not excess_errors(scenario, theory, error):
                break
        return Solution(rule, theory, budgets, optimum, error)

    def _warn_of_luck(self, demand: float) -> None:
        """In a short trace, each h comes with so few values of g that it seems to foretell them."""
        problem = self._problem
        pooled = np.broadcast_to(problem.weight @ problem.harvest, problem.harvest.shape)
        blind = LevelProblem(problem.levels, problem.weight, problem.objective, pooled)
        most = blind.max_harvest(self.scenario.tx.average_power)
        if demand > most * (1 + ROUNDING):
            warn(
                f"without the ER's pilots, a harvest above {show(most, 'W')} relies on how h "
                "foretells g in this very trace, which may be chance and not hold on other data"
            )

    def _table(self, prices: tuple[Prices, ...]) -> TableRule:
        chosen = np.array([self._problem.best_levels(lam, mu) for lam, mu, _ in prices])
        return TableRule(
            h_edges=tuple(self._edges.tolist()),
            g_edges=(),
            shares=[share for _, _, share in prices],
            power_w=self._problem.levels[chosen].tolist(),
            alpha=self._alpha[np.arange(len(self._alpha)), chosen].tolist(),
            uses_an=self._uses_an,
        )
