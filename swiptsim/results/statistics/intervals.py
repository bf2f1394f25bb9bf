"""Confidence intervals for means and for proportions."""

import math

from scipy import special

from swiptsim.physics.arrays import Array

Interval = dict[str, float]  # mean, low, high

# One observation x still bounds the mean, if loosely: within this times x / (1 − level).
# It is twice the normal density at one standard deviation, 2·exp(−1/2)/√(2π).
ONE_SAMPLE_FACTOR = 0.484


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
