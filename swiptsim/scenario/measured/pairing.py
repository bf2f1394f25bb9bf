"""Which readings of the links make one block. Each pairing gives every link's row indices."""

import re
from collections.abc import Mapping

import numpy as np

from swiptsim.datafiles.tables import Column
from swiptsim.errors import InputError, warn
from swiptsim.mistakes import counted
from swiptsim.scenario.tables.trace import Trace

_ROUNDING = 1e-6  # times that differ by this share are equal

_SHUFFLED_SHARE = 1 / 3  # with more steps back than this, the rows are in no order at all
_LATE_READINGS = 50  # a buffer may hold back so many, which does not make a new recording


def pair_by_row(columns: Mapping[str, Column], is_filtered: bool) -> list[np.ndarray]:
    """The readings side by side, as far as all links go."""
    counts = [len(column) for column in columns.values()]
    is_even = min(counts) == max(counts)
    lengths = " and ".join(
        f"{name} has {counted(len(own), 'row')}" for name, own in columns.items()
    )
    # In separate files, an empty line that stood for a gap would shift one link against another.
    breaks = [np.flatnonzero(np.diff(column.line_numbers()) > 1) for column in columns.values()]
    in_step = not all(map(len, breaks)) or all(np.array_equal(rows, breaks[0]) for rows in breaks)
    if not (is_even and in_step) and not is_filtered:
        for column, rows in zip(columns.values(), breaks, strict=True):
            if len(rows):
                raise InputError(
                    f"{column.path}, {column.place} {column.line_numbers()[rows[0]] + 1}: "
                    f"no reading here, which may be a gap or not ({lengths}); "
                    "write NaN for each gap, and remove other empty lines"
                )
    if not is_even:
        path = next(iter(columns.values())).path
        warn(f"{path}: {lengths}; they were paired from the first, and the rest skipped")
    return [np.arange(min(counts))] * len(counts)


def check_turns(columns: list[Column]) -> None:
    """Without times, long form pairs rightly only if receivers take turns or come one by one."""
    shortest = min(map(len, columns))
    lines = np.array([column.line_numbers()[:shortest] for column in columns])
    is_early = lines.min(axis=0)[1:] < lines.max(axis=0)[:-1]
    is_grouped = (np.sort(lines[:, 0])[1:] > np.sort(lines[:, -1])[:-1]).all()
    if is_early.any() and not is_grouped and len({column.path for column in columns}) == 1:
        warn(
            f"{columns[0].path}, {columns[0].place} {lines[:, is_early.argmax() + 1].min()}: the "
            "receivers stop taking turns, so readings of different times may have been paired; "
            "give time_column, or add a row with NaN for each lost reading"
        )


def pair_by_time(trace: Trace, clocks: list[Column]) -> list[np.ndarray]:
    """Within each recording, the first link's readings that have a partner on every other."""
    from swiptsim.datafiles.tables.times import read_times  # pandas is slow to import

    times = read_times(clocks, trace.day_first)
    for clock, link_times in zip(clocks, times, strict=True):
        clock.refuse(np.isinf(link_times), "is not a finite time; correct it or remove its row")
    recordings = _recordings(trace, clocks, times)
    paired = [_pair_recording(times, list(rows)) for rows in zip(*recordings, strict=True)]
    return [np.concatenate(rows) for rows in zip(*paired, strict=True)]


def _recordings(
    trace: Trace, clocks: list[Column], times: list[np.ndarray]
) -> list[list[np.ndarray]]:
    """For each link, the rows of each recording. A new one starts where the clock restarts."""
    timed = [np.flatnonzero(np.isfinite(link_times)) for link_times in times]
    whole = [[rows] for rows in timed]
    if trace.sort_by_time:
        return whole
    is_time_of_day = any(re.match(r"[0-9]+:", str(clocks[0].cells[int(i)])) for i in timed[0][:1])
    restarts = [
        _find_restarts(t[rows], is_time_of_day) for t, rows in zip(times, timed, strict=True)
    ]
    counts = [len(places) for places in restarts]
    if not any(counts):
        return whole
    link = int(np.argmax(counts))
    restart = f"{clocks[link].cite(int(timed[link][restarts[link][0]]))} sets the clock back"
    if min(counts) < max(counts):
        raise InputError(
            f"{restart}, but not equally often on every link; pick one recording with where, "
            "or set sort_by_time = true if all times are from one clock"
        )
    if trace.sort_by_time is None:
        warn(
            f"{restart}, so the rows were read as {counts[0] + 1:,} recordings in the file's "
            "order; set sort_by_time to false if that is right, or to true for one recording"
        )
    return [np.split(rows, places) for rows, places in zip(timed, restarts, strict=True)]


