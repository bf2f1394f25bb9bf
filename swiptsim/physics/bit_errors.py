"""The bit errors of an IR that detects with its estimate ũ of the channel u.

Its SINR counts the error u − ũ as noise. For bits that is not quite so: the error turns and scales
all points alike. A table holds the factor by which that changes the bit error rate, as a mean over
the error's phase.
"""

from functools import cache

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.modulation import Constellation

SINR_POINTS = 64  # evenly in ln(1 + SINR), up to saturation
SHARE_POINTS = 17  # evenly in the root of the error's share
PHASES = np.pi * (np.arange(8) + 0.5) / 8  # the other half of the turn mirrors these
LEAST_NOISE_SHARE = 1e-9
LEAST_RATE = 1e-300


def bit_error_rate_with_estimate(constellation: Constellation, sinr: Array, share: Array) -> Array:
    """`share` is the error's part of all that disturbs the message: |u − ũ|²·SINR/h."""
    from scipy.ndimage import map_coordinates

    row = np.log1p(sinr) / np.log1p(constellation.saturating_sinr) * (SINR_POINTS - 1)
    column = np.sqrt(share) * (SHARE_POINTS - 1)
    log_factor = map_coordinates(
        _log_factors(constellation), [row, column], order=1, mode="nearest"
    )
    return constellation.bit_error_rate(sinr) * np.exp(log_factor)


@cache
def _log_factors(constellation: Constellation) -> Array:
    table = np.zeros((SINR_POINTS, SHARE_POINTS))
    sinrs = np.expm1(np.linspace(0, np.log1p(constellation.saturating_sinr), SINR_POINTS))
    shares = np.linspace(0, 1, SHARE_POINTS)[1:] ** 2
    for row, sinr in enumerate(sinrs[1:], 1):
        errors = np.sqrt(shares / sinr)[:, None] * np.exp(1j * PHASES)  # (u − ũ)/u
        estimates = 1 - errors
        without_error = sinr / np.maximum(1 - shares, LEAST_NOISE_SHARE)[:, None]
        after_dividing = without_error * np.abs(estimates) ** 2
        rates = constellation.bit_error_rate_if_scaled(after_dividing, 1 / estimates).mean(axis=1)
        table[row, 1:] = np.log((rates + LEAST_RATE) / constellation.bit_error_rate(sinr))
    return table
