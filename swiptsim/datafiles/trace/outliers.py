"""Readings that no channel produced, and readings that outweigh the rest."""

from __future__ import annotations

from typing import TYPE_CHECKING

from swiptsim.datafiles.tables import Column
from swiptsim.errors import warn

if TYPE_CHECKING:
    import numpy as np

# Fading fills its range of levels, however wide. A band this wide with no reading is a fault.
EMPTY_BAND_DB = 30
# More readings than this beyond the band may be a second state of the channel, so they stay.
DROPPED_SHARE = 0.25


def find_absurd(link: str, column: Column, levels: np.ndarray) -> np.ndarray:
    """Which readings to drop, from their levels in dB. Warns of those, and of doubtful ones."""
    import numpy as np

    absurd = np.zeros(len(levels), bool)
    ordered = np.sort(levels[np.isfinite(levels)])
    bands = np.flatnonzero(np.diff(ordered) > EMPTY_BAND_DB)
    share_above = 1 - (bands + 1) / max(len(ordered), 1)

    def point_out(rows: np.ndarray, what: str) -> None:
        warn(f"{column.path}: {rows.sum():,} of the {link} readings {what}: {_cite(column, rows)}")

    apart = f"lie over {EMPTY_BAND_DB} dB"
    mend = "if they mark gaps, name the value as missing"
    if len(high := bands[share_above <= DROPPED_SHARE]):
        absurd = levels > ordered[high[0]]
        ordered = ordered[: high[0] + 1]
        point_out(absurd, f"{apart} above the others and were dropped as absurd")
    if len(middle := bands[(share_above > DROPPED_SHARE) & (share_above < 1 - DROPPED_SHARE)]):
        rows = ~absurd & (levels > ordered[middle[0]])
        point_out(rows, f"{apart} above the others but were kept, being so many ({mend})")
    if len(low := bands[share_above >= 1 - DROPPED_SHARE]):
        rows = np.isfinite(levels) & (levels <= ordered[low[-1]])
        point_out(rows, f"{apart} below the others and were kept as deep fades ({mend})")
    if not len(middle) and (few := len(ordered) // 100):
        powers = 10 ** ((ordered - ordered[-1]) / 10)
        if powers[-few:].sum() > powers[:-few].sum():
            rows = ~absurd & (levels >= ordered[-few])
            point_out(rows, f"carry over half of the link's power and were kept ({mend})")
    return absurd


def _cite(column: Column, rows: np.ndarray) -> str:
    indices, lines = rows.nonzero()[0], column.line_numbers()
    cited = [f"{column.place} {lines[i]} ({column.cells[int(i)]})" for i in indices[:10]]
    return ", ".join(cited) + (", ..." if len(indices) > 10 else "")
