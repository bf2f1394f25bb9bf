"""Scatter that goes into deep fades far more often than chance would, and weights that undo that.

A link fades as its scatter nears the law's null, at a squared distance D. The density of the
scatter times exp(−θ·D) is Gaussian again: narrower, and nearer the null. So each block takes one of
many θ, and its weight is the true density over the mean of them all. For one Rayleigh antenna that
spreads the rank of the gain evenly on a log scale.
"""

from functools import cache

import numpy as np

from swiptsim.physics.arrays import Array, gain_of

DEPTHS = np.arange(28) + 0.5  # in nats: each θ makes usual what has a chance of about exp(−depth)
VARIANCE_GRID = (1, 1e-14, 20_000)  # from no fade to past the deepest, and the points between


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
