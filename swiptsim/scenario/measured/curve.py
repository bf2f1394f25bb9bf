"""A harvester's measured curve: input power against output power or efficiency."""

from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from swiptsim.datafiles.labels import EFFICIENCY_UNITS, WATTS_PER_UNIT
from swiptsim.datafiles.tables import Column, DataTable, Limits, read_table
from swiptsim.datafiles.tables.names import power_units_of
from swiptsim.datafiles.tables.selection import Usage, describe_series, select_rows, where_text
from swiptsim.errors import InputError, warn
from swiptsim.scenario.measured.curve_header import find_columns, unit_of
from swiptsim.scenario.tables.sections import HarvesterSettings

MOST_ROWS = 1000  # a longer curve is thinned
_THINNING_ERROR = 1e-4  # of the output
_FAINT_EFFICIENCY = 1e-3  # below it, the error counts against this share of the input instead
_LIMITS = Limits(size=10_000_000, rows=1_000_000)
_HIGHEST_DB = 400  # far beyond any measurement, and far below overflow
_ROUNDING = 1e-9  # powers that differ by this share are equal
_DIGITIZING_ERROR = 0.01  # of efficiency: a point clicked just under a plot's axis
_AGREEMENT = 0.1  # two columns that differ by less than this share tell the same

_EXAMINED_COLUMNS = 100
# Measured curves ripple. A step counts if it is over this share of the best efficiency.
_LARGE_STEP = 0.03
_SHARE_ON_CURVES = 0.9
_FEWEST_TURNS = 3  # one peak and one dip are natural


@dataclass(frozen=True, eq=False)
class Curve:
    input_w: np.ndarray  # strictly increasing
    output_w: np.ndarray
    checksums: dict[str, str]  # SHA-256 by file name
    usage: Usage


def read_curve(keys: HarvesterSettings) -> Curve:
    """The one curve that a table holds, or that `where` picks from it."""
    path = keys.file
    assert path
    where = keys.where or ()
    table, checksum = read_table(path, sheet=keys.sheet, axis=keys.input_axis, limits=_LIMITS)
    columns = find_columns(keys, table)
    selection = select_rows(table, columns, where, keys.last_line, may_leap=True)
    chosen = np.arange(len(columns[0])) if selection.rows is None else selection.rows
    rows = chosen[~_unmeasured(table, columns[0].take(chosen), columns[1].take(chosen))]
    inputs = columns[0].take(rows)
    outputs = columns[1].take(rows)

    input_unit = unit_of(inputs, keys.input_unit, "input") or ""
    input_w = _watts(inputs, input_unit)
    inputs.refuse(input_w < 0, "is negative; correct it, or set input_unit")
    output_unit = unit_of(outputs, keys.output_unit, "output")
    output_unit = output_unit or _efficiency_unit(table, rows, input_w, outputs)
    output_w = _output_watts(outputs, output_unit, input_w)
    is_assumed_percent = output_unit == "%" and not keys.output_unit
    if is_assumed_percent and 0 < _numbers(outputs, "%").max(initial=0) <= 1:
        warn(f'{path}: {outputs.name!r} never exceeds 1%; set output_unit = "%" or "fraction"')

    series = _find_series(table, [*columns, *selection.filters], rows, input_w)
    points = _one_curve(inputs, input_w, output_w, series)
    if not output_w.any():
        raise InputError(f"{path}: every value of {outputs.name} is zero; check that column")
    if len(points) > MOST_ROWS:
        kept, error = _thinned(input_w[points], output_w[points])
        warn(
            f"{path}: the curve's {len(points):,} rows were thinned to {len(kept):,}, "
            f"which give every row's output to within {100 * error:.2g} %"
        )
        points = points[kept]
    usage = Usage(
        files={"input": path.name, "output": path.name},
        columns={"input": inputs.name, "output": outputs.name},
        units={"input": input_unit, "output": output_unit},
        where=where_text(where),
        rows_used=len(points),
        rows_skipped=len(chosen) - len(points) + table.summary_rows + selection.dropped,
    )
    return Curve(input_w[points], output_w[points], {path.name: checksum}, usage)


def _unmeasured(table: DataTable, inputs: Column, outputs: Column) -> np.ndarray:
    """The rows that are there only for other curves, which stand beside this one."""
    lone_inputs = outputs.gaps() & ~inputs.gaps()
    if len(table.names) <= 2 or not lone_inputs.any():
        return outputs.gaps() & inputs.gaps()
    warn(
        f"{inputs.cite(int(lone_inputs.argmax()))} has no value in column {outputs.name}; "
        f"such rows were skipped ({lone_inputs.sum():,} in all)"
    )
    return outputs.gaps()


def _one_curve(
    inputs: Column, input_w: np.ndarray, output_w: np.ndarray, series: Column | None
) -> np.ndarray:
    """One row for each input, in rising order. `series` is a column that splits the rows."""
    path = inputs.path
    _, points, point_of_row = np.unique(input_w, return_index=True, return_inverse=True)
    conflicts = ~np.isclose(output_w, output_w[points][point_of_row], rtol=_ROUNDING, atol=0)
    is_jagged = _zigzags(input_w[points], output_w[points])
    if series is not None and (conflicts.any() or is_jagged or len(inputs) > MOST_ROWS):
        raise InputError(f"{path}: the rows are not one curve: {describe_series(series)}")
    inputs.refuse(
        conflicts,
        "repeats an earlier input with another output; keep one row for each input, "
        "or pick one curve with where",
    )
    if len(points) < 2:
        raise InputError(f"{path}: a curve needs at least 2 rows with different inputs; add some")
    if series is not None:
        warn(f"{path}: {describe_series(series)}. They were read as one")
    elif is_jagged:
        warn(f"{path}: the efficiency zigzags; if several curves are mixed, pick one with where")
    return points


