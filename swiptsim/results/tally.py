"""Running statistics in constant memory, with intervals that allow for correlated blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.results.dependence import Dependence
from swiptsim.results.intervals import (
    Interval,
    mean_interval,
    proportion_interval,
    signed_interval,
    student_penalty,
)

BATCHES = 32  # at most; when they are full, neighbours merge
ENOUGH_FADES = 30  # for an interval to be more than rough
CONSTANT = 1e-12  # a variance below this share of the squared mean is only rounding
NO_PERIOD = 2**62  # blocks; longer than any run, and within int64
MIN_DENOMINATOR = 1e-9  # a run within a single fade would divide by zero


class Kind(Enum):
    """The kind of a metric's average, which decides its confidence interval."""

    MEAN = "of a number that cannot be negative"
    SIGNED = "of a number that can be negative"
    PROPORTION = "of true and false"
    STORE = "of a level that carries its past with it, even when the fading does not"


@dataclass(frozen=True)
class Statistic:
    """What a tally must know of a metric."""

    name: str
    kind: Kind = Kind.MEAN
    scale: float = 1.0  # how large it can plausibly be in one block
    most: float = math.inf  # how large it can be at all
    varies_like: str | None = None  # the metric whose rare blocks it shares, if not its own


class Spread(NamedTuple):
    mean: float
    variance: float  # of one block
    inflation: float  # how many blocks are worth one plain, independent block
    freedom: float  # the degrees of freedom of that estimate


