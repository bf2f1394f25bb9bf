"""Running statistics in constant memory, with intervals that allow for correlated blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.doppler import variance_inflation
from swiptsim.policy.schemes.registry import scheme_type
from swiptsim.results.intervals import (
    Interval,
    mean_interval,
    proportion_interval,
    student_penalty,
)
from swiptsim.scenario.schema import Scenario

BATCHES = 32  # at most; when they are full, neighbours merge
ENOUGH_FADES = 30  # for an interval to be more than rough
CONSTANT = 1e-12  # a variance below this share of the squared mean is only rounding


class Kind(Enum):
    MEAN = "of a number that cannot be negative"
    PROPORTION = "of true and false"
    STORE = "of a level that carries its past with it, even when the fading does not"


@dataclass(frozen=True)
class Statistic:
    """What a tally must know of a metric."""

    name: str
    kind: Kind = Kind.MEAN
    scale: float = 1.0  # how large it can plausibly be in one block
    most: float = math.inf  # how large it can be at all


@dataclass(frozen=True)
class Dependence:
    """Why blocks may not be independent evidence."""

    correlated: bool = False
    slowest_doppler: float | None = None  # cycles per block
    trace_rows: int | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "Dependence":
        rows = len(scenario.recording.ir) if scenario.recording else None
        return cls(trace_rows=rows).including(scenario)

    def including(self, scenario: Scenario) -> "Dependence":
        cycles = [
            link.doppler * scenario.protocol.block
            for link in (scenario.ir, scenario.er)
            if link.doppler
        ]
        slowest = min(filter(None, (*cycles, self.slowest_doppler)), default=None)
        rows = self.trace_rows
        remembers = scenario.frame().pilot_every > 1 or scheme_type(scenario).learns
        return Dependence(bool(self.correlated or slowest or rows or remembers), slowest, rows)

    def fades(self, blocks: int) -> float:
        """How many independent blocks so many of the slowest Doppler fading are worth."""
        cycles = self.slowest_doppler
        return blocks / variance_inflation(cycles, blocks) if cycles else np.inf


class Tally:
    """Sums of each figure, in batches of consecutive blocks.

    A trace's blocks are batched by their row in it, so that repeats land in the same batch and
    never pass for new evidence.
    """

    def __init__(self, statistics: list[Statistic], period: int | None = None) -> None:
        self._statistics = statistics
        names = [statistic.name for statistic in statistics]
        self.names, self.count, self._period, self._doublings = names, 0, period, 0
        self.jumps: dict[str, Array] = {}  # how far a figure's rare blocks lie below and above it
        self._sizes = np.zeros(BATCHES)
        self._sums, self._squares = np.zeros((len(names), BATCHES)), np.zeros(len(names))

    def add(self, columns: Mapping[str, Array]) -> None:
        length = len(columns[self.names[0]])
        while min(self.count + length, self._period or np.inf) > BATCHES << self._doublings:
            self._merge_neighbours()
        batches, starts, sizes = self._cut(length)
        sums = np.empty((len(self.names), len(starts)))
        for row, statistic in enumerate(self._statistics):
            values = columns[statistic.name].astype(float, copy=False)
            np.add.reduceat(values, starts, out=sums[row])
            self._squares[row] += (
                sums[row].sum() if statistic.kind is Kind.PROPORTION else values @ values
            )
        np.add.at(self._sums.T, batches, sums.T)
        np.add.at(self._sizes, batches, sizes)
        self.count += length

    def _cut(self, length: int) -> tuple[Array, Array, Array]:
        """The next blocks as runs within one batch: each run's batch, start and size."""
        first, size, period = self.count, 1 << self._doublings, self._period or 2**62
        passes = np.arange(first // period, (first + length - 1) // period + 1) * period
        edges = (passes[:, None] + np.arange(0, min(period, BATCHES * size), size)).ravel() - first
        edges = np.concatenate([[0], edges[(edges > 0) & (edges < length)], [length]])
        return (first + edges[:-1]) % period // size, edges[:-1], edges[1:] - edges[:-1]

    def intervals(self, dependence: Dependence, level: float = 0.95) -> dict[str, Interval]:
        return {name: self.interval(name, dependence, level) for name in self.names}

    def interval(self, name: str, dependence: Dependence, level: float = 0.95) -> Interval:
        row, count = self.names.index(name), self.count
        statistic = self._statistics[row]
        mean = float(self._sums[row].sum() / count)
        spread = max(float(self._squares[row]) - count * mean**2, 0.0) / max(count - 1, 1)
        # How many blocks are worth one independent block, and how well that is known.
        inflation, freedom = max(1.0, count / (dependence.trace_rows or count)), count - 1.0
        if dependence.correlated or statistic.kind is Kind.STORE:
            freedom = int(np.count_nonzero(self._sizes)) - 1
            freedom = min(freedom, dependence.fades(count) - 1)
            inflation = max(inflation, self._batch_inflation(row, mean, spread, dependence))
        if statistic.kind is Kind.PROPORTION:
            penalty = student_penalty(max(freedom, 1), level) if freedom < count - 1 else 1.0
            return proportion_interval(mean, max(count / inflation / penalty, 1), level)
        jumps = self.jumps.get(name.removeprefix("net_"), np.zeros(2))
        if spread <= CONSTANT * mean**2:
            # No block differed from the rest, which does not show that none can.
            jumps = np.maximum(jumps, [mean, statistic.scale - mean])
        jumps = jumps * min(inflation / count, 1)
        interval = mean_interval(mean, spread * inflation / count, freedom, level, jumps.tolist())
        interval["high"] = max(min(interval["high"], statistic.most), mean)
        return interval

    def _batch_inflation(
        self, row: int, mean: float, spread: float, dependence: Dependence
    ) -> float:
        count, batches = self.count, int(np.count_nonzero(self._sizes))
        cycles = dependence.slowest_doppler
        whole = variance_inflation(cycles, count) if cycles else 1.0
        if spread <= CONSTANT * mean**2 or batches < 2:
            return whole  # nothing varied, so the data cannot tell: assume the channel's memory
        scatter = float(np.sum((self._sums[row] - mean * self._sizes) ** 2))
        # Clarke's correlation dies out so slowly that even long batches are not independent.
        # This factor makes the estimate unbiased for it, and is B/(B − 1) without Doppler.
        within = variance_inflation(cycles, count / batches) if cycles else 1.0
        correction = whole * batches / max(batches * within - whole, 1e-9)
        return scatter / count / spread * correction

    def _merge_neighbours(self) -> None:
        self._doublings += 1
        for totals in (self._sums, self._sizes):
            totals[..., : BATCHES // 2] = totals[..., 0::2] + totals[..., 1::2]
            totals[..., BATCHES // 2 :] = 0

    def state(self) -> list[Any]:
        arrays = self._sizes, self._sums, self._squares
        return [self.count, self._doublings, *(array.tolist() for array in arrays)]

    def restore(self, state: list[Any]) -> None:
        self.count, self._doublings = state[:2]
        self._sizes, self._sums, self._squares = map(np.array, state[2:])
