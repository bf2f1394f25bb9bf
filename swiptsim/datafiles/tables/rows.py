"""Rows of text, from a file or a sheet, turned into a table."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.tables.cells import LIST_ADVICE, form_of, is_text
from swiptsim.datafiles.tables.extras import find_repeated_headers, find_summaries, summary_label
from swiptsim.datafiles.tables.grid import Grid
from swiptsim.datafiles.tables.layout import Layout
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError, warn
from swiptsim.mistakes import counted


def table_down(
    path: Path, grid: Grid, layout: Layout, place: str = "line", open_line: int | None = None
) -> DataTable:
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
