"""Which rows of a table to use: those that `where` names, and no summary or line cut short."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.datafiles.labels import Where
from swiptsim.datafiles.tables.cells import fold, is_number, is_text, to_float
from swiptsim.datafiles.tables.names import find_name, listing
from swiptsim.datafiles.tables.rows import foot_length_in
from swiptsim.datafiles.tables.table import Column, DataTable
from swiptsim.errors import InputError, warn

_COMPARED_ROWS = 1000  # the last value is held against so many before it
_FEWEST_COMPARED = 3
# Losing a digit or an exponent changes a number at least tenfold. Readings vary, so less is enough.
_CUT_FACTOR = 3


@dataclass(frozen=True, eq=False)
class Selection:
    rows: np.ndarray | None  # indices; None means all
    filters: list[Column]  # the columns that `where` names
    dropped: int  # how many last rows were left out, as cut short or as summaries


@dataclass(frozen=True)
class Usage:
    """What was taken from a data file, for the user to check."""

    files: dict[str, str]  # by what they gave, such as "ir" or "input"
    columns: dict[str, str]  # likewise
    units: dict[str, str]  # likewise
    where: str  # the filter on rows, or ""
    rows_used: int
    rows_skipped: int  # rows that the filter leaves out are not counted


def select_rows(
    table: DataTable, used: Sequence[Column], where: Where, last_line: str | None, may_leap: bool
) -> Selection:
    """The rows to take from the `used` columns.

    With `may_leap`, as along a curve, a value far from the others is no proof of a cut.
    """
    filters = [table.column(label) for label, _ in where]
    columns = [*used, *filters]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{column.name} has {len(column):,}" for column in columns)
        raise InputError(f"{table.path}: the arrays must be equally long, but {lengths}")
    is_cut = _drops_last_line(table, columns, last_line, may_leap)
    dropped = int(is_cut) + _typed_summaries(table, used)
    if not filters and not dropped:
        return Selection(None, filters, dropped)
    rows = np.arange(len(used[0]) - dropped)
    for number, (label, values) in enumerate(where):
        column = filters[number]
        if column.index is not None and column.index in [c.index for c in filters[:number]]:
            raise InputError(
                f"{table.path}: where names column {column.name} twice; spell {label!r} one way"
            )
        rows = rows[rows_holding(column.take(rows), values, "value", "check where")]
    return Selection(rows, filters, dropped)


def rows_holding(column: Column, values: Sequence[str], thing: str, remedy: str) -> np.ndarray:
    """The indices of the rows with one of these values, each of which must occur."""
    labels, indices = column.labels()
    wanted = []
    for value in values:
        found = matching(value, labels)
        if not found:
            present = listing(sorted(filter(None, labels))) or "nothing"
            raise InputError(
                f"{column.path}: no {thing} {value!r} in column {column.name}, "
                f"which holds {present}; {remedy}"
            )
        wanted += found
    return np.flatnonzero(np.isin(indices, wanted))


def where_text(where: Where) -> str:
    """The filter as a scenario file gives it, without the braces."""
    entries = []
    for label, values in where:
        is_bare = label.isascii() and label.isidentifier()
        key = label if is_bare else json.dumps(label, ensure_ascii=False)
        texts = ", ".join(map(_value_text, values))
        entries.append(f"{key} = {texts}" if len(values) == 1 else f"{key} = [{texts}]")
    return ", ".join(entries)


def describe_series(column: Column) -> str:
    """That this column splits the rows, and how to pick one series."""
    labels = [label for label in column.labels()[0] if label]
    example = where_text(((column.name, (labels[0],)),))
    return (
        f"column {column.name} splits the rows into {len(labels):,} series ({listing(labels)}); "
        f"pick one with where = {{ {example} }}, or list there all that belong together"
    )


def _value_text(value: str) -> str:
    is_plain = f"{to_float(value):.15g}" == value.removesuffix(".0")
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def matching(value: str, labels: list[str]) -> list[int]:
    """The labels that mean this value. 915 is also 915.0, but the ids 01 and 001 differ."""
    same = [i for i, label in enumerate(labels) if _spelling(label) == _spelling(value)]
    if found := same or find_name(value, labels):
        return found
    # Spreadsheets drop the leading zeros of an id, and so does a number in TOML.
    bare = [i for i, label in enumerate(labels) if label and label.lstrip("0") == value.lstrip("0")]
    if bare:
        return bare if len(bare) == 1 else []
    # Programs write 2.4e9 or 2400000000, and 0.3 or 0.30000000000000004.
    numbers = np.array([to_float(label) for label in labels])
    return np.flatnonzero(np.isclose(numbers, to_float(value), rtol=1e-15, atol=0)).tolist()


def _spelling(label: str) -> str:
    text = fold(label)
    whole, mark, decimals = text.replace(",", ".").partition(".")
    if mark and decimals.isdigit() and is_number(text):
        return f"{whole}.{decimals.rstrip('0')}".removesuffix(".")
    return text


def _typed_summaries(table: DataTable, used: Sequence[Column]) -> int:
    """How many last rows sum up a Parquet table or arrays. Text has lost its summaries already."""
    unnumbered = [replace(used[0], index=None)]  # so that a used column, such as time, may label
    for column in table.other_columns(table.text_columns, unnumbered, None):
        if column.is_text and (count := foot_length_in(column.cells)):
            warn(
                f"{column.cite(len(column) - count)} begins rows that sum up or end the data; "
                f"these were left out ({count} in all)"
            )
            return count
    return 0


def _drops_last_line(
    table: DataTable, used: Sequence[Column], choice: str | None, may_leap: bool
) -> bool:
    if table.last_cell is None or table.lines is None:
        return False
    if choice:
        return choice == "drop"
    is_sure = any(column.index is not None and column.index > table.last_cell for column in used)
    last = next((column for column in used if column.index == table.last_cell), None)
    is_odd = False
    if last is not None and not is_sure:
        cells = last.cells[-_COMPARED_ROWS:].to_pylist()
        is_odd, is_sure = _judge_last_value(cells, may_leap)
    if is_sure or is_odd:
        ending = table.cells(table.last_cell)[-1].as_py()[:60]
        outcome = (
            'was left out; if it is whole, set last_line = "keep"'
            if is_sure
            else 'was kept; set last_line = "drop" or "keep" to settle it'
        )
        warn(
            f"{table.path}, line {table.lines[-1]}: the last line ends in {ending!r} with no line "
            f"break, so it seems cut short. It {outcome}"
        )
    return is_sure


def _judge_last_value(cells: list[str], may_leap: bool) -> tuple[bool, bool]:
    """Whether the last cell may be cut short, and whether it surely is."""
    last = cells[-1]
    others = [cell for cell in cells[:-1] if is_number(cell)]
    if len(others) < _FEWEST_COMPARED:
        return False, False
    lengths = [len(cell) for cell in others]
    if len(last) >= max(np.median(lengths), lengths[-1]):
        return False, False
    if is_text(last):  # such as 1.5e- or 0.2+0.
        is_stump = is_number(last.lstrip("(+-−")[:1])
        return is_stump, is_stump
    size = abs(to_float(last))
    sizes = np.array([abs(to_float(cell)) for cell in others])
    is_far = size * _CUT_FACTOR < sizes.min() or size > _CUT_FACTOR * sizes.max()
    has_fallen = may_leap and size * _CUT_FACTOR < sizes[-1]
    is_outside = size < sizes.min() or size > sizes.max()
    is_odd = is_outside or has_fallen or min(lengths) == max(lengths)
    return bool(is_odd), bool(is_far and not may_leap)
