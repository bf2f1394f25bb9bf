"""The bit errors of an IR that detects with its estimate ũ of the channel u.

Its SINR counts the error u − ũ as noise. For bits that is not so: the error turns and scales all
points alike, and is harmless until it takes one near a threshold. A table holds the bit error rate
over the error's size and the SINR without it, as a mean over the error's phase.

Every axis is even in an arctangent, so that it reaches to infinity.
"""

from functools import cache

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.modulation import Constellation

ERROR_POINTS = 1024  # of |u − ũ|/|u|. With little noise, the rate sets in abruptly along these.
NOISE_POINTS = 256  # of the half step in deviations of the noise,
MIDDLE_DEVIATIONS = 8.0  # of which this is the middle one
MARGIN_POINTS = 2048  # of a point's distance from a threshold, on either side
PHASES_TIMES_LEVELS = 256  # many levels need few phases, since each errs at other ones
LEAST_RATE = 1e-300
RIGHT_ANGLE = np.pi / 2


def bit_error_rate_with_estimate(constellation: Constellation, sinr: Array, share: Array) -> Array:
    """`share` is the error's part of all that disturbs the message: |u − ũ|²·SINR/h."""
    from scipy.ndimage import map_coordinates

    half_step = constellation.half_step * np.sqrt(sinr)
    noise = np.sqrt(np.maximum(1 - share, 0.0) / 2)
    row = np.arctan2(np.sqrt(share), half_step) * ((ERROR_POINTS - 1) / RIGHT_ANGLE)
    column = np.arctan2(half_step, MIDDLE_DEVIATIONS * noise) * ((NOISE_POINTS - 1) / RIGHT_ANGLE)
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
    deviations = MIDDLE_DEVIATIONS * np.tan(np.linspace(0, RIGHT_ANGLE, NOISE_POINTS))
    rates = np.array(histograms) @ ndtr(-np.outer(margins, deviations)) / phases
    return np.asarray(np.log(np.maximum(rates, LEAST_RATE)))


def _histogram(margins: Array, weights: Array) -> Array:
    """Each weight is shared between the two tabulated margins around its own."""
    place = (np.arctan(margins) / np.pi + 0.5) * (MARGIN_POINTS - 1)
    below = np.minimum(place.astype(np.intp), MARGIN_POINTS - 2)
    upper = weights * (place - below)
    histogram = np.bincount(below.ravel(), (weights - upper).ravel(), MARGIN_POINTS)
    return histogram + np.bincount(below.ravel() + 1, upper.ravel(), MARGIN_POINTS)
