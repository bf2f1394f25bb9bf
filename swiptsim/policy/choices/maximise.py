"""Searches in one variable, for many fading states at once, where no closed form is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values

FOLLOWING_STRIDE = 1 / 16  # of the step between the first points
MOST_STRIDES = 3  # over which a parabola is trusted
ROUNDING = 1e-12  # of a score

Score = Callable[[Values], Array]  # from each state's value of the variable to its score


class Peaks(NamedTuple):
    best: Array  # where each state's score is highest
    has_rival: Array  # whether it has another local maximum, which was not climbed
    step: Values  # between the points that were tried first
    high: Values  # the last of those


def find_peaks(
    score: Score, low: Values, high: Values, points: int, halvings: int, climbs: int = 2
) -> Peaks:
    """Where each state's score is highest between `low` and `high`.

    It tries so many evenly spaced points. Then it climbs from the two best local maxima among them,
    in steps that halve, since the higher peak may be the one that the points just missed.
    With `climbs=1` it climbs from the best alone.

    >>> tops = np.array([0.3, 0.8])
    >>> find_peaks(lambda x: -((x - tops) ** 2), 0.0, 1.0, points=5, halvings=10).best.round(3)
    array([0.3, 0.8])
    """
    step = (high - low) / (points - 1)
    scores = np.array([score(low + index * step) for index in range(points)])
    states = np.arange(scores.shape[1])
    peaks = scores.copy()
    peaks[1:][scores[1:] <= scores[:-1]] = -np.inf
    peaks[:-1][scores[:-1] < scores[1:]] = -np.inf

    def climb(index: Array) -> tuple[Array, Array]:
        best = low + index * step
        best_score = scores[index, states]
        for halving in range(1, halvings + 1):
            stride = step / 2**halving
            for place in (np.maximum(best - stride, low), np.minimum(best + stride, high)):
                new_score = score(place)
                best = np.where(new_score > best_score, place, best)
                best_score = np.maximum(new_score, best_score)
        return best, best_score

    highest = peaks.argmax(axis=0)
    first, first_score = climb(highest)
    peaks[highest, states] = -np.inf
    has_rival = peaks.max(axis=0) > -np.inf
    if climbs == 1 or not has_rival.any():
        return Peaks(first, has_rival, step, high)
    second, second_score = climb(np.where(has_rival, peaks.argmax(axis=0), highest))
    best = np.where(second_score > first_score, second, first)
    return Peaks(best, np.zeros_like(has_rival), step, high)


def follow_peaks(score: Score, peaks: Peaks) -> tuple[Array, Array]:
    """Where a score is highest that differs little from the one that had these peaks.

    It takes five tries in place of about forty: a parabola through the peak, and the upper end.
    It also says in which states the peak has moved too far for that.
    """
    stride = FOLLOWING_STRIDE * peaks.step
    middle, left, right = (score(peaks.best + side * stride) for side in (0, -1, 1))
    bend = 2 * middle - left - right
    strides = np.divide(right - left, 2 * bend, out=np.zeros_like(bend), where=bend > 0)
    top = peaks.best + stride * np.clip(strides, -MOST_STRIDES, MOST_STRIDES)
    at_top = score(top)
    best_score = np.maximum(at_top, middle)
    elsewhere = np.max([left, right, score(peaks.high)], axis=0)
    is_beaten = elsewhere > best_score + ROUNDING * np.abs(best_score)
    return np.where(at_top > middle, top, peaks.best), is_beaten | (np.abs(strides) > MOST_STRIDES)


Trail = list[Peaks]  # what each search of one decision found, in their order


class Climber:
    """Follows a trail that was left at similar prices, or fills an empty one.

    Without any trail it searches thoroughly.

    Attributes:
        doubts: The states in which it may have missed the top.
    """

    def __init__(self, trail: Trail | None = None, states: int = 0) -> None:
        self.doubts = np.zeros(states, bool)
        self._trail = trail
        self._ahead = iter(list(trail or []))

    def top(
        self, score: Score, low: Values, high: Values, points: int, halvings: int, climbs: int = 2
    ) -> Array:
        if self._trail is None:
            return find_peaks(score, low, high, points, halvings, climbs).best
        if peaks := next(self._ahead, None):
            best, has_moved = follow_peaks(score, peaks)
            self.doubts |= has_moved
        else:
            peaks = find_peaks(score, low, high, points, halvings, climbs=1)
            self._trail.append(peaks)
            best = peaks.best
        self.doubts |= peaks.has_rival & (climbs > 1)
        return best


THOROUGH = Climber()


def bisect(excess: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """Where a function turns from negative to positive between two positive bounds, on a log scale.

    >>> bisect(lambda x: x * x - 9, np.array([1.0]), np.array([100.0]), steps=20).round(3)
    array([3.])
    """
    middle = np.sqrt(low * high)
    factor = middle / low
    for _ in range(steps):
        factor = np.sqrt(factor)
        # Down by the factor where the excess is positive, and else up. `where` would be slower.
        middle /= np.maximum(np.copysign(factor, excess(middle)), 1 / factor)
    return middle
