"""The best table over h alone: each cell's objective and harvest are means over the unknown g."""

from dataclasses import replace

import numpy as np

from swiptsim.errors import warn
from swiptsim.model.links import links_are_related
from swiptsim.physics.arrays import Array
from swiptsim.policy.accuracy import excess_errors, numerical_error
from swiptsim.policy.demands import demands_by_metric, scenario_pooling
from swiptsim.policy.dual.budgets import Point, Prices
from swiptsim.policy.dual.search import TOLERANCE, find_optimum
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.level_problem import LevelProblem, power_levels
from swiptsim.policy.no_pilot import null_space
from swiptsim.policy.no_pilot.cells import Cells, cells_of
from swiptsim.policy.no_pilot.objectives import mean_rates, outage_edges, success_chances
from swiptsim.policy.rule import DualRule
from swiptsim.policy.solver import ROUNDING, Solution, Solver
from swiptsim.policy.state_counts import FINEST, is_sampled, most_states, state_count
from swiptsim.policy.states import fading_states
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import evened, rule_metrics
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.units import show

# The rate is flat around its best power. Outage wastes half a step of power: 0.4 % by default.
POWER_LEVELS = {"rate": 256, "outage": 1024}


Tables = tuple[Cells, Array, Array, Array, Array]  # with the levels, objective, α and harvests


def _one_beam_tables(scenario: Scenario, rule: DualRule) -> Tables:
    levels = power_levels(scenario, POWER_LEVELS[rule.objective])
    if rule.objective == "outage":
        cells = cells_of(scenario, outage_edges(rule, levels))
        objective, alpha = success_chances(scenario, rule, cells, levels)
    else:
        cells = cells_of(scenario, np.empty(0))
        objective, alpha = mean_rates(scenario, rule, cells, levels)
    return cells, levels, objective, alpha, _harvests(rule, cells, levels, 0.0)


def _two_beam_tables(scenario: Scenario, rule: DualRule) -> Tables:
    """Each power is a level once for every α."""
    powers = power_levels(scenario, null_space.POWER_LEVELS)
    alphas = [rule.alpha] if rule.split == "fixed" else null_space.ALPHAS.tolist()
    cells = cells_of(scenario, np.empty(0))
    objective = np.hstack([null_space.objectives(scenario, rule, cells, powers, a) for a in alphas])
    harvests = np.concatenate([_harvests(rule, cells, powers, alpha) for alpha in alphas], axis=-1)
    alpha = np.tile(np.repeat(alphas, len(powers)), (len(objective), 1))
    return cells, np.tile(powers, len(alphas)), objective, alpha, harvests


def _harvests(rule: DualRule, cells: Cells, power: Array, alpha: float) -> Array:
    harvests = [law.mean_harvest(rule.harvester, power, alpha) for law in cells.laws]
    return cells.per_cell(np.stack(harvests, axis=1))


class NoPilotSolver(Solver):
    """For `policy.knows_er` other than "pilots". It takes h as exact.

    Args:
        rule: The scheme's rule with pilots, which says how α may be chosen.
        states: On how many fading states to work out the theory. By default it chooses.
    """

    limit_cause = ' without the ER\'s pilots, which may raise it (policy.knows_er = "pilots")'

    def __init__(self, scenario: Scenario, rule: DualRule, states: int | None = None) -> None:
        super().__init__(scenario)
        has_two_beams = rule.beams == "null-space" and rule.uses_an
        tables = _two_beam_tables if has_two_beams else _one_beam_tables
        cells, levels, objective, self._alpha, harvest = tables(scenario, rule)
        if rule.split != "fixed":
            self._alpha[:, levels == 0] = 0.0
        self._problem = LevelProblem(
            levels, cells.weight, objective, harvest, scenario_pooling(scenario)
        )
        self._edges = cells.edges
        self._uses_an = rule.uses_an
        self._lattices = [Lattice(states or state_count(scenario))]
        if not states:
            finest = most_states(scenario) if is_sampled(scenario) else FINEST
            self._lattices.append(Lattice(finest, all_tails=True))
        self.max_harvest = self._problem.max_harvest(scenario.tx.average_power)

    def search(self, scenario: Scenario, demand: float) -> Solution:
        problem = self._problem
        if scenario.recording:
            self._warn_of_luck(demand)
        budgets = problem.budgets(scenario.tx.average_power, demand, self.max_harvest)
        optimum = find_optimum(problem.totals, budgets, TOLERANCE)
        prices = optimum.prices(budgets)
        rule = self._table(prices)
        totals = [np.append(*problem.totals(lam, mu)) for lam, mu, _ in prices]
        power, *harvests = np.dot(rule.shares, totals).tolist()
        planned = {"tx_power_w": power, "harvested_w": float(np.mean(harvests))}
        planned |= dict(zip(demands_by_metric(scenario), harvests, strict=True))

        # Secrecy is predicted against the real ER, which may be weaker than the Tx fears.
        for lattice in self._lattices:
            theory = rule_metrics(scenario, rule, fading_states(scenario, lattice))
            theory = evened(scenario, theory | planned)
            error = numerical_error(scenario, rule, theory, lattice.count)
            if not excess_errors(scenario, theory, error):
                break
        return Solution(rule, theory, budgets, optimum, error)

    def multipliers(self, solution: Solution) -> Point:
        """Where nothing tells the Tx anything of g, E[Q] = ζ·E[g]·E[p] for every policy.

        Then the search fixes only the net price λ − Σ ζ·μ·E[g], and a demand costs nothing.
        """
        scenario = self.scenario
        follows_power = scenario.harvester.is_linear and not links_are_related(scenario)
        if not (follows_power and solution.budgets.harvest):
            return super().multipliers(solution)
        power_price, *harvest_prices = solution.optimum.centre
        net_price = power_price - sum(harvest_prices)
        return net_price if net_price > TOLERANCE else 0.0, *(0.0 for _ in harvest_prices)

    def _warn_of_luck(self, demand: float) -> None:
        """In a short trace, each h comes with so few values of g that it seems to foretell them."""
        problem = self._problem
        blind = replace(problem, harvest=(problem.weight @ problem.harvest)[:, None])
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
