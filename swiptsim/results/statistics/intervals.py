"""Confidence intervals for means, for proportions, and for ratios such as leaks per secret sent."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array

Interval = dict[str, float]  # mean, low, high

# One observation x still bounds the mean, if loosely: within this times x / (1 − level).
# It is twice the normal density at one standard deviation, 2·exp(−1/2)/√(2π).
ONE_SAMPLE_FACTOR = 0.484
ROUNDING = 1e-12  # a sum that cancels to below this share of its parts is zero
NO_DENOMINATOR = "has no value, since its denominator is 0"


def mean_interval(
    mean: float, variance: float, freedom: float, level: float, jumps: Array, is_signed: bool
) -> Interval:
    """Student's interval for a mean.

    What cannot be negative is skewed to the right, so its interval is symmetric on a log scale.

    Args:
        mean: The sample mean.
        variance: That of the sample mean, not of one sample.
        freedom: The degrees of freedom with which the variance was estimated.
        level: The confidence level, such as 0.95.
        jumps: How far one rare event would move the mean down, and up.
        is_signed: Whether the quantity can be negative.
    """
    jump_down, jump_up = jumps.tolist()
    if freedom < 1:
        size = max(abs(mean), jump_up) if is_signed else mean
        above = ONE_SAMPLE_FACTOR * size / (1 - level)
        below = above if is_signed else mean
    else:
        half_width = float(special.stdtrit(freedom, (1 + level) / 2)) * math.sqrt(variance)
        shift = 0.0 if is_signed else math.hypot(mean, half_width) - mean  # so low · high = mean²
        below = half_width - shift
        above = half_width + shift
    low = mean - _allow_for_unseen(below, jump_down, level)
    high = mean + _allow_for_unseen(above, jump_up, level)
    return {"mean": mean, "low": low if is_signed else max(low, 0.0), "high": high}


def _allow_for_unseen(margin: float, jump: float, level: float) -> float:
    """Widen one side for rare events that the run missed, as for the top of a Poisson count."""
    unseen = -math.log((1 - level) / 2)  # the most events to expect when none was seen
    return jump + math.hypot(margin, (unseen - 1) * jump)


def proportion_interval(mean: float, trials: float, level: float) -> Interval:
    """Clopper and Pearson's exact interval, which is sound with no events or only a few.

    `mean` is the share of events among so many independent `trials`, which need not be whole.
    """
    hits = mean * trials
    misses = (1 - mean) * trials
    tail = (1 - level) / 2
    low = special.betaincinv(hits, misses + 1, tail) if mean > 0 else 0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if mean < 1 else 1
    return {"mean": mean, "low": min(float(low), mean), "high": max(float(high), mean)}


def student_penalty(freedom: float, level: float) -> float:
    """How much a variance must grow to allow for having been estimated from few batches."""
    share = (1 + level) / 2
    return float(special.stdtrit(freedom, share) / special.ndtri(share)) ** 2


def with_products(terms: Array) -> Array:
    """The k rows of terms, and below them the k² products of two."""
    if terms.dtype != bool:  # those stay, since they are quicker to multiply and to count
        terms = terms.astype(float, copy=False)
    products = terms[:, None] * terms
    return np.vstack([terms, *products])


class Ratio(NamedTuple):
    """a/b of the terms (a, b), or the difference a/b − c/d of the terms (a, b, c, d).

    By the delta method, the error of R = Σa/Σb is the mean of the residuals z = (a − R·b)/mean(b).
    R is known only at the end, so a tally sums a, b and their products, which give Σz² for any R.
    """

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
