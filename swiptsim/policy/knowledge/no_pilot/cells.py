"""From bands of h to a table of what each level of power and α gives in them."""

from collections.abc import Sequence

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, POWER
from swiptsim.policy.knowledge.no_pilot.objectives import DIGITS, UnheardCells
from swiptsim.policy.knowledge.plans import LevelPlan

LOWEST_LEVEL = 1 / 500  # of the average power
# A constellation saturates, so that less power can give more secrecy. Its levels go on down,
FAINT_SNR = 0.01  # to this mean SNR of the IR,
FAINT_RATIO = 1.1  # in these ratios
# Where α changes the harvest, each power is a level once for each of these.
PAIRED_ALPHAS = (0, 0.01, 0.03, 0.06, *np.arange(0.1, 0.91, 0.05).round(2).tolist(), 0.96, 1)
# A constellation needs little power for the message, and so these as well.
NEARLY_ALL_AN = (0.935, *(1 - np.geomspace(0.025, 1e-4, 13)).round(6).tolist())


def power_levels(subproblem: Subproblem, average: float, mean_h: float, count: int) -> Array:
    """In W: nothing, any faint ones, and then `count` levels in equal ratios up to the peak."""
    peak = subproblem.choices.peak
    below_peak = np.geomspace(LOWEST_LEVEL * min(average, peak), peak, count)[:-1]
    if subproblem.receivers.constellation:
        lowest_snr = below_peak[0] * mean_h / subproblem.receivers.ir_noise
        steps = np.log(max(lowest_snr / FAINT_SNR, 1)) // np.log(FAINT_RATIO)
        below_peak = np.append(below_peak[0] * FAINT_RATIO ** np.arange(-steps, 0), below_peak)
    return np.array([0, *(float(f"{level:.{DIGITS}g}") for level in below_peak), peak])


def tabulate(cells: UnheardCells, subproblem: Subproblem, power: Array) -> LevelPlan:
    """The plan for these cells and powers."""
    choices = subproblem.choices
    alphas: Sequence[float | None] = PAIRED_ALPHAS
    if "alpha" in choices.given:
        alphas = [choices.alpha]
    elif subproblem.is_on_one_beam:
        alphas = [None]  # each cell and power takes its best
    elif subproblem.receivers.constellation:
        alphas = sorted([*PAIRED_ALPHAS, *NEARLY_ALL_AN])
    tables = [_tables(cells, power, alpha) for alpha in alphas]
    value, alpha, harvests = (np.concatenate(each, axis=-1) for each in zip(*tables, strict=True))
    levels = np.tile(power, len(alphas))
    flows = {POWER: levels[None, None], HARVEST: harvests}
    return LevelPlan(cells.weight, value, flows, cells.edges_of_h, levels, alpha, choices.uses_an)


def _tables(cells: UnheardCells, power: Array, alpha: float | None) -> tuple[Array, Array, Array]:
    if alpha is None:
        value, best = cells.best(power)
        return value, best * (power > 0), cells.harvests(power, 0.0)
    value = cells.value(power, alpha)
    return value, np.full(value.shape, alpha), cells.harvests(power, alpha)
