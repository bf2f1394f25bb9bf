"""The message's symbols: Gaussian as in the paper, or the points of a constellation.

The AN stays Gaussian, so each receiver sees a plain Gaussian channel at its SINR. A constellation
has equally spaced levels on one axis or two, each with a Gray code: neighbours differ in one bit.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.lookup import Lookup

LN2 = math.log(2)
# With so many deviations of the noise from a level to a threshold, under 1e-12 bit is missing.
SATURATING_MARGIN = 7.5
EXACT_POINTS = 257  # SINRs at which the mutual information is integrated; a spline joins them
NOISE_POINTS = np.linspace(-12, 12, 97)  # in deviations

# Each axis of the table of bit errors is even in an arctangent, so that it reaches to infinity.
ERROR_POINTS = 1024  # of |u − ũ|/|u|. With little noise, the rate sets in abruptly along these.
STEP_POINTS = 256  # of the half step in deviations of the noise,
MIDDLE_DEVIATIONS = 8.0  # of which this is the middle one
MARGIN_POINTS = 2048  # of a point's distance from a threshold, on either side
PHASES_TIMES_LEVELS = 256  # many levels need few phases, since each errs at other ones
LEAST_RATE = 1e-300
RIGHT_ANGLE = np.pi / 2


@dataclass(frozen=True)
class Gaussian:
    """The paper's symbols, which reach the channel's capacity."""

    name = "gaussian"
    title = "Gaussian symbols"
    bits = math.inf

    def information(self, sinr: Values) -> Array:
        """log2(1 + SINR), in bit/s/Hz.

        >>> float(GAUSSIAN.information(3))
        2.0
        """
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

    @cached_property
    def information(self) -> Lookup:
        """The mutual information I(SINR), in bit/s/Hz."""

        def information(sinr: Array) -> Array:
            missing = np.exp(self._log_missing(np.log1p(sinr)))
            return np.clip(self.bits - missing, 0.0, GAUSSIAN.information(sinr))

        return Lookup(information, self.saturating_sinr)

    @cached_property
    def slope(self) -> Lookup:
        """dI/dSINR."""

        def slope(sinr: Array) -> Array:
            log = np.log1p(sinr)
            slopes = -np.exp(self._log_missing(log)) * self._log_missing(log, 1) / (1 + sinr)
            return np.append(slopes[:-1], 0.0)

        return Lookup(slope, self.saturating_sinr)

    def sinr_for(self, rate: Values) -> Array:
        """The inverse of `information`. It is infinite for a rate that no SINR gives."""
        return self.information.inverse(rate)

    def advantage(self, ir_sinr: Values, er_sinr: Values) -> Array:
        """The IR's information less the ER's."""
        return self.information(ir_sinr) - self.information(er_sinr)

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


def bit_error_rate_with_estimate(constellation: Constellation, sinr: Array, share: Array) -> Array:
    """Of an IR that detects with its estimate ũ of the channel u.

    Its SINR counts the error u − ũ as noise. For bits that is not so: the error turns and scales
    all points alike, and is harmless until it takes one near a threshold. A table holds the bit
    error rate over the error's size and the SINR without it, as a mean over the error's phase.

    `share` is the error's part of all that disturbs the message: |u − ũ|²·SINR/h.
    """
    from scipy.ndimage import map_coordinates

    half_step = constellation.half_step * np.sqrt(sinr)
    noise = np.sqrt(np.maximum(1 - share, 0.0) / 2)
    row = np.arctan2(np.sqrt(share), half_step) * ((ERROR_POINTS - 1) / RIGHT_ANGLE)
    column = np.arctan2(half_step, MIDDLE_DEVIATIONS * noise) * ((STEP_POINTS - 1) / RIGHT_ANGLE)
    log_rate = map_coordinates(_log_rates(constellation), [row, column], order=1, mode="nearest")
    return np.asarray(np.exp(log_rate))


@cache
def _log_rates(constellation: Constellation) -> Array:
    """The margins do not depend on the noise, so one histogram of them serves a whole row."""
    from scipy.special import ndtr

    phases = PHASES_TIMES_LEVELS // constellation.levels
    turns = np.exp(1j * np.pi * (np.arange(phases) + 0.5) / phases)  # the other half mirrors these
    errors = constellation.half_step * np.tan(np.linspace(0, RIGHT_ANGLE, ERROR_POINTS))
    histograms = [_histogram(*constellation.margins(1 - error * turns)) for error in errors]
    margins = np.tan(np.linspace(-RIGHT_ANGLE, RIGHT_ANGLE, MARGIN_POINTS))
    deviations = MIDDLE_DEVIATIONS * np.tan(np.linspace(0, RIGHT_ANGLE, STEP_POINTS))
    rates = np.array(histograms) @ ndtr(-np.outer(margins, deviations)) / phases
    return np.asarray(np.log(np.maximum(rates, LEAST_RATE)))


def _histogram(margins: Array, weights: Array) -> Array:
    """Each weight is shared between the two tabulated margins around its own."""
    place = (np.arctan(margins) / np.pi + 0.5) * (MARGIN_POINTS - 1)
    below = np.minimum(place.astype(np.intp), MARGIN_POINTS - 2)
    upper = weights * (place - below)
    histogram = np.bincount(below.ravel(), (weights - upper).ravel(), MARGIN_POINTS)
    return histogram + np.bincount(below.ravel() + 1, upper.ravel(), MARGIN_POINTS)
