"""The objective that the Tx can expect from each power level, given its estimates.

The arrays' axes are the IR's cell, the ER's cell and the power level. Gains are over the
receiver's noise: a at the IR and b at the ER, in 1/W.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from swiptsim.model.links import links_are_related, listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.secrecy import secrecy_rate, sinr, with_estimate
from swiptsim.policy.no_pilot.er_law import feared_gains, laws_in_cells
from swiptsim.policy.pilot_sample import PilotSample
from swiptsim.policy.schemes.robust.posterior import Posterior
from swiptsim.scenario.schema import Scenario

# The shares of AN to choose from; closest around 1/2, which is best at a high SNR.
ALPHAS = (0.01, 0.03, 0.08, 0.15, 0.25, 0.35, 0.42, 0.47, 0.5, 0.55, 0.62, 0.7, 0.8, 0.9)
# Quantiles that split the residual AN into classes; its rare large values cause the outages.
RESIDUAL_CUTS = (0.25, 0.6, 0.9, 0.99)
TINY = 1e-200  # keeps a division by no power, or by no residual, finite


class Outcome(NamedTuple):
    value: Values
    chance: Values


# Three-point Gauss quadrature of a standard normal variable.
NORMAL = (Outcome(-math.sqrt(3), 1 / 6), Outcome(0.0, 2 / 3), Outcome(math.sqrt(3), 1 / 6))


class ExpectedObjective:
    """The mean secrecy rate, or the chance of no outage, over the posterior."""

    def __init__(
        self, scenario: Scenario, sample: PilotSample, ir: Posterior, er: Posterior
    ) -> None:
        self._settings = scenario.policy
        ir_noise = scenario.ir.noise
        self._ir_mean = ir.mean[:, None, None] / math.sqrt(ir_noise)
        self._ir_deviation = ir.deviation[:, None, None] / math.sqrt(ir_noise)
        if scenario.er_sends_pilots:
            er_noise = scenario.receivers[0].noise
            mean = er.mean[:, None] / math.sqrt(er_noise)
            deviation = er.deviation[:, None] / math.sqrt(er_noise)
            self._er_gains = [Outcome((mean + z * deviation) ** 2, chance) for z, chance in NORMAL]
            self._likely_er_gains = [Outcome(mean**2, 1.0)]
        else:
            self._er_gains = self._likely_er_gains = _unheard_er(scenario, sample, ir)

        residual = sample.residual / ir_noise
        self._key_chance = ir.average(sample.key_ok, 1.0)[:, None, None]
        right = ir.average(residual, 0.0, among=sample.key_ok)
        wrong = ir.average(residual, 0.0, among=~sample.key_ok)
        classes = _classes(residual / (right[ir.cell] + TINY), ir.weight * sample.key_ok)
        self._residuals_with_key = [
            Outcome(size * right[:, None, None], chance * self._key_chance)
            for size, chance in classes
        ]
        self._residual_without_key = Outcome(wrong[:, None, None], 1 - self._key_chance)
        self._errors = [Outcome(0.0, 1.0)]
        self._mean_error: Values = 0.0
        if scenario.decodes_with_estimate:
            error = np.asarray(sample.message_error()) / ir_noise
            mean_error = ir.average(error, 0.0)
            classes = _classes(error / (mean_error[ir.cell] + TINY), ir.weight)
            self._mean_error = mean_error[:, None, None]
            self._errors = [Outcome(size * self._mean_error, chance) for size, chance in classes]
        # With the right key, what the IR misses of the AN it misses of the message too.
        self._error_is_residual = scenario.decodes_with_estimate and scenario.cancels_an

    def at(self, power: Array) -> tuple[Array, Array]:
        """The objective and the best α, with a row per cell and a column per power (W)."""
        alpha = self._best_alpha(power)
        residual, chance = self._residual_without_key
        without_key = Outcome(_per_gain(power, alpha, residual, self._mean_error), chance)
        with_an = self._objective(power, alpha, [*self._with_key(power, alpha), without_key])
        plain = [Outcome(_per_gain(power, 0.0, 0.0, e), chance) for e, chance in self._errors]
        without_an = self._objective(power, 0.0, plain)  # which needs no key
        objective = np.maximum(with_an, without_an)
        alpha = np.where((with_an > without_an) & (power > 0), alpha, 0.0)
        return objective.reshape(-1, len(power)), alpha.reshape(-1, len(power))

    def _best_alpha(self, power: Array) -> Array:
        """The α with the highest mean rate at the likeliest gains, if the key arrives."""
        a = self._ir_mean**2
        rates = []
        for alpha in ALPHAS:
            heard = sum(
                chance * np.log1p(a * per_gain) for per_gain, chance in self._with_key(power, alpha)
            )
            overheard = self._key_chance * sum(
                chance * np.log1p(sinr(b, b, power, alpha)) for b, chance in self._likely_er_gains
            )
            rates.append((heard - overheard).astype(np.float32))
        return np.array(ALPHAS)[np.argmax(rates, axis=0)]

    def _with_key(self, power: Array, alpha: Values) -> list[Outcome]:
        outcomes = []
        for residual, chance in self._residuals_with_key:
            error = residual if self._error_is_residual else self._mean_error
            outcomes.append(Outcome(_per_gain(power, alpha, residual, error), chance))
        return outcomes

    def _objective(self, power: Array, alpha: Values, per_gain: list[Outcome]) -> Array:
        er_sinrs = [Outcome(sinr(b, b, power, alpha), chance) for b, chance in self._er_gains]
        given = self._success if self._settings.objective == "outage" else self._mean_rate
        total = np.zeros(())
        for sinr_per_gain, residual_chance in per_gain:
            for er_sinr, er_chance in er_sinrs:
                total = total + residual_chance * er_chance * given(sinr_per_gain, er_sinr)
        return total

    def _success(self, sinr_per_gain: Values, er_sinr: Values) -> Array:
        """The chance that the IR's amplitude is enough for the target rate."""
        needed_sinr = 2**self._settings.target_rate * (1 + er_sinr) - 1
        needed_amplitude = np.sqrt(needed_sinr / sinr_per_gain)
        return ndtr((self._ir_mean - needed_amplitude) / self._ir_deviation)

    def _mean_rate(self, sinr_per_gain: Values, er_sinr: Values) -> Array:
        total = np.zeros(())
        for deviations, chance in NORMAL:
            a = (self._ir_mean + deviations * self._ir_deviation) ** 2
            total = total + chance * secrecy_rate(a * sinr_per_gain, np.asarray(er_sinr))
        return total


