"""A log of any length, reduced to what plots need in one pass and in constant memory."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.metering.catalogue import statistics_of
from swiptsim.physics.arrays import Array
from swiptsim.results.result import Result
from swiptsim.results.statistics.tally import Dependence
from swiptsim.results.statistics.weighted_tally import tally_for

TIME_BINS = 300  # steps of a series: about one for two pixels of a plot
RUNNING_POINTS = 100  # of a running mean, evenly spaced on its log axis
FIRST_RUNNING_ROW = 30  # an interval from fewer is too wide to plot beside those of a long log
SAMPLE_ROWS = 100_000  # kept for a distribution, which they give to about 0.3 %
PIECE_ROWS = 2**16  # handled at a time, which bounds the temporary arrays
# Its multiples, modulo 1, spread evenly, and no period of the run can lock on to them.
INVERSE_GOLDEN_RATIO = 0.6180339887498949


class LogOverview:
    """The running mean, the series over time and a sample of some columns of a run's log."""

    def __init__(self, result: Result, columns: list[str]) -> None:
        scenario = result.scenario
        self.columns = columns
        self._rows = math.ceil(result.summary["blocks"] / scenario.log.every)
        self._row_seconds = scenario.log.every * scenario.protocol.block

        self._dependence = _dependence_of_rows(result)
        statistics = statistics_of(columns, scenario, result.summary["link_budget"])
        self._tally = tally_for(scenario, statistics, self._dependence.trace_rows)
        first = FIRST_RUNNING_ROW if self._rows > 2 * FIRST_RUNNING_ROW else 1
        counts = np.geomspace(first, self._rows, RUNNING_POINTS)
        self._running_counts = np.unique(counts.round())  # rows read at each running point
        self._running: list[Any] = []

        self._bin_size = math.ceil(self._rows / TIME_BINS)
        self._bin_sums = np.zeros((len(columns) + 1, math.ceil(self._rows / self._bin_size)))
        self._samples: list[Array] = []

        unchanged_rows = 0
        self._is_weighted = scenario.engine.importance
        needed = [*columns, "stretch", *(["weight"] if self._is_weighted else [])]
        for frame in result.iter_blocks(list(dict.fromkeys(needed))):
            if frame.isna().any(axis=None):
                raise InputError(
                    f"only some blocks have {', '.join(columns)}; plot it from result.blocks"
                )
            weight = frame["weight"].to_numpy() if self._is_weighted else np.ones(len(frame))
            self._read([*(frame[name].to_numpy() for name in columns), weight])
            unchanged_rows += int((frame["stretch"] == 0).sum())
        # When the set-up first changed, or else the log's end, in s.
        self.unchanged_until = unchanged_rows * self._row_seconds

    def running(self, column: str) -> tuple[Array, Array]:
        """n times in s, and shape (3, n): the mean so far and its interval's low and high end."""
        values = [list(intervals[column].values()) for intervals in self._running]
        return self._running_counts * self._row_seconds, np.array(values).T

    def series(self, column: str) -> tuple[Array, Array]:
        """The n + 1 edges, in s, of equal spans of time, and the n means in them."""
        sums = self._bin_sums[self.columns.index(column)]
        edges = np.minimum(np.arange(len(sums) + 1) * self._bin_size, self._rows)
        return edges * self._row_seconds, sums / self._bin_sums[-1]

    def sample(self, column: str) -> Array:
        """Up to about `SAMPLE_ROWS` values from all over the log, and a row of their weights."""
        return np.hstack(self._samples)[[self.columns.index(column), -1]]

    def _read(self, columns: list[Array]) -> None:
        """Take the next rows, with their weights last, in pieces that end at each running point."""
        length = len(columns[0])
        ends = self._running_counts - self._tally.count
        ends = ends[(ends > 0) & (ends < length)].astype(int)
        cuts = np.union1d(ends, np.arange(PIECE_ROWS, length, PIECE_ROWS))
        for start, stop in pairwise([0, *cuts, length]):
            piece = np.array([column[start:stop] for column in columns], float)
            rows = self._tally.count + np.arange(stop - start)
            self._add_to_running_mean(piece[:-1], piece[-1])
            self._add_to_bins(piece[:-1], piece[-1], rows)
            fractions, _ = np.modf(rows * INVERSE_GOLDEN_RATIO)
            self._samples.append(piece[:, fractions < SAMPLE_ROWS / self._rows])

    def _add_to_running_mean(self, values: Array, weight: Array) -> None:
        named = dict(zip(self.columns, values, strict=True))
        self._tally.add(named, weight if self._is_weighted else None)
        if self._tally.count in self._running_counts:
            self._running.append(self._tally.intervals(self._dependence))

    def _add_to_bins(self, values: Array, weight: Array, rows: Array) -> None:
        next_bin_start = -rows[0] % self._bin_size
        starts = np.union1d(0, np.arange(next_bin_start, len(rows), self._bin_size))
        sums = [np.add.reduceat(column, starts) for column in (*values * weight, weight)]
        self._bin_sums[:, rows[starts] // self._bin_size] += sums


def _dependence_of_rows(result: Result) -> Dependence:
    """A thinned log sees faster fading than the blocks do, and repeats a trace at another pace."""
    every = result.scenario.log.every
    period = result.summary.get("trace", {}).get("rows")
    if period:
        period //= math.gcd(period, every)
    dependence = Dependence(trace_rows=period).including(result.scenario)
    if dependence.slowest_doppler:
        return replace(dependence, slowest_doppler=dependence.slowest_doppler * every)
    return dependence
