"""Rows of text cells, held in one PyArrow array."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables.cells import Row
from swiptsim.datafiles.tables.limits import Limits, check_limit

Batch = tuple[pa.ListArray, np.ndarray]  # rows, and their line numbers
_BATCH_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Grid:
    cells: pa.Array  # row after row
    # One entry per row:
    starts: np.ndarray  # the index of its first cell
    lengths: np.ndarray  # its number of cells
    widths: np.ndarray  # the same, without empty cells at its end
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> pa.Array:
        return self.cells.slice(self.starts[index], self.lengths[index])

    def column(self, index: int) -> pa.Array:
        """Short rows give empty cells."""
        places = pa.array(self.starts + index, mask=self.lengths <= index)
        return self.cells.take(places).fill_null("")

    def take(self, rows: np.ndarray) -> "Grid":
        return Grid(
            self.cells, self.starts[rows], self.lengths[rows], self.widths[rows], self.lines[rows]
        )


def in_batches(rows: Iterator[tuple[int, Row]]) -> Iterator[Batch]:
    while batch := dict(islice(rows, _BATCH_ROWS)):
        yield pa.array(batch.values(), pa.list_(pa.string())), np.array(list(batch))


def grid_of(path: Path, batches: Iterable[Batch], first_line: int, limits: Limits) -> Grid:
    """The rows from `first_line` on that are not empty."""
    cells, lengths, widths, lines = [], [], [], []
    count = 0
    for rows, line_numbers in batches:
        count += len(rows.values)
        check_limit(path, count, limits.cells, "cells or more")
        trimmed = pc.utf8_trim_whitespace(rows.values)
        offsets = rows.offsets.to_numpy()
        cells.append(trimmed.cast(pa.large_string()))
        lengths.append(np.diff(offsets))
        widths.append(_widths(trimmed, offsets))
        lines.append(line_numbers)
    length = np.concatenate(lengths)
    starts = np.cumsum(length) - length
    grid = Grid(
        pa.concat_arrays(cells), starts, length, np.concatenate(widths), np.concatenate(lines)
    )
    return grid.take((grid.widths > 0) & (grid.lines >= first_line))


def _widths(cells: pa.Array, offsets: np.ndarray) -> np.ndarray:
    filled = pc.binary_length(cells).to_numpy() > 0
    ends = np.where(filled, np.arange(1, len(cells) + 1), 0)
    latest_end = np.maximum.accumulate(np.append(0, ends))
    return np.maximum(latest_end[offsets[1:]] - offsets[:-1], 0).astype(np.int32)
