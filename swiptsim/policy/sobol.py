"""Weighted points of every link's scatter, where the links are too many for a lattice.

Scrambled Sobol points cover their space far more evenly than random draws, and each seed gives an
independent, unbiased set of them. Their first coordinates are the most even, so those get what
matters most: the size of each link.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.special import ndtri

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.fading import JointFading
from swiptsim.policy.lattice import ir_scatter_at, rayleigh_radii, rice_radii

SOBOL_BITS = 30  # the points are multiples of 2 to the minus this
NUMBERS_AT_ONCE = 2**20  # of scatter, which bounds the memory
TABLE_POWERS = (1e-27, 61.0)  # of one CN(0, 1): as far as `rayleigh_radii` goes
TABLE_ROWS = 8192  # between which straight lines are good to 1e-6


class Scatter(NamedTuple):
    """Independent CN(0, 1) scatter, once it is weighted."""

    ir: Array  # of shape (points,)
    own: Array  # each ER's own, of shape (ERs, points)
    weight: Array


def sobol_points(
    coordinates: int, count: int, rng: np.random.Generator, at_once: int | None = None
) -> Iterator[Array]:
    """At least `count` points inside the unit cube, in pieces with a row per coordinate."""
    from scipy.stats.qmc import Sobol

    sequence = Sobol(coordinates, bits=SOBOL_BITS, rng=rng)
    total = 1 << (count - 1).bit_length()
    size = min(total, 1 << (at_once or total).bit_length() - 1)
    for _ in range(total // size):
        yield np.add(sequence.random(size).T, 0.5 ** (SOBOL_BITS + 1), order="C")


def phasor(share: Array) -> Array:
    """exp(2πj·share)."""
    angle = (2 * np.pi * share).astype(np.float32)  # several times as fast as double precision
    return np.cos(angle) + 1j * np.sin(angle)


def scatter_sample(
    fading: JointFading, count: int, rng: np.random.Generator, high_peak: bool
) -> Iterator[Scatter]:
    """At least `count` points, piece by piece.

    Args:
        high_peak: Go deep into strong ERs, which are the few states that get such a peak power.
    """
    ers = len(fading.ers)
    for points in sobol_points(2 * ers + 3, count, rng, NUMBERS_AT_ONCE // (1 + ers)):
        ir_size, total_size, *sizes = points[: ers + 2]
        ir_phase, *phases = points[ers + 2 :]
        radius, ir_weight = rayleigh_radii(ir_size, low=True, high=fading.is_correlated)
        distance, rice_ratio = rice_radii(radius, abs(fading.ir.null))
        ir_scatter, angle_ratio = ir_scatter_at(fading.ir.null, distance, ir_phase)

        own = np.empty((ers, len(radius)), complex)
        for row, (law, correlation) in enumerate(zip(fading.ers, fading.correlations, strict=True)):
            if law.null or correlation:  # then the real part says most about the gain
                own[row] = (ndtri(sizes[row]) + 1j * ndtri(phases[row])) / math.sqrt(2)
            else:
                own[row] = np.sqrt(-np.log(sizes[row])) * phasor(phases[row])
        # Decisions hang on the sum over the ERs more than on any one, so it gets a coordinate.
        total, er_weight = total_powers(total_size, ers, low=False, high=high_peak)
        own *= np.sqrt(total / gain_of(own).sum(axis=0))
        yield Scatter(ir_scatter, own, ir_weight * rice_ratio * angle_ratio * er_weight)


def total_powers(share: Array, terms: int, low: bool, high: bool) -> tuple[Array, Values]:
    """The summed power of so many CN(0, 1) at evenly spread shares, and its weights.

    `low` and `high` say which tails are to be resolved, as for `rayleigh_radii`.
    """
    power = -np.log1p(-share)
    weight: Values = 1.0
    if low or high:
        radius, weight = rayleigh_radii(share, low, high)
        power = radius**2
    return np.exp(np.interp(np.log(power), *_gamma_table(terms))), weight


@cache
def _gamma_table(terms: int) -> tuple[Array, Array]:
    """ln of one term's power, and ln of the total with the same rank. It is quicker to look up."""
    power = np.geomspace(*TABLE_POWERS, TABLE_ROWS)
    weak = special.gammaincinv(terms, -np.expm1(-power))
    strong = special.gammainccinv(terms, np.exp(-power))
    return np.log(power), np.log(np.where(power < 1, weak, strong))
