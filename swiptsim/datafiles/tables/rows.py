"""Rows of text, from a file or a sheet, turned into columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from swiptsim.datafiles.tables.layout import Layout, Row
from swiptsim.datafiles.tables.limits import Limits, check_limit
from swiptsim.datafiles.tables.table import Table
from swiptsim.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa

    Batch = tuple[pa.ListArray, np.ndarray]  # rows, and their line numbers


def in_batches(rows: Iterator[tuple[int, Row]]) -> Iterator[Batch]:
    import numpy as np
    import pyarrow as pa

    while batch := list(islice(rows, 5000)):
        lines, cells = zip(*batch, strict=True)
        yield pa.array(cells, pa.list_(pa.string())), np.array(lines)


def build_table(
    path: Path,
    layout: Layout,
    batches: Iterable[Batch],
    limits: Limits,
    spaced: bool = False,
    sheet: str | None = None,
) -> Table:
    """From batches of rows, each with its line numbers. Short rows end in gaps."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    width, kept, kept_lines, count = len(layout.names), [], [], 0
    check_limit(path, width, limits.columns, "columns")
    for rows, lines in batches:
        cells, offsets = pc.utf8_trim_whitespace(rows.values), rows.offsets.to_numpy()
        check_limit(path, count := count + len(cells), limits.cells, "cells or more")
        filled = np.append(0, np.cumsum(pc.binary_length(cells).to_numpy() > 0))
        starts, ends = offsets[:-1], offsets[1:]
        used = (filled[ends] > filled[starts]) & (lines >= layout.first_line)
        too_long = filled[ends] > filled[np.minimum(starts + width, ends)]
        # Between spaces, nothing tells which cell of a short row is the absent one.
        if (uneven := used & (too_long | (spaced & (ends - starts < width)))).any():
            row = int(uneven.argmax())
            raise InputError(
                f"{path}, {'row' if sheet else 'line'} {lines[row]}: {ends[row] - starts[row]} "
                f"cells where the table has {width} columns; write NaN for a gap, "
                "and put quotes around a cell that holds the separator"
            )
        kept.append((cells, starts[used], ends[used]))
        kept_lines.append(lines[used])

    def column(index: int) -> pa.Array:
        parts = [
            c.take(pa.array(start + index, mask=start + index >= end)) for c, start, end in kept
        ]
        return pa.concat_arrays([part.fill_null("").cast(pa.large_string()) for part in parts])

    lines = np.concatenate(kept_lines)
    return Table(path, layout.names, column, lines, layout.decimal_marks, sheet)
