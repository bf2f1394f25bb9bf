"""Rows of text, from a file or a sheet, turned into a table.

Some rows among the data are not data: repeated headers, and summaries at the foot.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables.cells import (
    LIST_ADVICE,
    Row,
    fold,
    form_of,
    is_among,
    is_gap,
    is_number,
    is_text,
    to_float,
)
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.layout import Layout
from swiptsim.datafiles.tables.names import summary_label
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError, warn
from swiptsim.mistakes import counted

Batch = tuple[pa.ListArray, np.ndarray]  # rows, and their line numbers
_BATCH_ROWS = 5000

_WINDOW = 200  # rows in which a foot is sought
_LONGEST_FOOT = 30
_MOST_REPEATS = 4  # a label that comes more often is an id, such as a receiver named Max
_ROUNDING = 1e-3  # a mean shown to three digits
_FEWEST_READINGS = 3  # with fewer, nothing tells what a row of data looks like


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of text cells, held in one PyArrow array."""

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


def grid_of(file: DataFile, batches: Iterable[Batch], first_line: int) -> Grid:
    """The rows from `first_line` on that are not empty."""
    cells, lengths, widths, lines = [], [], [], []
    count = 0
    for rows, line_numbers in batches:
        count += len(rows.values)
        file.check_limit(count, file.limits.cells, "cells or more")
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


def table_down(
    path: Path, grid: Grid, layout: Layout, place: str = "line", open_line: int | None = None
) -> DataTable:
    """A table with one row per reading. `open_line` is a last line that has no line break."""
    headers = _find_repeated_headers(grid, layout.heading)
    summaries = _find_summaries(grid, headers)
    if summaries.any():
        first = int(summaries.argmax())
        warn(
            f"{path}: {summaries.sum():,} of the rows sum up or end the data, and were left out; "
            f"the first is {place} {grid.lines[first]}, {_text_of(grid, first)!r}"
        )
    if headers.any() or summaries.any():
        grid = grid.take(~headers & ~summaries)
    if not len(grid):
        raise InputError(f"{path}: no rows of numbers found; give a table of plain numbers")
    _check_widths(path, grid, layout, place, open_line)
    has_lists = any(cell.count("[") > cell.count("]") for cell in grid.row(0).to_pylist())
    return DataTable(
        path=path,
        names=layout.names,
        cells=grid.column,
        lines=grid.lines,
        place=place,
        decimal_marks=layout.decimal_marks,
        last_cell=int(grid.lengths[-1]) - 1 if grid.lines[-1] == open_line else None,
        summary_rows=int(summaries.sum()),
        advice=f". The rows hold lists in brackets: {LIST_ADVICE}" if has_lists else "",
    )


def table_across(path: Path, grid: Grid, layout: Layout) -> DataTable:
    """A table with one column per reading: each row of the grid becomes a column."""
    labels = grid.column(0).to_pylist()
    is_labelled = _has_corner(layout.names) or any(map(is_text, labels))
    start = 1 if is_labelled else 0
    width = int(grid.widths.max())
    summaries = [bool(summary_label([name])) for name in layout.names[start:width]]
    end = width
    if any(summaries) and not summaries[0] and all(summaries[summaries.index(True) :]):
        end = start + summaries.index(True)
        warn(
            f"{path}: the columns from {layout.names[end]!r} on sum up the data, and were left out"
        )

    def cells(index: int) -> pa.Array:
        row = grid.row(index)[start:end]
        padding = pa.array([""] * (end - start - len(row)), row.type)
        return pa.concat_arrays([row, padding])

    names = [label if is_text(label) else "" for label in labels]
    places = np.arange(start, end) + 1
    return DataTable(
        path, names, cells, places, "cell", layout.decimal_marks, summary_rows=width - end
    )


def _has_corner(names: list[str]) -> bool:
    """Whether the first name stands over labels: it is empty, or as "node" is in node,t1,t2."""
    if any(names) and not names[0]:
        return True
    forms = [form_of(name) for name in names[:3]]
    is_numbered = len(forms) == 3 and "0" in forms[1] and forms[1] == forms[2]
    return is_numbered and not forms[1].startswith(forms[0])


