"""A log of any length, boiled down to what plots need in one pass and in constant memory."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.metering.catalogue import statistics_of
from swiptsim.physics.arrays import Array
from swiptsim.results.result import Result
from swiptsim.results.tally import Dependence, Tally

TIME_BINS, RUNNING_POINTS, SAMPLE_ROWS, PIECE_ROWS = 300, 100, 100_000, 2**16


class LogOverview:
    def __init__(self, result: Result, columns: list[str]) -> None:
        scenario, summary = result.scenario, result.summary
        every = scenario.log.every
        self._rows, self._spacing = -(-summary["blocks"] // every), every * scenario.protocol.block
        # A thinned log sees faster fading, and repeats a trace at another pace.
        period = summary.get("trace", {}).get("rows")
        dependence = Dependence(trace_rows=period and period // math.gcd(period, every)).including(
            scenario
        )
        cycles = dependence.slowest_doppler
        self._dependence = replace(dependence, slowest_doppler=cycles and cycles * every)

        statistics = statistics_of(columns, scenario, summary["link_budget"])
        self.columns, self._tally = columns, Tally(statistics, dependence.trace_rows)
        self._unchanged_rows = 0
        self._marks = np.unique(
            np.geomspace(min(30, self._rows), self._rows, RUNNING_POINTS).round()
        )
        self._bin_size = -(-self._rows // TIME_BINS)
        self._sums = np.zeros((len(columns), -(-self._rows // self._bin_size)))
        self._running: list[Any] = []
        self._samples: list[Array] = []
        for frame in result.iter_blocks(list(dict.fromkeys([*columns, "stretch"]))):
            if frame.isna().any(axis=None):
                raise InputError(
                    f"only some blocks have {', '.join(columns)}; plot it from result.blocks"
                )
            self._read([frame[name].to_numpy() for name in columns])
            self._unchanged_rows += int((frame["stretch"] == 0).sum())

    @property
    def unchanged_until(self) -> float:
        """When the set-up first changed, or else the log's end, in seconds."""
        return self._unchanged_rows * self._spacing

    def running(self, column: str) -> tuple[Array, Array]:
        """Times, and rows of the running mean and its interval's ends."""
        values = [list(intervals[column].values()) for intervals in self._running]
        return self._marks * self._spacing, np.array(values).T

    def series(self, column: str) -> tuple[Array, Array]:
        """Edges of equal spans of time, and the mean in each."""
        edges = np.minimum(np.arange(self._sums.shape[1] + 1) * self._bin_size, self._rows)
        return edges * self._spacing, self._sums[self.columns.index(column)] / np.diff(edges)

    def sample(self, column: str) -> Array:
        return np.hstack(self._samples)[self.columns.index(column)]

    def _read(self, columns: list[Array]) -> None:
        first, length = self._tally.count, len(columns[0])
        marks = self._marks[(self._marks > first) & (self._marks < first + length)] - first
        cuts = np.union1d(marks.astype(int), np.arange(PIECE_ROWS, length, PIECE_ROWS))
        for piece in zip(*(np.split(column, cuts) for column in columns), strict=True):
            row = self._tally.count + np.arange(len(piece[0]))
            self._tally.add(dict(zip(self.columns, piece, strict=True)))
            if self._tally.count in self._marks:
                self._running.append(self._tally.intervals(self._dependence))
            starts = np.union1d(0, np.arange(-row[0] % self._bin_size, len(row), self._bin_size))
            sums = [np.add.reduceat(column, starts, dtype=float) for column in piece]
            self._sums[:, row[starts] // self._bin_size] += sums
            # Evenly spread by the golden ratio, which no period of the run can lock on to.
            turns = row * 0.6180339887498949
            kept = np.flatnonzero(turns - np.floor(turns) < SAMPLE_ROWS / self._rows)
            self._samples.append(np.array([column[kept] for column in piece], float))
