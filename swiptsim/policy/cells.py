"""Blocks, sorted into cells by what the Tx knows of them: by edges, or into even parts."""

from collections.abc import Sequence

import numpy as np

from swiptsim.physics.arrays import Array

DROPPED_BITS = 17  # of a single-precision number, which leaves 64 steps to the octave


def edges_at(shares: Sequence[float] | Array, values: Array, weight: Array) -> Array:
    """The values below which these shares of a weighted sample lie."""
    if not len(values):
        return np.empty(0)
    return np.quantile(values, shares, weights=weight, method="inverted_cdf")


def band_of(edges: Sequence[float] | Array, values: Array) -> Array:
    """How many edges lie below each value. With so few, comparing is quicker than searching."""
    return (values > np.reshape(edges, (-1, 1))).sum(axis=0, dtype=np.int8)


class Cells:
    """Cut by the first of some gains, each part by the second, and so on, into even parts.

    Args:
        gains: Each has a value per block of the sample, which is not negative.
        count: About how many cells there are to be.

    Attributes:
        members: For each cell, the indices of its blocks.

    >>> cells = Cells([np.array([1.0, 3.0, 2.0, 4.0])], count=2)
    >>> cells.of([np.array([0.1, 2.5, 50.0])]).tolist()
    [0, 0, 1]
    """

    def __init__(self, gains: Sequence[Array], count: float) -> None:
        self.members = [np.arange(len(gains[0]))]
        self._tables: list[tuple[int, Array]] = []  # the least step, and cells by part and step
        size = len(gains[0]) / count
        for done, gain in enumerate(gains):
            step = _step(gain)
            steps = np.arange(step.min(), step.max() + 1)
            table = []
            cells: list[Array] = []
            for blocks in self.members:
                parts = int((len(blocks) / size) ** (1 / (len(gains) - done)) + 0.25)
                ordered = blocks[np.argsort(step[blocks], kind="stable")]
                starts = _starts(step[ordered], parts)
                table.append(len(cells) + step[ordered[starts]].searchsorted(steps, side="right"))
                cells += np.split(ordered, starts)
            self._tables.append((steps[0], np.array(table)))
            self.members = cells

    def of(self, gains: Sequence[Array]) -> Array:
        """The cell of each of any blocks."""
        cell = np.zeros((), np.intp)
        for gain, (least, table) in zip(gains, self._tables, strict=True):
            width = table.shape[1]
            cell = table.take(cell * width + (_step(gain) - least).clip(0, width - 1))
        return cell


def _step(gain: Array) -> Array:
    """A logarithmic scale that is quick to work out: a number's leading bits."""
    return (gain.astype(np.float32).view(np.int32) >> DROPPED_BITS).astype(np.int16)


def _starts(steps: Array, parts: int) -> list[int]:
    """Where rising steps are cut. Equal ones stay together, and no part is under half its due."""
    starts = [0]
    for part in range(1, parts):
        start = int(steps.searchsorted(steps[part * len(steps) // parts]))
        if 2 * (start - starts[-1]) * parts >= len(steps):
            starts.append(start)
    return starts[1:]
