"""Where a clock starts again, as opposed to readings that were logged out of order."""

import numpy as np

_SHUFFLED_SHARE = 1 / 3  # with more steps back than this, the rows are in no order at all
_LATE_READINGS = 50  # a buffer may hold back so many, which does not make a new recording


def find_restarts(times: np.ndarray, is_time_of_day: bool = False) -> list[int]:
    """The indices at which one link's finite times, in the file's order, begin a new recording.

    >>> find_restarts(np.array([0, 1, 2, 3, 0, 1, 2]))
    [4]
    >>> find_restarts(np.array([0, 1, 3, 2, 4, 5]))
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
