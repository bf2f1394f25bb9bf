"""Rows among the data that are not data: repeated headers, and summaries at the foot."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.tables.cells import (
    Row,
    fold,
    form_of,
    is_among,
    is_gap,
    is_number,
    is_text,
    to_float,
)
from swiptsim.datafiles.tables.grid import Grid
from swiptsim.datafiles.tables.names import words_of

_SUMMARY = {"mean", "average", "avg", "median", "min", "minimum", "max", "maximum", "sum", "total"}
_SUMMARY |= {"std", "stdev", "stddev", "sd", "deviation", "var", "variance", "count", "summary"}
_WINDOW = 200  # rows in which a foot is sought
_LONGEST_FOOT = 30
_MOST_REPEATS = 4  # a label that comes more often is an id, such as a receiver named Max
_ROUNDING = 1e-3  # a mean shown to three digits
_FEWEST_READINGS = 3  # with fewer, nothing tells what a row of data looks like


def find_repeated_headers(grid: Grid, heading: list[Row]) -> np.ndarray:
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


def find_summaries(grid: Grid, headers: np.ndarray) -> np.ndarray:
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


def summary_label(row: Row) -> str:
    """What marks a row as a summary, such as "Mean RSSI" at its start or "Std" beside it, or ""."""
    first = next(filter(None, row), "")
    if first[:1].isalpha() and words_of(first) & _SUMMARY:
        return fold(first)
    return next((cell for cell in row if cell.lower() in _SUMMARY), "")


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
