"""Weighted points of every link's scatter, where the links are too many for a lattice.

Scrambled Sobol points cover their space far more evenly than random draws, and each seed gives an
independent, unbiased set of them. Their first coordinates are the most even, so those get what
matters most: the size of each link, and with antennas that of each ER's part along the IR's beam.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.beams.beamformers import squared_norm, through
from swiptsim.physics.channels.fading import JointFading
from swiptsim.physics.channels.rare_states import RareErs, deepened
from swiptsim.physics.channels.rows import NUMBERS_AT_ONCE
from swiptsim.physics.draws import complex_normal
from swiptsim.policy.sampling.lattice import ir_scatter_at, rayleigh_radii, rice_radii

SOBOL_BITS = 30  # the points are multiples of 2 to the minus this
SOBOL_RUN = 2**12
PLAIN_SHARE = 0.75  # of the points, where deep fades need others that are moved
PLAIN_ER_SHARE = 0.5  # the same for the ERs' rare channels
TABLE_POWERS = (1e-27, 61.0)  # of one CN(0, 1): as far as `rayleigh_radii` goes
TABLE_ROWS = 8192  # between which straight lines are good to 1e-6


class Scatter(NamedTuple):
    """Independent CN(0, 1) scatter, once it is weighted."""

    ir: Array  # of shape (antennas, points)
    own: Array  # each ER's own, of shape (ERs, antennas, points)
    weight: Array
    shares: Array = np.empty(0)  # further evenly spread coordinates, in (0, 1)


class Tails(NamedTuple):
    """Which rare states to resolve, besides the IR's deep fades."""

    strong_ers: bool  # the few states that get a high peak power
    aligned_ers: bool  # those in the IR's own direction, which no beam can tell from it
    rare_ers: RareErs | None = None  # further causes, where a metric hinges on them
    strong_ir: bool = False  # its peaks, where only they give a secrecy rate, or where it harvests


