"""The value that the Tx can expect from each power and α, given its estimates.

The arrays' axes are the IR's cell, the ER's cell and the power level. Gains are over the
receiver's noise: a at the IR and b at the ER, in 1/W.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.secrecy import secrecy_rate, sinr, with_estimate
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.knowledge.estimates.posterior import Posterior
from swiptsim.policy.knowledge.no_pilot.er_law import assumed_gains, laws_in_cells
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.states import States
from swiptsim.policy.value import NoOutage

# Quantiles that split the residual AN into classes; its rare large values cause the outages.
RESIDUAL_CUTS = (0.25, 0.6, 0.9, 0.99)
TINY = 1e-200  # keeps a division by no power, or by no residual, finite


class Case(NamedTuple):
    value: Values
    chance: Values


# Three-point Gauss quadrature of a standard normal variable.
NORMAL = (Case(-math.sqrt(3), 1 / 6), Case(0.0, 2 / 3), Case(math.sqrt(3), 1 / 6))


class ExpectedValue:
    """The mean secrecy rate, or the chance of no outage, over the posterior."""

    def __init__(
        self,
        protocol: Protocol,
        subproblem: Subproblem,
        assumes_worst: bool,
        sample: States,
        ir: Posterior,
        er: Posterior,
    ) -> None:
        self._value = subproblem.value
        receivers = subproblem.receivers
        self._ir_mean = ir.mean[:, None, None] / math.sqrt(receivers.ir_noise)
        self._ir_deviation = ir.deviation[:, None, None] / math.sqrt(receivers.ir_noise)
        if protocol.hears_ers:
            (sensitivity,) = receivers.listeners.sensitivity
            scale = math.sqrt(sensitivity / receivers.er_noise)
            mean = er.mean[:, None] * scale
            deviation = er.deviation[:, None] * scale
            self._er_gains = [Case((mean + z * deviation) ** 2, chance) for z, chance in NORMAL]
            self._likely_er_gains = [Case(mean**2, 1.0)]
        else:
            cell = ir.cell if protocol.links.are_related else np.zeros_like(ir.cell)
            cells = len(ir.mean) if protocol.links.are_related else 1
            laws = laws_in_cells(receivers.listeners, sample, cell, cells)
            gains, chances = assumed_gains(laws, receivers.er_noise, assumes_worst)
            self._er_gains = list(map(Case, gains.T[..., None, None], chances))
            self._likely_er_gains = self._er_gains

        link = sample.link(receivers)
        assert sample.key_ok is not None
        assert sample.residual is not None
        residual = sample.residual / receivers.ir_noise
        self._key_chance = ir.average(sample.key_ok, 1.0)[:, None, None]
        self._residuals_with_key = _classes(ir, residual, sample.key_ok)
        self._residual_without_key = ir.average(residual, 0.0, among=~sample.key_ok)[:, None, None]
        self._errors = [Case(0.0, 1.0)]
        if link.error is not None:
            self._errors = _classes(ir, np.asarray(link.error) / receivers.ir_noise, 1.0)
        self._mean_error = sum(error * chance for error, chance in self._errors)
        # With the right key, what the IR misses of the AN it misses of the message too.
        self._error_is_residual = protocol.decodes_with_estimate and protocol.cancels_an

    def with_an(self, power: Array, alpha: Values) -> Array:
        wrong_key = _per_gain(power, alpha, self._residual_without_key, self._mean_error)
        cases = [*self._with_key(power, alpha), Case(wrong_key, 1 - self._key_chance)]
        return self._expected(power, alpha, cases)

    def without_an(self, power: Array) -> Array:
        """That needs no key."""
        cases = [Case(_per_gain(power, 0.0, 0.0, error), chance) for error, chance in self._errors]
        return self._expected(power, 0.0, cases)

    def likely_rate(self, power: Array, alpha: Values) -> Array:
        """In nats, at the likeliest gains and if the key arrives. It is quick to choose α by."""
        a = self._ir_mean**2
        heard = sum(chance * np.log1p(a * each) for each, chance in self._with_key(power, alpha))
        gains = self._likely_er_gains
        overheard = sum(chance * np.log1p(sinr(b, b, power, alpha)) for b, chance in gains)
        return np.asarray(heard - self._key_chance * overheard)

    def _with_key(self, power: Array, alpha: Values) -> list[Case]:
        cases = []
        for residual, chance in self._residuals_with_key:
            error = residual if self._error_is_residual else self._mean_error
            cases.append(Case(_per_gain(power, alpha, residual, error), chance * self._key_chance))
        return cases

    def _expected(self, power: Array, alpha: Values, per_gain: Sequence[Case]) -> Array:
        er_sinrs = [Case(sinr(b, b, power, alpha), chance) for b, chance in self._er_gains]
        total = np.zeros(())
        for sinr_per_gain, ir_chance in per_gain:
            for er_sinr, er_chance in er_sinrs:
                total = total + ir_chance * er_chance * self._over_h(sinr_per_gain, er_sinr)
        return total

    def _over_h(self, sinr_per_gain: Values, er_sinr: Values) -> Array:
        """The mean over the IR's amplitude, which is about Gaussian."""
        if isinstance(self._value, NoOutage):
            needed_sinr = 2**self._value.target * (1 + er_sinr) - 1
            needed_amplitude = np.sqrt(needed_sinr / sinr_per_gain)
            return ndtr((self._ir_mean - needed_amplitude) / self._ir_deviation)
        total = np.zeros(())
        for deviations, chance in NORMAL:
            a = (self._ir_mean + deviations * self._ir_deviation) ** 2
            total = total + chance * secrecy_rate(a * sinr_per_gain, er_sinr)
        return total


def _per_gain(power: Array, alpha: Values, residual: Values, error: Values) -> Array:
    """The IR's SINR over its gain a."""
    with_channel = sinr(1.0, residual, power, alpha) + TINY
    return with_estimate(with_channel, 1.0, error) if np.any(error) else with_channel


def _classes(ir: Posterior, values: Array, among: Values) -> list[Case]:
    """A few values that stand for these in each of the IR's cells, and their chances."""
    mean = ir.average(values, 0.0, among)
    relative = values / (mean[ir.cell] + TINY)
    weight = ir.weight * among
    if not weight.any():
        return [Case(mean[:, None, None], 1.0)]
    cuts = np.quantile(relative, RESIDUAL_CUTS, weights=weight, method="inverted_cdf")
    label = cuts.searchsorted(relative)
    totals = np.bincount(label, weight * relative)
    weights = np.bincount(label, weight)
    return [
        Case(total / part * mean[:, None, None], part / weights.sum())
        for total, part in zip(totals, weights, strict=True)
        if part
    ]
