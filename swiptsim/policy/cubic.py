"""Real roots of many cubics at once, accurate even where they differ by many orders of size."""

import numpy as np

from swiptsim.physics.arrays import Array


def cubic_roots(b: Array, c: Array, d: Array) -> Array:
    """Three rows that include every real root of x³ + b·x² + c·x + d; the rest is arbitrary.

    The textbook formula is accurate only for the largest root. So that one is divided out,
    starting from the constant term, and the others come from a quadratic that does not cancel.
    """
    with np.errstate(all="ignore"):
        q, r = (b * b - 3 * c) / 9, (b * (2 * b * b - 9 * c) + 27 * d) / 54
        excess, root_q, side = r * r - q * q * q, np.sqrt(q), np.copysign(1, b)
        angle = np.arccos(np.clip(side * r / (q * root_q), -1, 1))
        largest = -2 * side * root_q * np.cos(angle / 3) - b / 3
        if (single := excess > 0).any():
            largest = np.where(single, _only_root(b, c, d, q, r, excess), largest)
        product = -d / largest
        half_sum = (c - product) / (2 * largest)
        outer = half_sum + np.copysign(np.sqrt(half_sum * half_sum - product), half_sum)
        return np.fmax([largest, outer, product / outer], -np.inf)  # fmax replaces NaN


def _only_root(b: Array, c: Array, d: Array, q: Array, r: Array, excess: Array) -> Array:
    term = -np.cbrt(r + np.copysign(np.sqrt(excess), r))
    x = term + q / term - b / 3
    for _ in range(2):  # Newton restores the digits of a root far smaller than the complex pair
        x = x - (((x + b) * x + c) * x + d) / ((3 * x + 2 * b) * x + c)
    return x
