"""Real roots of many cubics at once, accurate even where they differ by many orders of size."""

import numpy as np

from swiptsim.physics.arrays import Array

NEWTON_STEPS = 2  # they restore the digits of a root far smaller than the complex pair


def cubic_roots(b: Array, c: Array, d: Array) -> Array:
    """Three rows that include every real root of x³ + b·x² + c·x + d; the rest is arbitrary.

    The textbook formula is accurate only for the largest root. So that one is divided out,
    starting from the constant term, and the others come from a quadratic that does not cancel.

    >>> cubic_roots(np.array([-6.0]), np.array([11.0]), np.array([-6.0])).round(9).tolist()
    [[3.0], [2.0], [1.0]]
    """
    with np.errstate(all="ignore"):
        # With x = t − b/3 the cubic is t³ − 3q·t + 2r.
        q = (b * b - 3 * c) / 9
        r = (b * (2 * b * b - 9 * c) + 27 * d) / 54
        first = _largest_of_three_roots(b, q, r)
        excess = r * r - q * q * q
        has_one_root = excess > 0
        if has_one_root.any():
            first = np.where(has_one_root, _only_root(b, c, d, q, r, excess), first)

        # Vieta's formulas give the product and the sum of the other two.
        product = -d / first
        half_sum = (c - product) / (2 * first)
        second = half_sum + np.copysign(np.sqrt(half_sum * half_sum - product), half_sum)
        third = product / second
        return np.fmax([first, second, third], -np.inf)  # fmax replaces NaN


def _largest_of_three_roots(b: Array, q: Array, r: Array) -> Array:
    """The trigonometric formula, for the root on the side where nothing cancels."""
    root_q = np.sqrt(q)
    side = np.copysign(1, b)
    angle = np.arccos(np.clip(side * r / (q * root_q), -1, 1))
    return -2 * side * root_q * np.cos(angle / 3) - b / 3


def _only_root(b: Array, c: Array, d: Array, q: Array, r: Array, excess: Array) -> Array:
    """Cardano's formula, polished by Newton's method."""
    term = -np.cbrt(r + np.copysign(np.sqrt(excess), r))
    x = term + q / term - b / 3
    for _ in range(NEWTON_STEPS):
        value = ((x + b) * x + c) * x + d
        slope = (3 * x + 2 * b) * x + c
        x = x - value / slope
    return x
