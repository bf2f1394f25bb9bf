"""Confidence intervals for means and for proportions."""

import math
from collections.abc import Sequence

from scipy import special

Interval = dict[str, float]  # mean, low, high

# One observation x still bounds the mean, if loosely: within this times x / (1 − level).
# It is twice the normal density at one standard deviation, 2·exp(−1/2)/√(2π).
ONE_SAMPLE_FACTOR = 0.484


def mean_interval(
    mean: float, variance: float, freedom: float, level: float, jumps: Sequence[float] = (0, 0)
) -> Interval:
    """Student's interval for a mean that cannot be negative.

    Such quantities are skewed to the right, so the interval is laid symmetrically on a log scale.

    Args:
        mean: The sample mean.
        variance: That of the sample mean, not of one sample.
        freedom: The degrees of freedom with which the variance was estimated.
        level: The confidence level, such as 0.95.
        jumps: How far one rare event would move the mean down, and up.
    """
    if freedom < 1:
        below = mean
        above = ONE_SAMPLE_FACTOR * mean / (1 - level)
    else:
        quantile = float(special.stdtrit(freedom, (1 + level) / 2))
        half_width = quantile * math.sqrt(variance)
        shift = math.hypot(mean, half_width) - mean  # makes low · high = mean²
        below = half_width - shift
        above = half_width + shift
    jump_down, jump_up = jumps
    below = _allow_for_unseen(below, jump_down, level)
    above = _allow_for_unseen(above, jump_up, level)
    return {"mean": mean, "low": max(mean - below, 0.0), "high": mean + above}


def signed_interval(
    mean: float, variance: float, freedom: float, level: float, jumps: Sequence[float] = (0, 0)
) -> Interval:
    """Student's interval for a mean of either sign. The arguments are those of `mean_interval`."""
    jump_down, jump_up = jumps
    if freedom < 1:
        half_width = ONE_SAMPLE_FACTOR * max(abs(mean), jump_up) / (1 - level)
    else:
        half_width = float(special.stdtrit(freedom, (1 + level) / 2)) * math.sqrt(variance)
    below = _allow_for_unseen(half_width, jump_down, level)
    above = _allow_for_unseen(half_width, jump_up, level)
    return {"mean": mean, "low": mean - below, "high": mean + above}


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