def _thinned(input_w: np.ndarray, output_w: np.ndarray) -> tuple[list[int], float]:
    """The indices of few points, and the largest relative error of the lines between them."""
    scale = np.maximum(output_w, _FAINT_EFFICIENCY * input_w)
    errors = np.zeros(len(input_w))
    kept = [0, len(input_w) - 1]
    around = kept  # the ends of the lines that have changed
    while True:
        rows = slice(around[0] + 1, around[-1])
        lines = np.interp(input_w[rows], input_w[around], output_w[around])
        errors[rows] = abs(lines - output_w[rows]) / scale[rows]
        worst = int(errors.argmax())
        if errors[worst] <= _THINNING_ERROR or len(kept) == MOST_ROWS:
            return kept, float(errors[worst])
        place = bisect(kept, worst)
        kept.insert(place, worst)
        around = kept[place - 1 : place + 2]


def _numbers(column: Column, unit: str) -> np.ndarray:
    values = column.numbers(unit=unit)
    column.refuse(~np.isfinite(values), "is a gap or infinite; give a value or remove the row")
    column.refuse(values.imag != 0, "is complex; give a real number")
    return values.real


def _watts(column: Column, unit: str) -> np.ndarray:
    values = _numbers(column, unit)
    if unit.startswith("dB"):
        column.refuse(values > _HIGHEST_DB, f"is too large for {unit}; check the unit")
        values = 10 ** (values / 10)
    return values * WATTS_PER_UNIT[unit]


def _output_watts(column: Column, unit: str, input_w: np.ndarray) -> np.ndarray:
    """Between 0 and the input."""
    if unit not in EFFICIENCY_UNITS:
        output_w = _watts(column, unit)
    elif unit == "%":
        output_w = input_w * (_numbers(column, "%") / 100)
    else:
        fractions = _numbers(column, "")
        column.refuse(fractions > 1, 'is above 1; if it is in percent, set output_unit = "%"')
        output_w = input_w * fractions
    column.refuse(
        output_w > input_w * (1 + _ROUNDING),
        "is more power than the harvester takes in; check input_unit and output_unit",
    )
    column.refuse(
        output_w < -_DIGITIZING_ERROR * input_w, "is negative; correct it, or set output_unit"
    )
    negative = np.flatnonzero(output_w < 0)
    if len(negative):
        more = f", like {len(negative) - 1} more" if len(negative) > 1 else ""
        warn(f"{column.cite(int(negative[0]))} is slightly negative and was taken as 0{more}")
    return np.clip(output_w, 0, input_w)


def _efficiency_unit(
    table: DataTable, rows: np.ndarray, input_w: np.ndarray, outputs: Column
) -> str:
    """An efficiency without a unit is a fraction, unless a column of power shows it to be in %."""
    if_percent = input_w * _numbers(outputs, "") / 100
    harvests = if_percent > 0
    for index, name in enumerate(table.names):
        units = power_units_of(name)
        if len(units) != 1 or not harvests.any():
            continue
        with suppress(InputError, IndexError):  # a column that cannot be read shows nothing
            watts = _watts(table.column_at(index).take(rows), units[0])
            deviations = abs(watts[harvests] / if_percent[harvests] - 1)
            if np.median(deviations) < _AGREEMENT:
                return "%"
    return "fraction"


def _find_series(
    table: DataTable, used: Sequence[Column], rows: np.ndarray, input_w: np.ndarray
) -> Column | None:
    """The column that splits the rows into the fewest curves whose inputs overlap, if any does."""
    found = table.other_columns(range(min(len(table.names), _EXAMINED_COLUMNS)), used, rows)
    splitting = [column for column in found if _splits(column, input_w)]
    return min(splitting, key=lambda column: len(column.labels()[0]), default=None)


def _zigzags(input_w: np.ndarray, output_w: np.ndarray) -> bool:
    """Whether the efficiency keeps turning round, as where two curves take turns."""
    efficiency = output_w[input_w > 0] / input_w[input_w > 0]
    steps = np.diff(efficiency)
    steps[abs(steps) <= _LARGE_STEP * efficiency.max(initial=0)] = 0
    return bool(np.sum(steps[:-1] * steps[1:] < 0) >= _FEWEST_TURNS)


def _splits(column: Column, input_w: np.ndarray) -> bool:
    labels, series = column.labels()
    if len(labels) < 2 or "" in labels:
        return False
    lowest = np.full(len(labels), np.inf)
    highest = np.zeros(len(labels))
    np.minimum.at(lowest, series, input_w)
    np.maximum.at(highest, series, input_w)
    # A measured value may recur by chance, but then many rows stand alone.
    on_curves = np.mean((highest > lowest)[series])
    order = np.argsort(lowest)
    overlap = lowest[order][1:] < highest[order][:-1]
    return bool(on_curves > _SHARE_ON_CURVES and overlap.any())