def _per_gain(power: Array, alpha: Values, residual: Values, error: Values) -> Array:
    """The IR's SINR over its gain a."""
    return with_estimate(sinr(1.0, residual, power, alpha), 1.0, error) + TINY


def _unheard_er(scenario: Scenario, sample: PilotSample, ir: Posterior) -> list[Outcome]:
    """The values of b to fear in each of the IR's cells, if the ER sends no pilot."""
    listeners = listeners_of(scenario)
    if links_are_related(scenario):
        laws = laws_in_cells(listeners, sample.states, ir.cell, len(ir.mean))
    else:
        laws = laws_in_cells(listeners, sample.states, np.zeros_like(ir.cell), 1)
    gains, chances = feared_gains(scenario, laws)
    return [Outcome(b[:, None, None], chance) for b, chance in zip(gains.T, chances, strict=True)]


def _classes(values: Array, weight: Array) -> list[Outcome]:
    """The mean and the share of each class of the values."""
    if not weight.any():
        return [Outcome(1.0, 1.0)]
    cuts = np.quantile(values, RESIDUAL_CUTS, weights=weight, method="inverted_cdf")
    label = cuts.searchsorted(values)
    totals = np.bincount(label, weight * values)
    weights = np.bincount(label, weight)
    return [
        Outcome(total / part, part / weights.sum())
        for total, part in zip(totals, weights, strict=True)
        if part
    ]
