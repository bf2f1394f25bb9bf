"""The objective that a Tx can expect from each power, given its estimates.

Array axes are the IR's cell, the ER's cell and the power; gains are over the receiver's noise.
"""

import math

import numpy as np
from scipy.special import ndtr

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.secrecy import secrecy_rate, sinr
from swiptsim.policy.belief import Belief
from swiptsim.policy.rehearsal import Rehearsal
from swiptsim.scenario.schema import Scenario

ALPHAS = (0.01, 0.03, 0.08, 0.15, 0.25, 0.35, 0.42, 0.47, 0.5, 0.55, 0.62, 0.7, 0.8, 0.9)
NORMAL = ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6))  # Gauss nodes and weights
RESIDUAL_CUTS = (0.25, 0.6, 0.9, 0.99)  # quantiles that split the residual AN into classes


class Prospects:
    def __init__(self, scenario: Scenario, sample: Rehearsal, ir: Belief, er: Belief) -> None:
        noise, self._settings = scenario.ir.noise, scenario.policy
        self._mean, self._spread = (x[:, None, None] / noise**0.5 for x in (ir.mean, ir.spread))
        self._b = [
            (((er.mean + node * er.spread) ** 2 / scenario.er.noise)[:, None], weight)
            for node, weight in NORMAL
        ]
        residual, key_ok = sample.residual / noise, ir.average(sample.key_ok, 1.0)[:, None, None]
        right, wrong = (ir.average(residual, 0.0, ok) for ok in (sample.key_ok, ~sample.key_ok))
        classes = _classes(residual / (right[ir.cell] + 1e-300), ir.weight * sample.key_ok)
        # Each value that the residual may take, and its chance.
        self._right_key = [(size * right[:, None, None], share * key_ok) for size, share in classes]
        self._wrong_key = wrong[:, None, None], 1 - key_ok

    def of(self, power: Array) -> tuple[Array, Array]:
        """The value of each power and its α, with a row per cell."""
        alpha, residuals = self._best_alpha(power), [*self._right_key, self._wrong_key]
        with_an = sum(chance * self._value(power, alpha, rho) for rho, chance in residuals)
        without_an = self._value(power, 0.0, 0.0)  # which needs no key and leaves no residual
        value, alpha = np.maximum(with_an, without_an), alpha * (with_an > without_an) * (power > 0)
        return value.reshape(-1, len(power)), alpha.reshape(-1, len(power))

    def _best_alpha(self, power: Array) -> Array:
        """The α with the highest mean rate at the likeliest gains, if the key arrives."""
        a, b, rates = self._mean**2, self._b[1][0], []
        for alpha in ALPHAS:
            heard = sum(
                chance * np.log1p(sinr(a, rho, power, alpha)) for rho, chance in self._right_key
            )
            overheard = (1 - self._wrong_key[1]) * np.log1p(sinr(b, b, power, alpha))
            rates.append((heard - overheard).astype(np.float32))
        return np.array(ALPHAS)[np.argmax(rates, axis=0)]

    def _value(self, power: Array, alpha: Values, residual: Values) -> Array:
        per_gain, total = sinr(1.0, residual, power, alpha) + 1e-200, np.zeros(())
        for b, weight in self._b:
            er_sinr = sinr(b, b, power, alpha)
            if self._settings.objective == "outage":
                needed = np.sqrt((2**self._settings.target_rate * (1 + er_sinr) - 1) / per_gain)
                total = total + weight * ndtr((self._mean - needed) / self._spread)
            else:
                for node, share in NORMAL:
                    ir_sinr = (self._mean + node * self._spread) ** 2 * per_gain
                    total = total + weight * share * secrecy_rate(ir_sinr, er_sinr)
        return total


def _classes(values: Array, weight: Array) -> list[tuple[float, float]]:
    """The mean and the share of each class of the values."""
    if not weight.any():
        return [(1.0, 1.0)]
    cuts = np.quantile(values, RESIDUAL_CUTS, weights=weight, method="inverted_cdf")
    sums, weights = (np.bincount(cuts.searchsorted(values), w) for w in (weight * values, weight))
    return [(total / w, w / weights.sum()) for total, w in zip(sums, weights, strict=True) if w]
