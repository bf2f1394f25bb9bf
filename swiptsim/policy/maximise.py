"""Searches in one variable, for many fading states at once, where no closed form is known."""

from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array, Values

Score = Callable[[Values], Array]  # from each state's value of the variable to its score


def maximise(score: Score, low: Values, high: Values, points: int, halvings: int) -> Array:
    """Where each state's score is highest between `low` and `high`.

    It tries so many evenly spaced points. Then it climbs from the two best local maxima among them,
    in steps that halve, since the higher peak may be the one that the points just missed.

    >>> tops = np.array([0.3, 0.8])
    >>> maximise(lambda x: -((x - tops) ** 2), 0.0, 1.0, points=5, halvings=10).round(3)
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
    if np.isneginf(peaks).all():
        return first
    second, second_score = climb(np.where(np.isneginf(peaks).all(axis=0), highest, peaks.argmax(0)))
    return np.where(second_score > first_score, second, first)


def bisect(excess: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """Where a function turns from negative to positive between two positive bounds, on a log scale.

    >>> bisect(lambda x: x * x - 9, np.array([1.0]), np.array([100.0]), steps=20).round(3)
    array([3.])
    """
    middle = np.sqrt(low * high)
    step = np.log(high / low) / 2
    for _ in range(steps):
        step *= 0.5
        middle *= np.exp(np.copysign(step, -excess(middle)))
    return middle
