"""One link's readings, as linear amplitudes."""

from dataclasses import dataclass

import numpy as np

from swiptsim.datafiles.sources import TraceSource
from swiptsim.datafiles.tables import Column, DataTable
from swiptsim.datafiles.tables.selection import rows_holding, select_rows
from swiptsim.datafiles.trace import signs
from swiptsim.datafiles.trace.direction import check_direction
from swiptsim.datafiles.trace.outliers import find_absurd, find_markers
from swiptsim.errors import warn

_HIGHEST_DB = 600  # far beyond any measurement, and far below overflow when squared
_MILLIWATT = 1e-3  # W, which is 0 dBm


@dataclass(frozen=True, eq=False)
class Readings:
    columns: list[Column]  # one, or the two parts of a complex value
    clock: Column | None
    amplitudes: np.ndarray  # NaN where there is no usable reading
    has_absurd: bool
    dropped: int  # how many of its file's last rows were left out
    mean_rows: set[int]  # last rows that hold the mean of those above, counted back from the end


def read_link(trace: TraceSource, name: str, table: DataTable) -> Readings:
    """The readings of the link with this name, from its file's table."""
    source = trace.links[name]
    columns = [table.column(label) for label in source.columns]
    signs.check_touchstone(trace, table, columns)
    check_direction(trace, source, table, columns[0])
    clock = table.column(trace.time_column) if trace.time_column else None
    receivers = table.column(trace.receiver_column) if trace.receiver_column else None
    used = [column for column in (*columns, clock, receivers) if column is not None]

    selection = select_rows(table, used, trace.options)
    rows = selection.rows
    if receivers is not None and source.receiver is not None:
        remedy = "check ir, er and receiver_column"
        own = rows_holding(receivers.take(rows), [source.receiver], "receiver", remedy)
        rows = own if rows is None else rows[own]
    signs.point_out_series(table, [*used, *selection.filters], rows)
    columns = [column.take(rows) for column in columns]
    clock = None if clock is None else clock.take(rows)

    in_parts = len(columns) == 2
    values = _numbers(trace, columns[0], trace.unit if trace.in_decibels else "", in_parts)
    mean_rows = signs.rows_like_a_mean(values)
    amplitudes, levels = _amplitudes(trace, columns, values)
    readings = np.where(find_markers(trace, name, values, levels), np.nan, levels)
    absurd = find_absurd(name, columns[0], readings)
    signs.check_losses(trace, name, columns[0], readings[~absurd])
    columns[0].refuse(
        ~absurd & (levels > _HIGHEST_DB),
        f"is too large for unit {trace.unit}; check the unit, or name the value as missing",
    )
    amplitudes[absurd] = np.nan
    if trace.tx_power:
        amplitudes *= (_MILLIWATT / trace.tx_power) ** 0.5
    return Readings(columns, clock, amplitudes, bool(absurd.any()), selection.dropped, mean_rows)


def _amplitudes(
    trace: TraceSource, columns: list[Column], values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The linear amplitudes, and their levels in dB. `values` are the first column's numbers."""
    second = _numbers(trace, columns[1], "", is_part=True) if len(columns) == 2 else None
    signs.check_unit(trace, columns[0], values)
    if second is not None:
        signs.check_parts(trace, columns, values, second)
    if trace.unit == "complex" and not trace.phase:
        values = values.astype(complex) if second is None else values + 1j * second
    elif not trace.in_decibels:
        columns[0].refuse(
            values < 0,
            f"is negative, which no {'magnitude' if trace.phase else trace.unit} is; if the "
            'readings are in decibels, set unit to "dB" or "dBm", or name the value as missing',
        )
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        if trace.in_decibels:
            levels = -values if trace.negate else values
            amplitudes = 10 ** (levels / 20)
        else:
            amplitudes = np.sqrt(values) if trace.unit == "power" else values
            levels = 20 * np.log10(abs(amplitudes))
        if trace.phase and second is not None:
            radians = np.deg2rad(second) if trace.phase == "degrees" else second
            amplitudes = amplitudes * np.exp(1j * radians)
    return amplitudes, levels


def _numbers(trace: TraceSource, column: Column, unit: str, is_part: bool) -> np.ndarray:
    """Complex only where one column holds the whole of a complex value."""
    values = column.numbers(trace.missing, unit)
    column.refuse(np.isinf(values), "is infinite; correct it, or name the value as missing")
    if trace.unit == "complex" and not is_part:
        if not (abs(values.imag) > 0).any():
            warn(
                f"{column.path}: column {column.name} has no imaginary parts; "
                "if they are in another column, give both as [real, imaginary]"
            )
        return values
    remedy = "give only this column, as complex" if is_part else 'set unit = "complex"'
    column.refuse(abs(values.imag) > 0, f"is complex; {remedy}")
    return np.where(np.isnan(values), np.nan, values.real)