def _pair_recording(times: list[np.ndarray], rows: list[np.ndarray]) -> list[np.ndarray]:
    if not all(map(len, rows)):
        return [link_rows[:0] for link_rows in rows]
    rows = [r[np.argsort(t[r], kind="stable")] for t, r in zip(times, rows, strict=True)]
    times = [t[r] for t, r in zip(times, rows, strict=True)]
    partners = [_partners(times[0], other) for other in times[1:]]
    complete = np.all([partner >= 0 for partner in partners], axis=0)
    others = [r[partner[complete]] for r, partner in zip(rows[1:], partners, strict=True)]
    return [rows[0][complete], *others]


def _partners(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of the sorted `times`, the index of its partner among `others`, or -1.

    Partners are each other's nearest, within half the slower link's usual interval.
    """
    origin = min(times[0], others[0])
    times = times - origin
    others = others - origin
    intervals = [steps[steps > 0] for steps in (np.diff(times), np.diff(others)) if steps.any()]
    reach = max((np.median(steps) / 2 for steps in intervals), default=0)
    shortest = min((steps.min() for steps in intervals), default=1)

    # A coarse clock gives several readings one time. A nudge by rank pairs them in file order.
    ranks = _ranks_among_equals(times)
    other_ranks = _ranks_among_equals(others)
    nudge = shortest / 4 / (max(ranks.max(), other_ranks.max()) + 1)
    nudged = times + nudge * ranks
    other_nudged = others + nudge * other_ranks

    # Ties break in opposite directions, so that links that take strict turns pair up.
    nearest = np.searchsorted(_midpoints(other_nudged), nudged, side="right")
    back = np.searchsorted(_midpoints(nudged), other_nudged, side="left")
    is_mutual = back[nearest] == np.arange(len(times))
    is_near = abs(others[nearest] - times) <= reach * (1 + _ROUNDING)
    return np.where(is_mutual & is_near, nearest, -1)


def _ranks_among_equals(times: np.ndarray) -> np.ndarray:
    return np.arange(len(times)) - np.searchsorted(times, times)


def _midpoints(times: np.ndarray) -> np.ndarray:
    return (times[:-1] + times[1:]) / 2


def _find_restarts(times: np.ndarray, is_time_of_day: bool = False) -> list[int]:
    """The indices at which one link's finite times, in the file's order, begin a new recording.

    >>> _find_restarts(np.array([0, 1, 2, 3, 0, 1, 2]))
    [4]
    >>> _find_restarts(np.array([0, 1, 3, 2, 4, 5]))
    []
    """
    steps = np.diff(times)
    backward = (np.flatnonzero(steps < 0) + 1).tolist()
    if not backward or len(backward) > _SHUFFLED_SHARE * np.count_nonzero(steps):
        return []
    interval = np.median(steps[steps > 0])
    restarts = []
    start = 0
    for index, end in zip(backward, [*backward[1:], len(times)], strict=True):
        if index - start < 2 or index + 1 == len(times):
            continue
        # Two readings on either side, so that a single stray one does not count.
        stays_back = times[index] < times[index - 2] and times[index + 1] < times[index - 1]
        fall = times[index - 1] - times[index]
        span = times[index - 1] - times[start]
        is_far = fall > span / 2 or fall > _LATE_READINGS * interval
        # Logs of one running clock that were joined in the wrong order only need sorting.
        # But without a date, an earlier time of day may well be on a later day.
        overlaps = times[end - 1] >= times[start]
        is_reset = times[index] < times[index - 1] / 2
        if stays_back and is_far and (overlaps or is_reset or is_time_of_day):
            restarts.append(index)
            start = index
    return restarts
