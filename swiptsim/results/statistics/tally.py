"""Running statistics in constant memory, with intervals that allow for correlated blocks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import (
    Interval,
    Ratio,
    mean_interval,
    proportion_interval,
    student_penalty,
    with_products,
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
    terms: int = 0  # the rows of a `Ratio`'s column: 2, or 4 for a difference. A mean has none
    least_jump: float = 0.0  # how far a rare block may lie from the mean, as far as is known
    remembers: bool = False  # whether it may depend on a store's past, though of another kind

    @property
    def rows(self) -> int:
        """How many sums a tally keeps for it."""
        return self.terms + self.terms**2 or 1


class Spread(NamedTuple):
    mean: float
    variance: float  # of one block
    inflation: float  # how many blocks are worth one plain, independent block
    freedom: float  # the degrees of freedom of that estimate
    trials: float  # the blocks that count: all, or those in a ratio's denominator


class Sums(NamedTuple):
    """What some consecutive blocks add to a tally. Another process may have worked them out."""

    blocks: int
    row_names: list[str]
    by_row: tuple[Array, ...]


class Tally:
    """Sums of each metric in batches of consecutive blocks: the method of batch means.

    A trace's blocks are batched by their row in it, so that repeats land in the same batch and
    never pass for new evidence. `period` is the number of its rows.
    """

    def __init__(self, statistics: list[Statistic], period: int | None = None) -> None:
        self.count = 0  # blocks so far
        self.jumps: dict[str, Array] = {}  # how far a metric's rare blocks lie below and above it
        self._statistics = {statistic.name: statistic for statistic in statistics}
        self._row_names = [each.name for each in statistics for _ in range(each.rows)]
        self._period = period or NO_PERIOD
        self._doublings = 0  # of the batch size, which starts at one block
        self._sizes = np.zeros(BATCHES)  # blocks in each batch
        self._sums = np.zeros((len(self._row_names), BATCHES))
        self._squares = np.zeros(len(self._row_names))  # summed over all blocks

    @property
    def names(self) -> list[str]:
        return list(self._statistics)

    def add(self, columns: Mapping[str, Array], weight: Array | None = None) -> None:
        """Count the next blocks. Only a subclass takes weights.

        Each column has shape (blocks,), and a ratio's (terms, blocks).
        """
        self.merge(self.sums_of(columns, weight, self.count))

    def sums_of(self, columns: Mapping[str, Array], weight: Array | None, first: int) -> Sums:
        """Of blocks that come after `first` others. The tally stays as it is."""
        assert weight is None
        length = columns[self.names[0]].shape[-1]
        _, starts, _ = self._segments(first, length)
        sums = np.empty((len(self._row_names), len(starts)))
        squares = np.empty(len(self._row_names))
        for row, values in enumerate(self._series(columns)):
            if values.dtype == bool and len(starts) == 1:  # 0 and 1 are their own squares
                sums[row] = squares[row] = np.count_nonzero(values)
            else:
                values = values.astype(float, copy=False)
                np.add.reduceat(values, starts, out=sums[row])
                squares[row] = values @ values
        return Sums(length, self._row_names, (sums, squares))

    def merge(self, sums: Sums) -> None:
        """Count the next blocks by their sums."""
        while self._doublings < self._doublings_for(self.count + sums.blocks):
            self._merge_neighbours()
        batches, _, sizes = self._segments(self.count, sums.blocks)
        in_batches, squares = self._own_rows(sums)
        self._squares += squares
        np.add.at(self._sums.T, batches, in_batches.T)
        np.add.at(self._sizes, batches, sizes)
        self.count += sums.blocks

    def _own_rows(self, sums: Sums) -> Sequence[Array]:
        """A tally from an old checkpoint lacks some."""
        if sums.row_names == self._row_names:
            return sums.by_row
        return [each[np.isin(sums.row_names, self.names)] for each in sums.by_row]

    def _doublings_for(self, blocks: int) -> int:
        return ((min(blocks, self._period) - 1) // BATCHES).bit_length()

    def _series(self, columns: Mapping[str, Array]) -> Iterator[Array]:
        """What each row of the sums adds up."""
        for name, statistic in self._statistics.items():
            yield from with_products(columns[name]) if statistic.terms else [columns[name]]

    def _rows(self, name: str) -> slice:
        first = self._row_names.index(name)
        return slice(first, first + self._statistics[name].rows)

    def _segments(self, first: int, length: int) -> tuple[Array, Array, Array]:
        """These blocks, cut wherever a batch ends: each segment's batch, start and size."""
        last = first + length - 1
        period = self._period
        size = 2 ** self._doublings_for(first + length)
        batch = first % period // size
        if first // period == last // period and batch == last % period // size:  # as is usual
            return np.array([batch]), np.zeros(1, int), np.array([length])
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
        """The `interval` of every metric that has a value, by name."""
        names = filter(self.has_value, self.names)
        return {name: self.interval(name, dependence, level) for name in names}

    def has_value(self, name: str) -> bool:
        """A ratio has none while its denominator is zero."""
        terms = self._statistics[name].terms
        return not terms or bool(self._means(name)[1:terms:2].all())

    def interval(self, name: str, dependence: Dependence, level: float = 0.95) -> Interval:
        """A metric's mean, with the interval that covers the true one with probability `level`."""
        statistic = self._statistics[name]
        count = self.count
        spread = self._ratio_spread if statistic.terms else self._spread
        mean, variance, inflation, freedom, trials = spread(name, dependence)

        if dependence.is_certain and is_constant(mean, variance):
            return {"mean": mean, "low": mean, "high": mean}
        if statistic.kind is Kind.PROPORTION:
            independent = trials / inflation
            if freedom < trials - 1:
                independent /= student_penalty(max(freedom, 1), level)
            return proportion_interval(mean, max(independent, 1), level)

        jumps = self.jumps.get(statistic.varies_like or name, np.zeros(2))
        is_signed = statistic.kind is Kind.SIGNED
        room_below = math.inf if is_signed else mean
        jumps = np.maximum(jumps, [min(statistic.least_jump, room_below), statistic.least_jump])
        if is_constant(mean, variance):
            # No block differed from the rest, which does not show that none can.
            jumps = np.maximum(jumps, [abs(mean), statistic.scale - mean])
        jumps_of_mean = jumps * min(inflation / trials, 1)
        variance_of_mean = variance * inflation / count
        interval = mean_interval(mean, variance_of_mean, freedom, level, jumps_of_mean, is_signed)
        interval["high"] = max(min(interval["high"], statistic.most), mean)
        return interval

    def _means(self, name: str) -> Array:
        return self._sums[self._rows(name)].sum(axis=1) / self.count

    def _spread(self, name: str, dependence: Dependence) -> Spread:
        row = self._row_names.index(name)
        count = self.count
        mean = float(self._sums[row].sum() / count)
        squared_deviations = max(float(self._squares[row]) - count * mean**2, 0.0)
        variance = squared_deviations / max(count - 1, 1)
        independent = Spread(mean, variance, 1.0, count - 1.0, count)
        deviations = self._sums[row] - mean * self._sizes
        return self._allow_for(dependence, name, independent, deviations, self._batches_used())

    def _ratio_spread(self, name: str, dependence: Dependence) -> Spread:
        ratio, independent = self._ratio(name)
        terms = self._statistics[name].terms
        sums = self._sums[self._rows(name)]
        # A batch with nothing in the denominator tells nothing of the spread.
        batches = int(np.count_nonzero(sums[1:terms:2], axis=1).min())
        return self._allow_for(dependence, name, independent, ratio.residuals(sums), batches)

    def _ratio(self, name: str) -> tuple[Ratio, Spread]:
        """The ratio, and its spread if the blocks were plain and independent."""
        statistic = self._statistics[name]
        means = self._means(name)
        ratio = Ratio.of(means, statistic.terms)
        trials = ratio.coverage * self.count
        variance = ratio.squared_residuals(means) * trials / max(trials - 1, 1)
        value = min(ratio.value, statistic.most)  # rounding may lift a share above 1
        return ratio, Spread(value, variance, 1.0, trials - 1, trials)

    def _allow_for(
        self, dependence: Dependence, name: str, spread: Spread, deviations: Array, batches: int
    ) -> Spread:
        """Widen the spread of independent blocks, given how far each batch's sum deviates."""
        count = self.count
        inflation = max(1.0, count / (dependence.trace_rows or count))
        freedom = spread.freedom
        statistic = self._statistics[name]
        if dependence.correlated or statistic.kind is Kind.STORE or statistic.remembers:
            inflation = max(inflation, self._batch_inflation(spread, deviations, dependence))
            freedom = min(batches - 1, dependence.fades(count) - 1)
        return spread._replace(inflation=inflation, freedom=freedom)

    def _batches_used(self) -> int:
        return int(np.count_nonzero(self._sizes))

    def _batch_inflation(self, spread: Spread, deviations: Array, dependence: Dependence) -> float:
        """The variance of the mean as the batches show it, over that for independent blocks."""
        batches = self._batches_used()
        over_run = dependence.doppler_inflation(self.count)
        if is_constant(spread.mean, spread.variance) or batches < 2:
            return over_run  # nothing varied, so the data cannot tell: assume the channel's memory
        scatter = float(np.sum(deviations**2))
        # Clarke's correlation dies out so slowly that even long batches are not independent.
        # This factor makes the estimate unbiased for it, and is B/(B − 1) without Doppler.
        over_batch = dependence.doppler_inflation(self.count / batches)
        correction = over_run * batches / max(batches * over_batch - over_run, MIN_DENOMINATOR)
        return scatter / self.count / spread.variance * correction

    def state(self) -> list[Any]:
        """The sums as plain numbers for a checkpoint, which `restore` takes back."""
        arrays = [self._sizes.tolist(), self._sums.tolist(), self._squares.tolist()]
        return [self.count, self._doublings, *arrays, list(self._row_names)]

    def restore(self, state: list[Any]) -> None:
        count, doublings, sizes, sums, squares, names = state
        rows = self._keep_stored(names)
        self.count = count
        self._doublings = doublings
        self._sizes = np.array(sizes)
        self._sums = np.array(sums)[rows]
        self._squares = np.array(squares)[rows]

    def _keep_stored(self, names: list[str]) -> list[int]:
        """Drop the metrics that a checkpoint has no sums for, and find the others' rows in it."""
        statistics = self._statistics.items()
        self._statistics = {name: each for name, each in statistics if name in names}
        for name, each in self._statistics.items():
            if names.count(name) != each.rows:
                raise InputError(f"cannot resume: {name!r} has changed between a mean and a ratio")
        self._row_names = [name for name in self._row_names if name in names]
        return [row for own in self.names for row, name in enumerate(names) if name == own]


def is_constant(mean: float, variance: float) -> bool:
    return variance <= CONSTANT * mean**2
