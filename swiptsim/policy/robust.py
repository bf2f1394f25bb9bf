"""The robust scheme: the dual policy for a Tx that knows that its estimates are noisy.

The plane of estimates is cut into cells. In each, every power on a menu has an expected value
given the estimates, and the same dual search as for the paper's policy prices the menu.
"""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import harvester_of
from swiptsim.policy.belief import belief_of
from swiptsim.policy.dual import Budgets, largest_harvest
from swiptsim.policy.prospects import Prospects
from swiptsim.policy.rehearsal import Rehearsal, rehearse
from swiptsim.policy.rule import Prices
from swiptsim.policy.table_rule import TableRule, cell_of
from swiptsim.policy.theory import Figures, expected_figures, mixed_figures
from swiptsim.scenario.schema import Scenario

H_CELLS, G_CELLS, POWERS = 160, 48, 128
H_CELLS_POOLED = 8  # for the harvest, which hardly depends on h and would else be fitted to noise


class RobustProblem:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._sample = scenario, (sample := rehearse(scenario))
        tx, states = scenario.tx, sample.states
        self._ir = belief_of(states.h, sample.h_est, states.weight, H_CELLS)
        self._er = belief_of(states.g, sample.g_est, states.weight, G_CELLS)
        self._menu = np.append(0, np.geomspace(tx.average_power / 500, tx.peak_power, POWERS))
        cells = cell_of(self._ir.edges, self._er.edges, sample.h_est, sample.g_est)
        self._weight = np.bincount(cells, states.weight, H_CELLS * G_CELLS)
        self._harvest = self._expected_harvest()
        self._value, self._alpha = Prospects(scenario, sample, self._ir, self._er).of(self._menu)
        self.max_harvest = largest_harvest(
            lambda price: self._means((self._harvest - price * self._menu).argmax(axis=1)),
            tx.average_power,
        )

    def budgets(self, demand: float) -> Budgets:
        most, best = self.max_harvest, float(self._weight @ self._value.max(axis=1))
        return Budgets(self._scenario.tx.average_power, min(demand, most), most, best)

    def totals(self, lam: float, mu: float) -> tuple[float, float]:
        return self._means(self._choose(lam, mu))

    def rule(self, prices: tuple[Prices, ...]) -> TableRule:
        picks = [self._choose(lam, mu) for lam, mu, _ in prices]
        return TableRule(
            tuple(self._ir.edges.tolist()),
            tuple(self._er.edges.tolist()),
            [share for _, _, share in prices],
            [self._menu[pick].tolist() for pick in picks],
            [self._alpha[np.arange(len(pick)), pick].tolist() for pick in picks],
        )

    def figures(self, rule: TableRule) -> Figures:
        return rehearsed_figures(self._scenario, self._sample, rule)

    def _choose(self, lam: float, mu: float) -> Array:
        return (self._value - lam * self._menu + mu * self._harvest).argmax(axis=1)

    def _means(self, pick: Array) -> tuple[float, float]:
        harvest = self._harvest[np.arange(len(pick)), pick]
        return float(self._weight @ self._menu[pick]), float(self._weight @ harvest)

    def _expected_harvest(self) -> Array:
        """Per cell and power."""
        harvester, states = harvester_of(self._scenario), self._sample.states
        pool = self._ir.cell // H_CELLS_POOLED * G_CELLS + self._er.cell
        pools = H_CELLS // H_CELLS_POOLED * G_CELLS
        weights = np.bincount(pool, states.weight, pools)
        unsampled = np.resize(self._er.mean**2, pools)
        harvest = harvester(unsampled[:, None] * self._menu)
        for column, power in zip(harvest.T, self._menu, strict=True):
            totals = np.bincount(pool, states.weight * harvester(states.g * power), pools)
            np.divide(totals, weights, out=column, where=weights > 0)
        by_cell = harvest.reshape(-1, G_CELLS, len(self._menu)).repeat(H_CELLS_POOLED, axis=0)
        return by_cell.reshape(-1, len(self._menu))


def rehearsed_figures(scenario: Scenario, sample: Rehearsal, rule: TableRule) -> Figures:
    """What the rule should give under the real protocol."""
    decisions = (rule.decide(sample.h_est, sample.g_est, i) for i in range(len(rule.shares)))
    return mixed_figures(
        (share, expected_figures(scenario, sample.states, *decision, sample.residual))
        for share, decision in zip(rule.shares, decisions, strict=True)
    )


def real_protocol_theory(scenario: Scenario, rule: TableRule) -> tuple[Figures, Figures]:
    """The rule's metrics under the real protocol on fresh draws, and each one's error."""
    first = rehearsed_figures(scenario, rehearse(scenario, seed=1), rule)
    second = rehearsed_figures(scenario, rehearse(scenario, seed=2), rule)
    metrics = {name: (first[name] + second[name]) / 2 for name in first}
    errors = {name: abs(first[name] - second[name]) for name in first}
    return metrics, errors
