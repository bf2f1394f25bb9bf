"""Rows of text, from a file or a sheet, turned into a table."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.tables.cells import LIST_ADVICE, is_text
from swiptsim.datafiles.tables.extras import find_repeated_headers, find_summaries
from swiptsim.datafiles.tables.grid import Grid
from swiptsim.datafiles.tables.layout import Layout
from swiptsim.datafiles.tables.table import Table
from swiptsim.errors import InputError, warn


def table_down(
    path: Path, grid: Grid, layout: Layout, place: str = "line", open_line: int | None = None
) -> Table:
    """A table with one row per reading. `open_line` is a last line that has no line break."""
    headers = find_repeated_headers(grid, layout.heading)
    summaries = find_summaries(grid, headers)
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
    return Table(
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


def table_across(path: Path, grid: Grid, layout: Layout) -> Table:
    """A table with one column per reading: each row of the grid becomes a column."""
    labels = grid.column(0).to_pylist()
    under_empty_corner = any(layout.names) and not layout.names[0]  # as pandas writes its index
    is_labelled = under_empty_corner or any(map(is_text, labels))
    start = 1 if is_labelled else 0
    end = int(grid.widths.max())

    def cells(index: int) -> pa.Array:
        row = grid.row(index)[start:end]
        padding = pa.array([""] * (end - start - len(row)), row.type)
        return pa.concat_arrays([row, padding])

    names = [label if is_text(label) else "" for label in labels]
    return Table(path, names, cells, np.arange(start, end) + 1, "cell", layout.decimal_marks)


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
    mend = "write NaN for a gap, and put quotes around a cell that holds the separator"
    if _text_of(grid, row).count("["):
        mend = f"it holds a list in brackets: {LIST_ADVICE}"
    raise InputError(
        f"{path}, {place} {grid.lines[row]}: {grid.lengths[row]} cells where the table has "
        f"{width} columns; {mend}"
    )


def _text_of(grid: Grid, row: int) -> str:
    return " ".join(grid.row(row).to_pylist())[:200].strip()
