"""The best α and its objective, with a row per cell of h and a column per power level.

a and b are the IR's and the ER's gain over noise in 1/W, p is in W, and T = 2^r0 for the target
rate r0. See docs/mathematics.md.
"""

import math

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.secrecy import RATE_ROUNDING, over_noise, sinr
from swiptsim.policy.no_pilot.cells import Cells
from swiptsim.policy.no_pilot.er_law import feared_gains
from swiptsim.policy.rule import DualRule
from swiptsim.policy.splits import LN2, TINY
from swiptsim.scenario.schema import Scenario

# The search for α tries this many even steps, and then halves the step around the best so often.
FIRST_STEPS = 5
HALVINGS = 4
ROWS_AT_ONCE = 8  # whose tables fit the processor's cache


def mean_rates(
    scenario: Scenario, rule: DualRule, cells: Cells, power: Array
) -> tuple[Array, Array]:
    """The secrecy rate in bit/s/Hz, averaged over the ERs that the Tx fears, and α."""
    a = over_noise(cells.typical_h, scenario.ir.noise)
    b, chance = feared_gains(scenario, cells.cell_laws())
    b = np.broadcast_to(b, (len(a), len(chance)))
    rate = np.empty((len(a), len(power)))
    alpha = np.full_like(rate, rule.alpha)
    for start in range(0, len(a), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        if rule.split != "fixed":
            alpha[rows] = _best_alpha(a[rows], b[rows], chance, power)
        rate[rows] = _mean_rate(a[rows], b[rows], chance, power, alpha[rows])
    return rate, alpha


def _mean_rate(a: Array, b: Array, chance: Array, power: Array, alpha: Array) -> Array:
    heard = 1 + a[:, None] * (1 - alpha) * power
    b = b.T[:, :, None]  # an axis in front, for the feared ERs
    ratio = heard / (1 + sinr(b, b, power, alpha))
    return np.tensordot(chance, np.log2(np.maximum(ratio, 1.0)), axes=1)


def _best_alpha(a: Array, b: Array, chance: Array, power: Array) -> Array:
    """A search between 0 and the α for any ER. It steps in √α, since a little AN can do much."""
    most = _alpha_for_any_er(a[:, None] * power)
    best = np.ones_like(most)
    best_rate = _mean_rate(a, b, chance, power, most)

    def consider(root: Array | float) -> None:
        rate = _mean_rate(a, b, chance, power, most * root**2)
        np.copyto(best, root, where=rate > best_rate)
        np.maximum(best_rate, rate, out=best_rate)

    step = 1 / FIRST_STEPS
    for index in range(FIRST_STEPS):
        consider(index * step)
    for _ in range(HALVINGS):
        step /= 2
        for root in np.clip([best - step, best + step], 0, 1):
            consider(root)
    return most * best**2


def _alpha_for_any_er(snr: Array) -> Array:
    """α = min(1/2 + 1/(2·a·p), 1), from a·p: equation (19) with 1/b = 0."""
    return 0.5 + 0.5 / np.maximum(snr, 1.0)


def success_chances(
    scenario: Scenario, rule: DualRule, cells: Cells, power: Array
) -> tuple[Array, Array]:
    """The chance of no outage, and α. Both are for the cell's least h, so they hold in all of it.

    The target is met against every ER up to some gain. The best α makes that gain the greatest,
    whatever the law of g: it gives the message an SNR of T − 1 + √(T·(T − 1)).
    """
    snr = over_noise(cells.least_h, scenario.ir.noise)[:, None] * power + TINY
    alpha = np.full_like(snr, rule.alpha)
    if rule.split != "fixed":
        excess = math.expm1(rule.target_rate * LN2)
        message_snr = excess + math.sqrt(excess * (excess + 1))
        alpha = np.clip(1 - message_snr / snr, 0, _alpha_for_any_er(snr))

    # The ER's SINR, (1 − α)·p/(1/b + α·p), may be at most this. Cells begin right on the target.
    allowed_sinr = (1 + (1 - alpha) * snr) / 2 ** (rule.target_rate - RATE_ROUNDING / 2) - 1
    least_inverse_b = power * ((1 - alpha) / np.maximum(allowed_sinr, TINY) - alpha)
    is_possible = (allowed_sinr > 0) & (power > 0)
    if scenario.policy.knows_er == "nothing":
        return 1.0 * (is_possible & (least_inverse_b <= 0)), alpha
    greatest_g = scenario.er.noise / np.maximum(least_inverse_b, TINY)
    if len(cells.laws) == 1:
        return is_possible * cells.laws[0].share_below(greatest_g), alpha
    chance = [law.share_below(g) for law, g in zip(cells.cell_laws(), greatest_g, strict=True)]
    return is_possible * np.array(chance), alpha


def outage_edges(rule: DualRule, power: Array) -> Array:
    """The gains h from which each level meets the target against any ER. Cells begin there.

    Below them come the gains from which each level meets it with no ER at all.
    """
    excess = math.expm1(rule.target_rate * LN2)  # T − 1
    if rule.split != "fixed":
        sure_snr = (math.sqrt(excess + 1) + math.sqrt(excess)) ** 2
    elif 0 < rule.alpha < 1:
        sure_snr = ((excess + 1) / rule.alpha - 1) / (1 - rule.alpha)
    else:
        sure_snr = excess  # no level is enough for any ER
    gain_per_snr = rule.ir_noise_w / power[power > 0]
    sure = sure_snr * gain_per_snr
    possible = excess * gain_per_snr
    return np.append(sure, possible[possible < sure.min()])