def sobol_points(
    coordinates: int, count: int, rng: np.random.Generator, at_once: int | None = None
) -> Iterator[Array]:
    """At least `count` points inside the unit cube, in pieces with a row per coordinate."""
    from scipy.stats.qmc import Sobol

    sequence = Sobol(coordinates, bits=SOBOL_BITS, rng=rng)
    # The points are even only in powers of two: round the total up to one, and the pieces down.
    total = 2 ** (count - 1).bit_length()
    size = min(total, 2 ** ((at_once or total).bit_length() - 1))
    # In binary, each point is the XOR of its run's first point and a pattern that all runs share.
    # So SciPy need only give those, which is several times as fast.
    run = min(size, SOBOL_RUN)
    pattern = _in_binary(sequence.random(run))
    firsts = [pattern[:, :1].copy()]
    pattern ^= firsts[0]
    for _ in range(total // run - 1):
        firsts.append(_in_binary(sequence.random(1)))
        sequence.fast_forward(run - 1)
    for piece in np.split(np.hstack(firsts), total // size, axis=1):
        points = (piece[:, :, None] ^ pattern[:, None]).reshape(coordinates, size) + 0.5
        points *= 0.5**SOBOL_BITS
        yield points


def _in_binary(points: Array) -> Array:
    return (points.T * 2**SOBOL_BITS).astype(np.int32, order="C")


def phasor(share: Array) -> Array:
    """exp(2πj·share)."""
    angle = (2 * np.pi * share).astype(np.float32)  # several times as fast as double precision
    return np.cos(angle) + 1j * np.sin(angle)


def polar_normal(size_share: Array, phase_share: Array) -> Array:
    """CN(0, 1) from two numbers in (0, 1)."""
    return np.sqrt(-np.log(size_share)) * phasor(phase_share)


def scatter_sample(
    fading: JointFading, count: int, rng: np.random.Generator, tails: Tails, further: int = 0
) -> Iterator[Scatter]:
    """At least `count` points, piece by piece, with so many further coordinates."""
    ers = len(fading.ers)
    antennas = fading.antennas
    at_once = NUMBERS_AT_ONCE // ((1 + ers) * antennas)
    coins = int(tails.rare_ers is not None)
    coordinates = 2 * ers + 3 if antennas == 1 else 3 * ers + 6
    for points in sobol_points(coins + coordinates + further, count, rng, at_once):
        coin, own_points, shares = np.split(points, [coins, coins + coordinates])
        scatter = _scatter_at(fading, own_points, rng, tails)._replace(shares=shares)
        if tails.rare_ers:
            own, ratio = tails.rare_ers.draw(
                fading, scatter.ir, scatter.own, coin[0], PLAIN_ER_SHARE
            )
            scatter = scatter._replace(own=own, weight=scatter.weight * ratio)
        yield scatter


def _scatter_at(
    fading: JointFading, points: Array, rng: np.random.Generator, tails: Tails
) -> Scatter:
    ers = len(fading.ers)
    antennas = fading.antennas
    ir_peaks = fading.is_correlated or tails.strong_ir
    if antennas == 1:
        (ir_size, total), sizes, (ir_phase,), phases = np.split(points, [2, ers + 2, ers + 3])
        radius, weight = rayleigh_radii(ir_size, low=True, high=ir_peaks)
        distance, rice_ratio = rice_radii(radius, abs(fading.ir.null))
        ir_scatter, angle_ratio = ir_scatter_at(fading.ir.null, distance, ir_phase)
        own, er_weight = _own_scatter(fading, total, sizes, phases, tails)
        return Scatter(
            ir_scatter[None], own[:, None], weight * rice_ratio * angle_ratio * er_weight
        )
    (ir_size, total, total_across), ir_shares, rest = np.split(points, [3, 6])
    sizes, sizes_across, phases = np.split(rest, 3)
    ir_scatter, ir_weight = _array_of(fading, ir_size, ir_shares, ir_peaks, rng)
    along, along_weight = _own_scatter(fading, total, sizes, phases, tails)
    across = np.array([total_powers(size, antennas - 1)[0] for size in sizes_across])
    terms = ers * (antennas - 1)
    summed, across_weight = total_powers(total_across, terms, tails.aligned_ers, tails.strong_ers)
    across *= summed / across.sum(axis=0)
    # Turning an ER's scatter does not change its law, so lay it out around the IR's channel.
    u = fading.ir_channel(ir_scatter[None])
    own = _around(u / np.sqrt(squared_norm(u)), along, across, rng)
    return Scatter(ir_scatter, own, ir_weight * along_weight * across_weight)


def _array_of(
    fading: JointFading, size: Array, shares: Array, peaks: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The IR's scatter on several antennas, and its weights."""
    real, imaginary, coin = shares
    antennas = fading.antennas
    axis = fading.steering(0) / math.sqrt(antennas)
    across, _ = total_powers(size if fading.ir.null else coin, antennas - 1)
    scatter = _around(axis, _normal(real, imaginary), across, rng)
    if fading.ir.null:  # a line of sight fades where the scatter cancels it, not where it is weak
        return deepened(scatter, fading.ir_null, coin, PLAIN_SHARE)
    total, weight = total_powers(size, antennas, low=True, high=peaks)
    return scatter * np.sqrt(total / squared_norm(scatter)), np.asarray(weight)


def _own_scatter(
    fading: JointFading, total_size: Array, sizes: Array, phases: Array, tails: Tails
) -> tuple[Array, Values]:
    """One CN(0, 1) for each ER, and their weights."""
    own = np.empty(sizes.shape, complex)
    for row, (law, correlation) in enumerate(zip(fading.ers, fading.correlations, strict=True)):
        if law.null or correlation:  # then the real part says most about the gain
            own[row] = _normal(sizes[row], phases[row])
        else:
            own[row] = polar_normal(sizes[row], phases[row])
    # Decisions hang on the sum over the ERs more than on any one, so it gets a coordinate.
    total, weight = total_powers(total_size, len(own), high=tails.strong_ers)
    return own * np.sqrt(total / gain_of(own).sum(axis=0)), weight


def _normal(real_share: Array, imaginary_share: Array) -> Array:
    return (special.ndtri(real_share) + 1j * special.ndtri(imaginary_share)) / math.sqrt(2)


def _around(axis: Array, along: Array, across: Array, rng: np.random.Generator) -> Array:
    """Vectors with this part along a unit axis, and this power in a random direction across it."""
    direction = complex_normal(rng, (*along.shape[:-1], len(axis), along.shape[-1]))
    direction -= through(direction, axis.conj())[..., None, :] * axis
    direction *= np.sqrt(across / squared_norm(direction))[..., None, :]
    return along[..., None, :] * axis + direction


def total_powers(
    share: Array, terms: int, low: bool = False, high: bool = False
) -> tuple[Array, Values]:
    """The summed power of so many CN(0, 1) at evenly spread shares, and its weights.

    `low` and `high` say which tails are to be resolved, as for `rayleigh_radii`.
    """
    power = -np.log1p(-share)
    weight: Values = 1.0
    if low or high:
        radius, weight = rayleigh_radii(share, low, high)
        power = radius**2
    # The rows lie evenly, so no search is needed to find each power's.
    least, most = np.log(TABLE_POWERS)
    place = np.clip((np.log(power) - least) / (most - least), 0, 1) * (TABLE_ROWS - 1)
    row = place.astype(np.intp)
    total, rise = _gamma_table(terms)
    return np.exp(total.take(row) + (place - row) * rise.take(row)), weight


@cache
def _gamma_table(terms: int) -> tuple[Array, Array]:
    """ln of the total that is exceeded as often as each power of one term, and its rise."""
    power = np.geomspace(*TABLE_POWERS, TABLE_ROWS)
    weak = special.gammaincinv(terms, -np.expm1(-power))
    strong = special.gammainccinv(terms, np.exp(-power))
    total = np.log(np.where(power < 1, weak, strong))
    return total, np.diff(total, append=total[-1])
