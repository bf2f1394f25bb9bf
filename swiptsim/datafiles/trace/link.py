"""One link's readings, as linear amplitudes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from swiptsim.datafiles.tables import Column, Table
from swiptsim.datafiles.tables.table import find_name, listing
from swiptsim.datafiles.trace.outliers import find_absurd
from swiptsim.datafiles.trace.source import TraceSource
from swiptsim.errors import InputError, warn

if TYPE_CHECKING:
    import numpy as np

_HIGHEST_DB = 600  # far beyond any measurement, and far below overflow when squared


@dataclass(frozen=True, eq=False)
class Link:
    column: Column
    amplitudes: np.ndarray  # NaN where there is no usable reading
    times: np.ndarray | None
    absurd: int


def read_link(trace: TraceSource, name: str, table: Table) -> Link:
    import numpy as np

    columns = [table.column(label) for label in trace.links[name].columns]
    clock = table.column(trace.time_column) if trace.time_column else None
    if clock and trace.receiver_column:
        receivers = table.column(trace.receiver_column)
        _check_lengths([*columns, clock, receivers])
        rows = _rows_of(trace.links[name].receiver or "", receivers)
        columns, clock = [column.take(rows) for column in columns], clock.take(rows)
    _check_lengths([*columns, clock] if clock else columns)
    column, values = columns[0], _values(trace, columns)
    times = clock.times() if clock else None
    if clock and times is not None:
        clock.refuse(np.isinf(times), "is not a finite time; correct it or remove its row")

    with np.errstate(over="ignore", divide="ignore"):
        if trace.unit in ("dB", "dBm"):
            levels, amplitudes = values, 10 ** (values / 20)
        else:
            amplitudes = np.sqrt(values) if trace.unit == "power" else values
            levels = 20 * np.log10(abs(amplitudes))
    absurd = find_absurd(name, column, levels)
    column.refuse(
        ~absurd & (levels > _HIGHEST_DB),
        f"is too large for unit {trace.unit}; check the unit, or name the value as missing",
    )
    amplitudes[absurd] = np.nan
    if trace.tx_power:
        amplitudes *= (1e-3 / trace.tx_power) ** 0.5
    return Link(column, amplitudes, times, int(absurd.sum()))


def _check_lengths(columns: list[Column]) -> None:
    if len({len(column.cells) for column in columns}) > 1:
        lengths = ", ".join(f"{column.name} has {len(column.cells):,}" for column in columns)
        raise InputError(f"{columns[0].path}: the arrays must be equally long, but {lengths}")


def _rows_of(receiver: str, column: Column) -> np.ndarray:
    import numpy as np

    ids, indices = column.labels()
    # Spreadsheets drop the leading zeros of an id, and so does a number in TOML.
    bare = [i for i, text in enumerate(ids) if text and text.lstrip("0") == receiver.lstrip("0")]
    same = [i for i, text in enumerate(ids) if text.casefold() == receiver.casefold()]
    found = same or find_name(receiver, ids) or (bare if len(bare) == 1 else [])
    if not found:
        raise InputError(
            f"{column.path}: no receiver {receiver!r} in column {column.name}, which holds "
            f"{listing(sorted(filter(None, ids))) or 'nothing'}; check ir, er and receiver_column"
        )
    return np.flatnonzero(np.isin(indices, found))


def _values(trace: TraceSource, columns: list[Column]) -> np.ndarray:
    """The readings in the trace's own unit."""
    import numpy as np

    in_decibels = trace.unit in ("dB", "dBm")
    parts = [c.numbers(trace.missing or (), trace.unit if in_decibels else "") for c in columns]
    for column, part in zip(columns, parts, strict=True):
        column.refuse(np.isinf(part), "is infinite; correct it, or name the value as missing")
        if len(columns) == 2:
            column.refuse(abs(part.imag) > 0, "is complex already; give only this column")
        elif trace.unit != "complex":
            column.refuse(abs(part.imag) > 0, 'is complex; set unit = "complex"')
    column, values = columns[0], parts[0]
    if not in_decibels and re.search(r"[ _(\[]dBm?[)\]]?$", column.name, re.IGNORECASE):
        warn(f"{column.path}: {column.name} is named in decibels but read as {trace.unit}")
    if len(parts) == 2:
        return values.real + 1j * parts[1].real
    if trace.unit == "complex":
        if not (abs(values.imag) > 0).any():
            warn(
                f"{column.path}: column {column.name} has no imaginary parts; "
                "if they are in another column, give both as [real, imaginary]"
            )
        return values.astype(complex)
    values = np.where(np.isnan(values), np.nan, values.real)
    if not in_decibels:
        column.refuse(
            values < 0,
            f"is negative, which no {trace.unit} is; if the readings are in decibels, set unit "
            'to "dB" or "dBm", or else name the value as missing',
        )
    return values
