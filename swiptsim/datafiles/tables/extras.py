"""Rows among the data that are not data: repeated headers, and summaries at the foot."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from swiptsim.datafiles.tables.cells import Row, fold, is_among, is_number, is_text, to_float
from swiptsim.datafiles.tables.grid import Grid

_SUMMARY = re.compile(
    r"(mean|average|avg|median|std|stdev|stddev|sd|standard deviation|var|variance"
    r"|min|minimum|max|maximum|sum|total|count|summary)\b"
)
_PERCENTILE = re.compile(r"[0-9]{1,2}%")  # as pandas' describe() labels them
_WINDOW = 200  # rows in which a foot is sought
_LONGEST_FOOT = 30
_MOST_REPEATS = 4  # a label that comes more often is an id, such as a receiver named Max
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


def is_summary(row: Row) -> bool:
    return bool(_SUMMARY.match(_label(row)))


def _foot_length(grid: Grid, start: int, end: int) -> int:
    last = grid.row(end - 1).to_pylist()
    if not last[0] and _is_bare_mean(grid.take(np.arange(start, end))):
        return 1
    if not _starts_with_word(last) and not is_summary(last):
        return 0
    rows = [grid.row(index).to_pylist() for index in range(max(start, end - _WINDOW), end)]
    return max(
        _labelled_foot(rows, is_summary, fewest_above=1),
        _labelled_foot(rows, _starts_with_word, fewest_above=_FEWEST_READINGS),
    )


def _labelled_foot(rows: list[Row], is_labelled: Callable[[Row], bool], fewest_above: int) -> int:
    """How many rows at the end have a kind of label that no row above them has."""
    top = next((index for index, row in enumerate(rows) if is_labelled(row)), 0)
    foot = rows[top:]
    if top < fewest_above or len(foot) > _LONGEST_FOOT:
        return 0
    if max(Counter(map(_label, foot)).values()) > _MOST_REPEATS:
        return 0
    unbroken = all(is_labelled(row) or _PERCENTILE.fullmatch(row[0]) for row in foot)
    return len(foot) if unbroken else 0


def _is_bare_mean(log: Grid) -> bool:
    """Whether the last row alone has no first cell, and ends in its column's mean."""
    if len(log) <= _FEWEST_READINGS or is_among(log.column(0), ("",))[:-1].any():
        return False
    encoded = log.column(log.widths[-1] - 1).dictionary_encode()
    distinct = np.array([to_float(cell) for cell in encoded.dictionary.to_pylist()])
    values = distinct[encoded.indices.to_numpy()]
    readings = values[:-1][np.isfinite(values[:-1])]
    rounding = 1e-3  # a mean shown to three digits
    varies = len(readings) > 1 and np.ptp(readings) > 0
    return bool(varies and np.isclose(values[-1], readings.mean(), rtol=rounding, atol=0))


def _label(row: Row) -> str:
    return fold(next(filter(None, row), ""))


def _starts_with_word(row: Row) -> bool:
    return row[0][:1].isalpha() and is_text(row[0])
