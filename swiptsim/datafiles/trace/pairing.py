"""Which reading of one link goes with which of the other."""

from __future__ import annotations

from typing import TYPE_CHECKING

from swiptsim.datafiles.trace.link import Link
from swiptsim.errors import InputError, warn

if TYPE_CHECKING:
    import numpy as np


def pair_by_row(ir: Link, er: Link) -> tuple[np.ndarray, np.ndarray]:
    """The readings side by side, as far as both links go."""
    import numpy as np

    counts = len(ir.amplitudes), len(er.amplitudes)
    lengths = f"ir has {counts[0]:,} rows and er has {counts[1]:,}"
    # In separate files, an empty line that stood for a gap would shift one link against the other.
    breaks = [(np.diff(link.column.line_numbers()) > 1).nonzero()[0] for link in (ir, er)]
    out_of_step = all(map(len, breaks)) and not np.array_equal(breaks[0], breaks[1])
    if counts[0] != counts[1] or out_of_step:
        for column, rows in zip((ir.column, er.column), breaks, strict=True):
            if len(rows):
                raise InputError(
                    f"{column.path}, {column.place} {column.line_numbers()[rows[0]] + 1}: "
                    f"no reading here, which may be a gap or not ({lengths}); "
                    "write NaN for each gap, and remove other empty lines"
                )
        warn(f"{ir.column.path}: {lengths}; they were paired from the first, and the rest skipped")
    return ir.amplitudes[: min(counts)], er.amplitudes[: min(counts)]


def pair_by_time(ir: Link, er: Link) -> tuple[np.ndarray, np.ndarray]:
    """Readings that are each other's nearest, within half the slower link's usual interval."""
    import numpy as np

    (ir_times, ir_values), (er_times, er_values) = _in_order(ir), _in_order(er)
    if not len(ir_times) or not len(er_times):
        return ir_values[:0], er_values[:0]
    origin = min(ir_times[0], er_times[0])
    ir_times, er_times = ir_times - origin, er_times - origin
    intervals = [steps[steps > 0] for steps in map(np.diff, (ir_times, er_times))]
    reach = max((np.median(steps) / 2 for steps in intervals if len(steps)), default=0)
    # A coarse clock gives several readings one time. A nudge by rank pairs them in file order.
    ranks = [np.arange(len(t)) - np.searchsorted(t, t) for t in (ir_times, er_times)]
    shortest = min((steps.min() for steps in intervals if len(steps)), default=1)
    nudge = shortest / (4 * max(rank.max() for rank in ranks) + 4)
    ir_nudged, er_nudged = ir_times + nudge * ranks[0], er_times + nudge * ranks[1]
    # Ties break in opposite directions, so that links that take strict turns pair up.
    partner = np.searchsorted(_midpoints(er_nudged), ir_nudged, side="right")
    back = np.searchsorted(_midpoints(ir_nudged), er_nudged, side="left")
    mutual = back[partner] == np.arange(len(ir_times))
    paired = mutual & (abs(er_times[partner] - ir_times) <= reach * (1 + 1e-6))
    return ir_values[paired], er_values[partner[paired]]


def _in_order(link: Link) -> tuple[np.ndarray, np.ndarray]:
    import numpy as np

    assert link.times is not None
    order = np.argsort(link.times, kind="stable")[: np.isfinite(link.times).sum()]
    return link.times[order], link.amplitudes[order]


def _midpoints(times: np.ndarray) -> np.ndarray:
    return (times[:-1] + times[1:]) / 2
