"""Rare channels that are drawn far more often than chance would, and weights that undo that.

A link fades as its scatter nears the law's null, at a squared distance D. The density of the
scatter times exp(−θ·D) is Gaussian again: narrower, and nearer the null. So each block takes one of
many θ, and its weight is the true density over the mean of them all. For one Rayleigh antenna that
spreads the rank of the gain evenly on a log scale.

An ER's channel has a part along the IR's, which gets the message, and a part across it, which gets
the AN of a null space. Each cause of a rare event changes the variances of these parts: a smaller
one pulls the part towards 0, as in a deep fade, and a larger one spreads it. A block takes one
level of one cause, and its density is the mean over them all.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.beamformers import LEAST_NORM, squared_norm, through
from swiptsim.physics.channels.fading import JointFading, Nakagami, NoFading, Quantiles

DEPTHS = np.arange(28) + 0.5  # in nats: each θ makes usual what has a chance of about exp(−depth)
VARIANCE_GRID = (1, 1e-14, 20_000)  # from no fade to past the deepest, and the points between

PEAK_VARIANCES = 2.0 ** np.arange(1, 6)  # each makes usual a peak of so many times the mean
FADE_RATIOS = 2.0 ** np.arange(-2, 6)  # of the IR's SNR to that of a faded ER
LEAST_VARIANCE = 1e-20  # well above the rounding error of a gain
MOST_LOG_RATIO = 200  # keeps the densities finite; such a block counts for nothing
ALIGNED_WEIGHT = 4  # it has the most levels, so it gets this many times the blocks of another cause


def deepened(scatter: Array, null: Array, coin: Array, plain_share: float) -> tuple[Array, Array]:
    """The scatter with some blocks moved towards the null, and each block's weight.

    Args:
        scatter: CN(0, 1), of shape (antennas, blocks).
        null: The scatter at which the channel vanishes, of shape (antennas, 1).
        coin: A uniform number per block.
        plain_share: Of the blocks, which stay as they are. No weight is above its inverse.
    """
    antennas = len(scatter)
    null_power = float(gain_of(null).mean())
    variances = depth_variances(antennas, null_power)
    level = np.floor((coin - plain_share) / (1 - plain_share) * len(DEPTHS)).astype(int)
    variance = np.where(level < 0, 1.0, variances.take(level, mode="clip"))
    moved = null * (1 - variance) + np.sqrt(variance) * scatter

    distance = gain_of(moved - null).sum(axis=0)
    offsets = antennas * (null_power * (1 - variances) - np.log(variances))
    ratios = np.exp(offsets[:, None] - (1 / variances - 1)[:, None] * distance)
    return moved, 1 / (plain_share + (1 - plain_share) * ratios.mean(axis=0))


@cache
def depth_variances(antennas: int, null_power: float) -> Array:
    """1/(1 + θ) for each depth, which is the Kullback-Leibler divergence from the true density."""
    variance = np.geomspace(*VARIANCE_GRID)
    divergence = variance - 1 - np.log(variance) + null_power * (1 - variance) ** 2
    return np.interp(DEPTHS, antennas * divergence, variance)


class Cause(NamedTuple):
    """Variances of shape (levels, 1) or (levels, blocks), for some ERs."""

    along: dict[int, Array]  # by the ER's row
    across: Array
    weight: float  # its blocks, relative to those of the other causes
    allies: tuple[int, ...] = ()  # ERs whose directions count as along, besides the IR's


@dataclass(frozen=True)
class RareErs:
    """Which rare channels to draw.

    Attributes:
        snrs: Each ER's mean SNR over the IR's.
        collude: Whether the ERs pool their signals.
        fades: All ERs hear less of the message than the IR, which gives a rate without AN.
        peaks: An ER hears very much of it, which gives a harvest or an outage.
        aligned: An ER lies in the IR's direction, or a combination of colluding ones does.
    """

    snrs: tuple[float, ...]
    collude: bool
    fades: bool = True
    peaks: bool = True
    aligned: bool = True

    def draw(
        self, fading: JointFading, ir_scatter: Array, own: Array, coin: Array, plain_share: float
    ) -> tuple[Array, Array]:
        """The ERs' own scatter with some blocks moved, and the true density over the one drawn.

        Args:
            ir_scatter: Of shape (antennas, blocks).
            own: CN(0, 1), of shape (ERs, antennas, blocks).
            coin: A uniform number per block. Blocks below `plain_share` stay as they are.
        """
        u = fading.ir_channel(ir_scatter[None])
        if fading.antenna_correlation:  # links are in line where their independent parts are
            u = ir_scatter - fading.ir_null
        ers = [_Er(fading, row, ir_scatter) for row in range(len(own))]
        causes = self._causes(ers, u)
        if not causes:
            return own, np.ones(len(coin))
        shares = np.array([cause.weight for cause in causes])
        shares *= (1 - plain_share) / shares.sum()
        starts = plain_share + np.cumsum(shares) - shares

        points = np.array([er.point(scatter) for er, scatter in zip(ers, own, strict=True)])
        nulls = np.array([er.null for er in ers])
        moved = own.copy()
        for cause, start, share in zip(causes, starts, shares, strict=True):
            blocks = np.flatnonzero((coin >= start) & (coin < start + share))
            level = ((coin[blocks] - start) / share * len(cause.across)).astype(int)
            level = np.minimum(level, len(cause.across) - 1)
            axes = _axes(cause, u[:, blocks], points[..., blocks] - nulls[..., blocks])
            for row, variances in cause.along.items():
                along = np.broadcast_to(variances, (len(variances), len(coin)))[level, blocks]
                across = cause.across[level, 0]
                point = _moved(own[row][:, blocks], nulls[row][:, blocks], axes, along, across)
                points[row][:, blocks] = point
                moved[row][:, blocks] = ers[row].own(point, blocks)

        bends = [er.log_bend(points[row], moved[row]) for row, er in enumerate(ers)]
        density = np.full(len(coin), plain_share)
        for cause, share in zip(causes, shares, strict=True):
            axes = _axes(cause, u, points - nulls)
            log_ratio = sum(
                _log_ratio(points[row], nulls[row], axes, along, cause.across) + bends[row]
                for row, along in cause.along.items()
            )
            density += share * np.exp(np.minimum(log_ratio, MOST_LOG_RATIO)).mean(axis=0)
        return moved, 1 / density

    def _causes(self, ers: list["_Er"], u: Array) -> list[Cause]:
        rows = [row for row, er in enumerate(ers) if er.is_free]
        antennas = len(u)
        causes = []
        if self.fades and rows:
            ratios = FADE_RATIOS[:, None] * (len(ers) if self.collude else 1)
            ratios = ratios / (squared_norm(u) + LEAST_NORM)
            pulls = {row: ratios * self.snrs[row] * ers[row].variance for row in rows}
            along = {row: np.maximum(1 / (1 + pull), LEAST_VARIANCE) for row, pull in pulls.items()}
            causes.append(Cause(along, np.ones((len(FADE_RATIOS), 1)), 1.0))
        if self.peaks and rows:
            groups = [[row] for row in rows] + [rows] * (self.collude * len(rows) > 1)
            for group in groups:
                peak = 1 + (PEAK_VARIANCES[:, None] - 1) / len(group)
                weight = len(group) / sum(map(len, groups))
                causes.append(Cause(dict.fromkeys(group, peak), np.ones_like(peak), weight))
        if self.aligned and antennas > 1:
            # As many colluding ERs as antennas can always combine into the IR's direction.
            has_allies = self.collude and len(ers) < antennas
            for row in rows:
                allies = tuple(
                    k for k, er in enumerate(ers) if has_allies and k != row and er.fades
                )
                directions = 1 + len(allies)
                across = depth_variances(antennas - directions, 0.0)[:, None]
                # The ER turns rather than fades, so the part along gains what the other loses.
                gained = 1 + (1 - across) * (antennas / directions - 1)
                causes.append(Cause({row: gained}, across, ALIGNED_WEIGHT / len(rows), allies))
        return causes


class _Er:
    """An ER's channel, given the IR's scatter, as a multiple of point − null.

    For Rayleigh or Rician links the point is the ER's own scatter. The other laws bend directions,
    so there it is the scatter that would give the same channel by a straight law.
    """

    def __init__(self, fading: JointFading, row: int, ir_scatter: Array) -> None:
        law = fading.ers[row]
        correlation = fading.correlations[row]
        self.fades = not isinstance(law, NoFading)
        self.is_free = abs(correlation) < 1 and self.fades  # else it has no scatter of its own
        self._bent = law if isinstance(law, Nakagami | Quantiles) else None
        self._tied = correlation * ir_scatter
        self._own_share = (1 - correlation**2) ** 0.5 or 1.0
        self.variance = (1 - law.line_of_sight**2) * self._own_share**2
        mean = self._tied - fading.null_of(1 + row)
        if self._bent and correlation:
            mean = correlation * law.shape(ir_scatter[None])
        self.null = -mean / self._own_share

    def point(self, own: Array) -> Array:
        if not self.is_free:
            return np.zeros_like(own)
        if not self._bent:
            return own
        channel = self._bent.shape((self._tied + self._own_share * own)[None])
        return self.null + channel / self._own_share

    def own(self, point: Array, blocks: Array) -> Array:
        """The inverse of `point`, for only these blocks."""
        if not self._bent:
            return point
        scatter = self._bent.scatter_of(self._own_share * (point - self.null[:, blocks]))
        return (scatter - self._tied[:, blocks]) / self._own_share

    def log_bend(self, point: Array, own: Array) -> Array | float:
        """ln of the CN(0, 1) density of the point over its true one."""
        if not self._bent:
            return 0.0
        gain = gain_of(self._own_share * (point - self.null))
        log_stretch = -gain_of(self._tied + self._own_share * own) - self._bent.log_density(gain)
        return (gain_of(own) - gain_of(point) + log_stretch).sum(axis=0)


def _axes(cause: Cause, u: Array, v: Array) -> list[Array]:
    """Orthonormal vectors that span the channels of the IR and the allies (Gram-Schmidt)."""
    axes: list[Array] = []
    for channel in (u, *(v[ally] for ally in cause.allies)):
        rest = channel - _along(channel, axes)
        axes.append(rest / (np.sqrt(squared_norm(rest)) + LEAST_NORM))
    return axes


def _along(vector: Array, axes: list[Array]) -> Array:
    if len(vector) == 1 and axes:
        return vector
    return sum((through(vector, axis.conj()) * axis for axis in axes), np.zeros_like(vector))


def _parts(vector: Array, axes: list[Array]) -> tuple[Array, Array]:
    along = _along(vector, axes)
    return along, vector - along


def _moved(own: Array, null: Array, axes: list[Array], along: Array, across: Array) -> Array:
    """CN(0, 1) with these variances. One below 1 pulls its part towards the null's."""
    moved = np.zeros_like(own)
    parts = zip(_parts(own, axes), _parts(null, axes), (along, across), strict=True)
    for part, target, variance in parts:
        moved += target * np.maximum(1 - variance, 0) + np.sqrt(variance) * part
    return moved


def _log_ratio(point: Array, null: Array, axes: list[Array], along: Array, across: Array) -> Array:
    """ln of the density of `_moved` over that of CN(0, 1), with a row per level."""
    log_ratio = np.zeros(1)
    sizes = len(axes), len(point) - len(axes)
    vectors = _parts(point, axes), _parts(null, axes)
    for size, part, target, variance in zip(sizes, *vectors, (along, across), strict=True):
        distance = np.where(variance < 1, squared_norm(part - target), squared_norm(part))
        offset = squared_norm(target) * np.maximum(1 - variance, 0) - size * np.log(variance)
        log_ratio = log_ratio + offset - (1 / variance - 1) * distance
    return log_ratio
