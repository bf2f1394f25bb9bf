"""The message's symbols: Gaussian as in the paper, or the points of a constellation.

The AN stays Gaussian, so each receiver sees a plain Gaussian channel at its SINR. A constellation
has equally spaced levels on one axis or two, each with a Gray code: neighbours differ in one bit.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.lookup import Lookup

LN2 = math.log(2)
# With so many deviations of the noise from a level to a threshold, under 1e-12 bit is missing.
SATURATING_MARGIN = 7.5
EXACT_POINTS = 257  # SINRs at which the mutual information is integrated; a spline joins them
NOISE_POINTS = np.linspace(-12, 12, 97)  # in deviations


@dataclass(frozen=True)
class Gaussian:
    """The paper's symbols, which reach the channel's capacity."""

    name = "gaussian"
    title = "Gaussian symbols"
    bits = math.inf

    def information(self, sinr: Values) -> Array:
        """log2(1 + SINR), in bit/s/Hz."""
        return np.log2(1 + sinr)

    def sinr_for(self, rate: Values) -> Array:
        """The inverse of `information`."""
        return np.expm1(rate * LN2)

    def advantage(self, ir_sinr: Values, er_sinr: Values) -> Array:
        """The IR's information less the ER's."""
        return np.log2((1 + ir_sinr) / (1 + er_sinr))


@dataclass(frozen=True)
class Constellation:
    """Equally likely points with a mean power of 1.

    A symbol's *ranks* say which level it takes on each axis, along the first axis of an array.

    >>> qpsk = MODULATIONS["qpsk"]
    >>> qpsk.information(np.array([1.0, 10.0])).round(4)
    array([0.9719, 1.9935])
    >>> float(qpsk.bit_error_rate(1.0).round(4))
    0.1587
    """

    name: str
    levels: int  # on each axis
    axes: int = 2

    @property
    def bits(self) -> int:
        """In one symbol."""
        return self.axes * (self.levels.bit_length() - 1)

    @property
    def title(self) -> str:
        return self.name.upper().replace("QAM", "-QAM")

    @property
    def saturating_sinr(self) -> float:
        """From here on, a receiver gets all bits."""
        return SATURATING_MARGIN**2 / (2 * self.half_step**2)

    def information(self, sinr: Values) -> Array:
        """The mutual information I(SINR), in bit/s/Hz."""
        return self._information(sinr)

    def slope(self, sinr: Values) -> Array:
        """dI/dSINR."""
        return self._slope(sinr)

    def sinr_for(self, rate: Values) -> Array:
        """The inverse of `information`. It is infinite for a rate that no SINR gives."""
        return self._information.inverse(rate)

    def advantage(self, ir_sinr: Values, er_sinr: Values) -> Array:
        """The IR's information less the ER's."""
        return self._information(ir_sinr) - self._information(er_sinr)

    def bit_error_rate(self, sinr: Values) -> Array:
        """Of a receiver that takes the nearest point. For QPSK it is Q(√SINR)."""
        from scipy.special import ndtr

        margin = self.half_step * np.sqrt(2 * sinr)
        return np.asarray(sum(weight * ndtr(-odd * margin) for odd, weight in self._terms.items()))

    def margins(self, estimates: Array) -> tuple[Array, Array]:
        """How far each point stays from each threshold of a receiver that takes the channel 1 for
        these estimates, in half steps; and what crossing it adds to the bit error rate."""
        # Both axes err alike, and so do opposite points.
        ranks = np.indices([self.levels // 2, self.levels][: self.axes]).reshape(self.axes, -1)
        size = np.abs(estimates)[:, None, None]
        arrived = np.outer(estimates.conj(), self.symbols(ranks)).real[..., None] / size
        thresholds = size * (self._amplitudes[:-1] + self.half_step)
        sides, steps = (each[ranks[0]] for each in self._crossings)
        return sides / self.half_step * (thresholds - arrived), steps / len(steps)

    def ranks_from(self, random_bits: Array) -> Array:
        """A symbol for each random 64-bit word."""
        words = [random_bits >> np.uint64(32 * axis) for axis in range(self.axes)]
        return np.array(words).astype(np.uint8) % np.uint8(self.levels)

    def symbols(self, ranks: Array) -> Array:
        real, *imaginary = self._amplitudes.astype(np.float32)[ranks]
        return real + np.complex64(1j) * sum(imaginary)

    def nearest(self, samples: Array) -> Array:
        """The ranks of the points nearest to these samples."""
        parts = np.array([samples.real, samples.imag][: self.axes])
        ranks = np.rint((parts / self.half_step + self.levels - 1) / 2)
        return ranks.clip(0, self.levels - 1).astype(np.uint8)

    def wrong_bits(self, sent: Array, detected: Array) -> Array:
        """How many bits differ in each symbol, from the ranks of both."""
        return np.bitwise_count(_gray(sent) ^ _gray(detected)).sum(axis=0)

    @property
    def half_step(self) -> float:
        """From a level to the nearest threshold."""
        return math.sqrt(3 / (self.axes * (self.levels**2 - 1)))

    @cached_property
    def _amplitudes(self) -> Array:
        return self.half_step * np.arange(1 - self.levels, self.levels, 2)

    @cached_property
    def _crossings(self) -> tuple[Array, Array]:
        """For each level and threshold: +1 if it lies above, and what crossing it adds to the
        share of wrong bits."""
        ranks = np.arange(self.levels)
        wrong = self.wrong_bits(ranks[None, :, None], ranks[None, None]) / (self.bits / self.axes)
        sides = np.where(ranks[:-1] >= ranks[:, None], 1, -1)
        return sides, sides * np.diff(wrong)

    @cached_property
    def _terms(self) -> dict[int, float]:
        """The weight of Q(k·margin) in the bit error rate, for each odd k that has any."""
        ranks = np.arange(self.levels)
        half_steps = np.abs(2 * (ranks[:-1] - ranks[:, None]) + 1)
        _, steps = self._crossings
        weights = np.bincount(half_steps.ravel(), steps.ravel()) / self.levels
        return {odd: weight for odd, weight in enumerate(weights.tolist()) if weight}

    @cached_property
    def _information(self) -> Lookup:
        def information(sinr: Array) -> Array:
            missing = np.exp(self._log_missing(np.log1p(sinr)))
            return np.clip(self.bits - missing, 0.0, GAUSSIAN.information(sinr))

        return Lookup(information, self.saturating_sinr)

    @cached_property
    def _slope(self) -> Lookup:
        def slope(sinr: Array) -> Array:
            log = np.log1p(sinr)
            slopes = -np.exp(self._log_missing(log)) * self._log_missing(log, 1) / (1 + sinr)
            return np.append(slopes[:-1], 0.0)

        return Lookup(slope, self.saturating_sinr)

    @cached_property
    def _log_missing(self) -> Any:
        """ln(bits − I) over ln(1 + SINR), which stays smooth far into saturation."""
        from scipy.interpolate import CubicSpline

        logs = np.linspace(0, math.log1p(self.saturating_sinr), EXACT_POINTS)
        missing = [self._missing_bits(sinr) for sinr in np.expm1(logs)]
        slope_at_zero = (1, -1 / (LN2 * self.bits))  # there I = SINR/ln 2 for any symbols
        return CubicSpline(logs, np.log(missing), bc_type=(slope_at_zero, "not-a-knot"))

    def _missing_bits(self, sinr: float) -> float:
        """bits − I, by the trapezoid rule over the noise on one axis."""
        gaps = np.subtract.outer(self._amplitudes, self._amplitudes) * math.sqrt(2 * sinr)
        to_others = gaps[~np.eye(self.levels, dtype=bool)].reshape(self.levels, -1, 1)
        odds = np.exp(-to_others * (to_others / 2 + NOISE_POINTS)).sum(axis=1)
        density = np.exp(-(NOISE_POINTS**2) / 2)
        return self.axes * float(np.average(np.log1p(odds).mean(axis=0), weights=density)) / LN2


def _gray(ranks: Array) -> Array:
    return ranks ^ (ranks >> 1)


Modulation = Gaussian | Constellation
GAUSSIAN = Gaussian()
_ALL: list[Modulation] = [
    GAUSSIAN,
    Constellation("bpsk", levels=2, axes=1),
    Constellation("qpsk", levels=2),
    Constellation("16qam", levels=4),
    Constellation("64qam", levels=8),
    Constellation("256qam", levels=16),
]
MODULATIONS = {each.name: each for each in _ALL}