class Tally:
    """Sums of each metric in batches of consecutive blocks: the method of batch means.

    A trace's blocks are batched by their row in it, so that repeats land in the same batch and
    never pass for new evidence. `period` is the number of its rows.
    """

    def __init__(self, statistics: list[Statistic], period: int | None = None) -> None:
        self.names = [statistic.name for statistic in statistics]
        self.count = 0  # blocks so far
        self.jumps: dict[str, Array] = {}  # how far a metric's rare blocks lie below and above it
        self._statistics = statistics
        self._period = period or NO_PERIOD
        self._doublings = 0  # of the batch size, which starts at one block
        self._sizes = np.zeros(BATCHES)  # blocks in each batch
        self._sums = np.zeros((len(statistics), BATCHES))
        self._squares = np.zeros(len(statistics))  # summed over all blocks

    @property
    def _batch_size(self) -> int:
        return 2**self._doublings

    def add(self, columns: Mapping[str, Array], weight: Array | None = None) -> None:
        """Count the next blocks. Each column has shape (blocks,). Only a subclass takes weights."""
        assert weight is None
        length = len(columns[self.names[0]])
        while min(self.count + length, self._period) > BATCHES * self._batch_size:
            self._merge_neighbours()
        batches, starts, sizes = self._segments(length)
        sums = np.empty((len(self.names), len(starts)))
        squares = np.empty(len(self.names))
        for row, statistic in enumerate(self._statistics):
            values = columns[statistic.name]
            if values.dtype == bool and len(starts) == 1:  # 0 and 1 are their own squares
                sums[row] = squares[row] = np.count_nonzero(values)
            else:
                values = values.astype(float, copy=False)
                np.add.reduceat(values, starts, out=sums[row])
                squares[row] = values @ values
        self._squares += squares
        np.add.at(self._sums.T, batches, sums.T)
        np.add.at(self._sizes, batches, sizes)
        self.count += length

    def _segments(self, length: int) -> tuple[Array, Array, Array]:
        """The next blocks, cut wherever a batch ends: each segment's batch, start and size."""
        first = self.count
        last = first + length - 1
        period = self._period
        size = self._batch_size
        period_starts = np.arange(first // period, last // period + 1) * period
        batch_offsets = np.arange(0, min(period, BATCHES * size), size)
        batch_starts = (period_starts[:, None] + batch_offsets).ravel() - first
        cuts = batch_starts[(batch_starts > 0) & (batch_starts < length)]
        edges = np.concatenate([[0], cuts, [length]])
        starts = edges[:-1]
        batches = (first + starts) % period // size
        return batches, starts, edges[1:] - starts

    def _merge_neighbours(self) -> None:
        self._doublings += 1
        for totals in (self._sums, self._sizes):
            totals[..., : BATCHES // 2] = totals[..., 0::2] + totals[..., 1::2]
            totals[..., BATCHES // 2 :] = 0

    def intervals(self, dependence: Dependence, level: float = 0.95) -> dict[str, Interval]:
        """The `interval` of every metric, by name."""
        return {name: self.interval(name, dependence, level) for name in self.names}

    def interval(self, name: str, dependence: Dependence, level: float = 0.95) -> Interval:
        """A metric's mean, with the interval that covers the true one with probability `level`."""
        row = self.names.index(name)
        statistic = self._statistics[row]
        count = self.count
        mean, variance, inflation, freedom = self._spread(row, dependence)

        if statistic.kind is Kind.PROPORTION:
            trials = count / inflation
            if freedom < count - 1:
                trials /= student_penalty(max(freedom, 1), level)
            return proportion_interval(mean, max(trials, 1), level)

        jumps = self.jumps.get(statistic.varies_like or name, np.zeros(2))
        if is_constant(mean, variance):
            # No block differed from the rest, which does not show that none can.
            jumps = np.maximum(jumps, [abs(mean), statistic.scale - mean])
        jumps_of_mean = jumps * min(inflation / count, 1)
        variance_of_mean = variance * inflation / count
        method = signed_interval if statistic.kind is Kind.SIGNED else mean_interval
        interval = method(mean, variance_of_mean, freedom, level, jumps_of_mean.tolist())
        interval["high"] = max(min(interval["high"], statistic.most), mean)
        return interval

    def _spread(self, row: int, dependence: Dependence) -> Spread:
        count = self.count
        mean = float(self._sums[row].sum() / count)
        squared_deviations = max(float(self._squares[row]) - count * mean**2, 0.0)
        variance = squared_deviations / max(count - 1, 1)
        inflation = max(1.0, count / (dependence.trace_rows or count))
        freedom = count - 1.0
        if dependence.correlated or self._statistics[row].kind is Kind.STORE:
            inflation = max(inflation, self._batch_inflation(row, mean, variance, dependence))
            freedom = min(self._batches_used() - 1, dependence.fades(count) - 1)
        return Spread(mean, variance, inflation, freedom)

    def _batches_used(self) -> int:
        return int(np.count_nonzero(self._sizes))

    def _batch_inflation(
        self, row: int, mean: float, variance: float, dependence: Dependence
    ) -> float:
        """The variance of the mean as the batches show it, over that for independent blocks."""
        batches = self._batches_used()
        over_run = dependence.doppler_inflation(self.count)
        if is_constant(mean, variance) or batches < 2:
            return over_run  # nothing varied, so the data cannot tell: assume the channel's memory
        deviations = self._sums[row] - mean * self._sizes
        scatter = float(np.sum(deviations**2))
        # Clarke's correlation dies out so slowly that even long batches are not independent.
        # This factor makes the estimate unbiased for it, and is B/(B − 1) without Doppler.
        over_batch = dependence.doppler_inflation(self.count / batches)
        correction = over_run * batches / max(batches * over_batch - over_run, MIN_DENOMINATOR)
        return scatter / self.count / variance * correction

    def state(self) -> list[Any]:
        """The sums as plain numbers for a checkpoint, which `restore` takes back."""
        arrays = [self._sizes.tolist(), self._sums.tolist(), self._squares.tolist()]
        return [self.count, self._doublings, *arrays]

    def restore(self, state: list[Any]) -> None:
        count, doublings, sizes, sums, squares = state
        self.count = count
        self._doublings = doublings
        self._sizes = np.array(sizes)
        self._sums = np.array(sums)
        self._squares = np.array(squares)
        # A metric that is newer than the checkpoint has no sums for the blocks so far.
        self._statistics = self._statistics[: len(squares)]
        self.names = self.names[: len(squares)]


def is_constant(mean: float, variance: float) -> bool:
    return variance <= CONSTANT * mean**2
