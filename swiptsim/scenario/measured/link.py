"""One link's readings, as linear amplitudes, without those that no channel produced."""

import json
from dataclasses import dataclass

import numpy as np

from swiptsim.datafiles.tables import Column, DataTable
from swiptsim.datafiles.tables.selection import rows_holding, select_rows
from swiptsim.errors import warn
from swiptsim.scenario.measured import signs
from swiptsim.scenario.tables.trace import LinkSource, Trace

_HIGHEST_DB = 600  # far beyond any measurement, and far below overflow when squared
_MILLIWATT = 1e-3  # W, which is 0 dBm

# Fading fills its range of levels, however wide. A band this wide with no reading is a fault.
EMPTY_BAND_DB = 30
# More readings than this beyond the band may be a second state of the channel, so they stay.
DROPPED_SHARE = 0.25
_MOST_CITED = 10
_MARKER_APART_DB = 10  # a narrower band tells enough, if the value is also frequent:
_MARKER_EXCESS = 4  # times as frequent as the next level, and as a usual one
_FEWEST_LEVELS = 5  # among fewer, any may be the true one


@dataclass(frozen=True, eq=False)
class Readings:
    columns: list[Column]  # one, or the two parts of a complex value
    clock: Column | None
    amplitudes: np.ndarray  # NaN where there is no usable reading
    has_absurd: bool
    dropped: int  # how many of its file's last rows were left out
    mean_rows: set[int]  # last rows that hold the mean of those above, counted back from the end


def read_link(trace: Trace, name: str, source: LinkSource, table: DataTable) -> Readings:
    """The readings of the link with this name, from its file's table."""
    columns = [table.column(label) for label in source.columns]
    signs.check_touchstone(trace, table, columns)
    signs.check_direction(trace, source, table, columns[0])
    clock = table.column(trace.time_column) if trace.time_column else None
    receivers = table.column(trace.receiver_column) if trace.receiver_column else None
    used = [column for column in (*columns, clock, receivers) if column is not None]

    selection = select_rows(table, used, trace.where or (), trace.last_line, may_leap=False)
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
    readings = np.where(_find_markers(trace, name, columns[0], values, levels), np.nan, levels)
    absurd = _find_absurd(name, columns[0], readings)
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
    trace: Trace, columns: list[Column], values: np.ndarray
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


def _numbers(trace: Trace, column: Column, unit: str, is_part: bool) -> np.ndarray:
    """Complex only where one column holds the whole of a complex value."""
    values = column.numbers(trace.missing or (), unit)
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


def _find_markers(
    trace: Trace, link: str, column: Column, values: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """The rows of a value that repeats far from the rest, as a mark for gaps does. Warns of it."""
    marked = np.zeros(len(levels), bool)
    distinct, counts = np.unique(levels[~np.isnan(levels)], return_counts=True)
    if len(distinct) < _FEWEST_LEVELS:
        return marked
    for end, inner in ((0, 1), (-1, -2)):  # the weakest level, then the strongest
        rise = distinct[end] - distinct[inner]
        is_absurd = rise > EMPTY_BAND_DB and counts[end] <= DROPPED_SHARE * counts.sum()
        by_chance = _MARKER_EXCESS * max(counts[inner], np.median(counts))
        repeats = counts[end] > (1 if EMPTY_BAND_DB < abs(rise) < np.inf else by_chance)
        rows = levels == distinct[end]
        value = float(values[rows.argmax()].real)
        is_nameable = np.array_equal(rows, values == value)
        if repeats and abs(rise) > _MARKER_APART_DB and is_nameable and not is_absurd:
            marked |= rows
            text = str(value).removesuffix(".0")
            missing = json.dumps([*trace.missing, text]) if trace.missing else text
            warn(
                f"{column.path}: {rows.sum():,} of the {link} readings are {text}, far "
                f"from the others, and were kept; if that marks a gap, set missing = {missing}"
            )
    return marked


def _find_absurd(link: str, column: Column, levels: np.ndarray) -> np.ndarray:
    """Which readings to drop, from their levels in dB. Warns of those, and of doubtful ones."""
    absurd = np.zeros(len(levels), bool)
    ordered = np.sort(levels[np.isfinite(levels)])
    bands = np.flatnonzero(np.diff(ordered) > EMPTY_BAND_DB)
    share_above = 1 - (bands + 1) / max(len(ordered), 1)

    def point_out(rows: np.ndarray, what: str) -> None:
        warn(f"{column.path}: {rows.sum():,} of the {link} readings {what}: {_cite(column, rows)}")

    apart = f"lie over {EMPTY_BAND_DB} dB"
    remedy = "if they mark gaps, name the value as missing"
    high = bands[share_above <= DROPPED_SHARE]
    middle = bands[(share_above > DROPPED_SHARE) & (share_above < 1 - DROPPED_SHARE)]
    low = bands[share_above >= 1 - DROPPED_SHARE]
    if len(high):
        absurd = levels > ordered[high[0]]
        ordered = ordered[: high[0] + 1]
        point_out(absurd, f"{apart} above the others and were dropped as absurd")
    if len(middle):
        rows = ~absurd & (levels > ordered[middle[0]])
        point_out(rows, f"{apart} above the others but were kept, being so many ({remedy})")
    if len(low):
        rows = np.isfinite(levels) & (levels <= ordered[low[-1]])
        point_out(rows, f"{apart} below the others and were kept as deep fades ({remedy})")
    few = len(ordered) // 100  # the strongest 1 %
    if few and not len(middle):
        powers = 10 ** ((ordered - ordered[-1]) / 10)
        if powers[-few:].sum() > powers[:-few].sum():
            rows = ~absurd & (levels >= ordered[-few])
            point_out(rows, f"carry over half of the link's power and were kept ({remedy})")
    return absurd


def _cite(column: Column, rows: np.ndarray) -> str:
    indices = np.flatnonzero(rows)
    lines = column.line_numbers()
    cited = [f"{column.place} {lines[i]} ({column.cells[int(i)]})" for i in indices[:_MOST_CITED]]
    return ", ".join(cited) + (", ..." if len(indices) > _MOST_CITED else "")