def _check_widths(
    path: Path, grid: Grid, layout: Layout, place: str, open_line: int | None
) -> None:
    width = len(layout.names)
    uneven = grid.widths > width
    if layout.spaced:  # between spaces, nothing tells which cell of a short row is the absent one
        uneven |= (grid.lengths < width) & (grid.lines != open_line)
    if not uneven.any():
        return
    row = int(uneven.argmax())
    remedy = "write NaN for a gap, and put quotes around a cell that holds the separator"
    if _text_of(grid, row).count("["):
        remedy = f"it holds a list in brackets: {LIST_ADVICE}"
    raise InputError(
        f"{path}, {place} {grid.lines[row]}: {counted(grid.lengths[row], 'cell')} where the table "
        f"has {counted(width, 'column')}; {remedy}"
    )


def _text_of(grid: Grid, row: int) -> str:
    return " ".join(grid.row(row).to_pylist())[:200].strip()


def _find_repeated_headers(grid: Grid, heading: list[Row]) -> np.ndarray:
    """Which rows repeat one of those above the data, as happens where logs were joined."""
    repeated = np.zeros(len(grid), bool)
    for header in heading:
        if all(map(is_number, header)):
            continue  # a row of data may read the same
        rows = np.arange(len(grid))
        for index, name in enumerate(header):
            rows = rows[is_among(grid.take(rows).column(index), (name,))]
            if not len(rows):
                break
        repeated[rows[grid.widths[rows] <= len(header)]] = True
    return repeated


def _find_summaries(grid: Grid, headers: np.ndarray) -> np.ndarray:
    """Which rows sum up a log. A log ends with the table, or at one of the repeated `headers`."""
    summaries = np.zeros(len(grid), bool)
    start = 0
    for end in [*np.flatnonzero(headers), len(grid)]:
        if end > start:
            summaries[end - _foot_length(grid, start, end) : end] = True
        start = end + 1
    return summaries


def foot_length_in(labels: pa.Array) -> int:
    """How many last rows are summaries, by one column of text in a file with types."""
    cells = labels[-_WINDOW:].to_pylist()
    if not any(map(is_gap, cells[:_FEWEST_READINGS])):
        return _worded_foot([[cell] for cell in cells])
    # A column with empty cells holds notes, which count like those beside a row of numbers.
    return _worded_foot([["0", cell] for cell in cells])


def _foot_length(grid: Grid, start: int, end: int) -> int:
    last = grid.row(end - 1).to_pylist()
    first = grid.row(start).to_pylist()
    if form_of(last[0]) == form_of(first[0]) and not summary_label(last):
        return 0  # the usual case, which must be quick where many logs were joined
    rows = [grid.row(index).to_pylist() for index in range(max(start, end - _WINDOW), end)]
    bare_foot = 0 if last[0] else _bare_foot(grid.take(np.arange(start, end)))
    return max(_worded_foot(rows), bare_foot)


def _worded_foot(rows: list[Row]) -> int:
    return max(
        _labelled_foot(rows, summary_label, fewest_above=1),
        _labelled_foot(rows, _first_word, fewest_above=_FEWEST_READINGS),
    )


def _labelled_foot(rows: list[Row], label_of: Callable[[Row], str], fewest_above: int) -> int:
    """How many rows there are from the first label on, unless readings follow it."""
    top = next((index for index, row in enumerate(rows) if label_of(row)), 0)
    foot = rows[top:]
    if top < fewest_above or len(foot) > _LONGEST_FOOT:
        return 0
    if max(Counter(filter(None, map(label_of, foot))).values()) > _MOST_REPEATS:
        return 0
    forms = {form_of(row[0]) for row in rows[:top]}
    has_readings = any(form_of(row[0]) in forms for row in foot if not label_of(row))
    return 0 if has_readings else len(foot)


def _bare_foot(log: Grid) -> int:
    """How many last rows alone have no first cell, if one of them ends in its column's mean."""
    top = int(is_among(log.column(0), ("",)).argmax())
    foot = log.take(np.arange(top, len(log)))
    if top < _FEWEST_READINGS or len(foot) > _LONGEST_FOOT or any(foot.column(0).to_pylist()):
        return 0
    encoded = log.column(log.widths[-1] - 1).dictionary_encode()
    distinct = np.array([to_float(cell) for cell in encoded.dictionary.to_pylist()])
    values = distinct[encoded.indices.to_numpy()]
    readings = values[:top][np.isfinite(values[:top])]
    varies = len(readings) > 1 and np.ptp(readings) > 0
    has_mean = varies and np.isclose(values[top:], readings.mean(), rtol=_ROUNDING, atol=0).any()
    return len(foot) if has_mean else 0


def _first_word(row: Row) -> str:
    return fold(row[0]) if row[0][:1].isalpha() and is_text(row[0]) else ""
