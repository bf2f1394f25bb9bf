"""Readings that no channel produced, and readings that outweigh the rest."""

import json

import numpy as np

from swiptsim.datafiles.sources import TraceSource
from swiptsim.datafiles.tables import Column
from swiptsim.errors import warn

# Fading fills its range of levels, however wide. A band this wide with no reading is a fault.
EMPTY_BAND_DB = 30
# More readings than this beyond the band may be a second state of the channel, so they stay.
DROPPED_SHARE = 0.25
_MOST_CITED = 10
_MARKER_APART_DB = 10  # a narrower band tells enough, if the value is also frequent:
_MARKER_EXCESS = 4  # times as frequent as the next level, and as a usual one
_FEWEST_LEVELS = 5  # among fewer, any may be the true one


def find_markers(
    trace: TraceSource, link: str, values: np.ndarray, levels: np.ndarray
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
                f"{trace.links[link].path}: {rows.sum():,} of the {link} readings are {text}, far "
                f"from the others, and were kept; if that marks a gap, set missing = {missing}"
            )
    return marked


def find_absurd(link: str, column: Column, levels: np.ndarray) -> np.ndarray:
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
