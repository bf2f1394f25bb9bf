"""A sample of blocks, sorted into cells by the Tx's estimate of one link."""

import numpy as np

from swiptsim.physics.arrays import Array

TAIL_BLOCKS = 8  # a cell needs about this many sampled blocks beyond its quantile, to fix it
MOST_CELLS = 128
STEPS_PER_OCTAVE = 32  # cells are made of such steps of the estimate, which are quick to look up
LEAST_ESTIMATE = 1e-40  # keeps the logarithm of an estimate of 0 finite


class EstimateCells:
    """Each cell gets about as many blocks, and the rarer the quantile, the fewer cells there are.

    Args:
        estimate: The estimated power gain in each block of the sample.
        gain: The true one over the receiver's noise, in 1/W.
        weight: Each block's weight.
        chance: The share of a cell's blocks that may lie beyond its quantile.

    Attributes:
        members: For each cell, the indices of its blocks.
    """

    def __init__(self, estimate: Array, gain: Array, weight: Array, chance: float) -> None:
        self._offset, self._slope = regression(estimate, gain, weight)
        count = int(np.clip(len(estimate) * chance / TAIL_BLOCKS, 1, MOST_CELLS))
        step = _step(estimate)
        self._first_step = step.min()
        blocks = np.bincount(step - self._first_step)
        blocks_below = np.cumsum(blocks) - blocks
        label = blocks_below * count // len(estimate)
        self._cell_of_step = np.unique(label[blocks > 0]).searchsorted(label)

        cell = self.cell(estimate)
        ends = np.cumsum(np.bincount(cell))
        self.members = np.split(np.argsort(cell, kind="stable"), ends[:-1])

    def cell(self, estimate: Array) -> Array:
        return self._cell_of_step.take(_step(estimate) - self._first_step, mode="clip")

    def expected_gain(self, estimate: Array) -> Array:
        """In 1/W. The true gain relative to this varies little across a cell."""
        return self._offset + self._slope * estimate


def highest(values: Array, weight: Array, shares: Array) -> Array:
    """For each share, a value that at most this share of the weight lies at or above.

    The block at the quantile counts as beyond it, so that a small sample errs on the safe side.
    """
    order = np.argsort(values)[::-1]
    at_or_above = np.cumsum(weight[order])
    count = at_or_above.searchsorted(shares * at_or_above[-1], side="right")
    return values[order[np.maximum(count - 1, 0)]]


def _step(estimate: Array) -> Array:
    return (np.log2(estimate + LEAST_ESTIMATE) * STEPS_PER_OCTAVE).astype(np.intp)


def regression(estimate: Array, gain: Array, weight: Array) -> tuple[float, float]:
    """The offset and slope of the line that predicts the gain from its estimate."""
    mean_estimate = np.average(estimate, weights=weight)
    mean_gain = np.average(gain, weights=weight)
    slope = 0.0
    if np.ptp(estimate):
        (variance, covariance), _ = np.cov(estimate, gain, aweights=weight)
        slope = max(covariance / variance, 0.0)
    # Sampling error could take the offset below 0; no gain is expected under the estimate's error.
    error = np.average((np.sqrt(gain) - np.sqrt(slope * estimate)) ** 2, weights=weight)
    return max(mean_gain - slope * mean_estimate, error, LEAST_ESTIMATE), slope
