"""The objective of null-space AN without the ER's pilots, for each cell of h and pair of p and α.

Here α changes the harvest too, so the dual search has to choose it along with the power.
"""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.coding import capacity
from swiptsim.physics.secrecy import RATE_ROUNDING, over_noise
from swiptsim.policy.no_pilot.cells import Cells
from swiptsim.policy.no_pilot.er_law import ErLaw, feared_noise
from swiptsim.policy.rule import DualRule
from swiptsim.scenario.schema import Scenario

POWER_LEVELS = 160
# Closest where the best α usually lies. A little AN can do much against a weak ER.
ALPHAS = np.array([0, 0.01, 0.03, 0.06, *np.arange(0.1, 0.91, 0.05).round(2), 0.96, 1])
LAW_POINTS = 8192  # that stand for the laws of all cells together
LEAST_LAW_POINTS = 512


def objectives(
    scenario: Scenario, rule: DualRule, cells: Cells, power: Array, alpha: float
) -> Array:
    """The mean rate or the chance of no outage, with a row per cell and a column per power."""
    h = cells.least_h if rule.objective == "outage" else cells.typical_h
    heard = capacity(over_noise(h, rule.ir_noise_w)[:, None] * (1 - alpha) * power)
    table = np.zeros(heard.shape)
    for index, law in enumerate(cells.laws):
        rows = np.flatnonzero(cells.law_of_cell == index)
        points = _spread_evenly(law, max(LAW_POINTS // len(cells.laws), LEAST_LAW_POINTS))
        gains = law.gains[points]
        for level, watts in enumerate(power):
            overheard = capacity(rule.listeners.sinr(gains, feared_noise(scenario), watts, alpha))
            table[rows, level] = _mean_over(np.sort(overheard), heard[rows, level], rule)
    return table


def _spread_evenly(law: ErLaw, count: int) -> Array:
    """Indices of points that all have the same chance."""
    return law.shares.searchsorted((np.arange(count) + 0.5) / count)


def _mean_over(overheard: Array, heard: Array, rule: DualRule) -> Array:
    """The objective for each of the IR's capacities, over the ERs' rising ones."""
    if rule.objective == "outage":
        allowed = heard - rule.target_rate + RATE_ROUNDING / 2
        return overheard.searchsorted(allowed, side="right") / len(overheard)
    below = overheard.searchsorted(heard)
    return (below * heard - np.append(0.0, np.cumsum(overheard))[below]) / len(overheard)
