"""Ratios of means, such as leaks per secret sent, and their spread by the delta method.

To first order, the error of R = Σa/Σb is the mean of the residuals z = (a − R·b)/mean(b).
R is known only at the end, so a tally sums a, b and their products, which give Σz² for any R.
"""

from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array

ROUNDING = 1e-12  # a sum that cancels to below this share of its parts is zero
NO_DENOMINATOR = "has no value, since its denominator is 0"


def with_products(terms: Array) -> Array:
    """The k rows of terms, and below them the k² products of two."""
    if terms.dtype != bool:  # those stay, since they are quicker to multiply and to count
        terms = terms.astype(float, copy=False)
    products = terms[:, None] * terms
    return np.vstack([terms, *products])


class Ratio(NamedTuple):
    """a/b of the terms (a, b), or the difference a/b − c/d of the terms (a, b, c, d)."""

    value: float
    slopes: Array  # z is the sum of each term times its slope
    coverage: float  # the share of the blocks that a denominator rests on: mean(b)²/mean(b²)

    @classmethod
    def of(cls, means: Array, terms: int) -> "Ratio":
        """From the means of the rows of `with_products`. No denominator may be zero."""
        numerators = means[0:terms:2]
        denominators = means[1:terms:2]
        signs = np.array([1, -1])[: terms // 2]
        ratios = numerators / denominators
        slopes = np.array([signs, -signs * ratios]) / denominators
        squares = means[terms:].reshape(terms, terms).diagonal()
        coverage = np.min(denominators**2 / squares[1::2])
        return cls(float(signs @ ratios), slopes.T.ravel(), float(coverage))

    def residuals(self, sums: Array) -> Array:
        """Σz, from the sums of the rows of `with_products`."""
        return self.slopes @ sums[: len(self.slopes)]

    def squared_residuals(self, sums: Array) -> float:
        """Σz², from the same."""
        parts = np.outer(self.slopes, self.slopes).ravel() * sums[len(self.slopes) :]
        total = float(parts.sum())
        return total if total > ROUNDING * np.abs(parts).sum() else 0.0
