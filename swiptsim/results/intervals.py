"""Confidence intervals for means and for proportions."""

import math
from collections.abc import Sequence

from scipy import special

Interval = dict[str, float]  # mean, low, high


def mean_interval(
    mean: float, variance: float, freedom: float, level: float, jumps: Sequence[float] = (0, 0)
) -> Interval:
    """Student's interval for a mean that cannot be negative; `variance` is that of the mean.

    Such quantities are skewed to the right, so the interval is laid symmetrically on a log scale.
    `jumps` is how far one rare event would move the mean down, and up. Each arm allows for such
    events having gone unseen, as the top of a Poisson count's interval does.
    """
    if freedom < 1:
        # One observation x still bounds the mean, if loosely: within 0.484·x / (1 − level).
        arms = mean, 0.484 * mean / (1 - level)
    else:
        half = float(special.stdtrit(freedom, (1 + level) / 2)) * math.sqrt(variance)
        shift = math.hypot(mean, half) - mean
        arms = half - shift, half + shift
    unseen = -math.log((1 - level) / 2)
    down, up = (
        jump + math.hypot(arm, (unseen - 1) * jump) for arm, jump in zip(arms, jumps, strict=True)
    )
    return {"mean": mean, "low": max(mean - down, 0.0), "high": mean + up}


def proportion_interval(mean: float, trials: float, level: float) -> Interval:
    """Clopper and Pearson's exact interval, which is sound with no events or only a few."""
    hits, misses, tail = mean * trials, (1 - mean) * trials, (1 - level) / 2
    low = special.betaincinv(hits, misses + 1, tail) if mean > 0 else 0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if mean < 1 else 1
    return {"mean": mean, "low": min(float(low), mean), "high": max(float(high), mean)}


def student_penalty(freedom: float, level: float) -> float:
    """How much a variance must grow to allow for having been estimated from few batches."""
    share = (1 + level) / 2
    return float(special.stdtrit(freedom, share) / special.ndtri(share)) ** 2
