"""A SciPy distribution of the power gain, as a table of ln(gain) against the log-odds of its rank.

The log-odds are ln(share of blocks below / share above). They keep their digits in both tails,
where the curve is nearly straight.
"""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.scenario.values.tabulated.table import Tabulated, corners, table_text

TOLERANCE = 2e-5  # of a gain, as a share of it
DIGITS = 9
LEAST_ODDS = math.log(1e-15)  # deeper fades get the gain at this rank
MOST_ODDS = math.log(1e12)  # beyond it, a share worked out as 1 − cdf has too few digits
SEARCHED = np.arange(-150, 100, 0.25)  # e-folds around the median in which the tails must end
# Neighbouring samples are at most this far apart, in log-odds and in e-folds of the gain.
ODDS_STEP = 0.02
GAIN_STEP = 0.01
CLEAN_ODDS = 20  # further out, what looks like a kink may be rounding
HALVINGS = 24
MAX_SAMPLES = 200_000
MOST_MEAN_IN_TAIL = 1e-4  # the share of the mean that the table's upper end may cut off
TOTAL_TOLERANCE = 1e-3  # on a total probability or a mean that must be 1
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)  # for a density between two samples
MEAN_POINTS = 50_001
EXAMPLE = "such as scipy.stats.gamma(2)"

Shares = Callable[[Array], tuple[Array, Array]]  # of blocks below and above each rising gain


def tabulate_law(law: Any) -> str:
    """The table's text, for the law scaled to mean 1. Raises ValueError with the reason if not."""
    law = _frozen(law)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # far out in the tails, formulas overflow
            odds, log_gain = _samples(law)
    except SenselessLawError:
        raise
    except Exception as error:
        raise ValueError(f"the distribution raised {error!r:.200}") from error
    if log_gain[-1] - odds[-1] > math.log(MOST_MEAN_IN_TAIL * _mean(odds, log_gain)):
        raise ValueError(
            "the distribution's mean is infinite, or rests on blocks rarer than 1 in 1e12; "
            "give it a lighter tail"
        )
    kept = corners(odds, log_gain, TOLERANCE)
    odds = odds[kept]
    log_gain = log_gain[kept]
    return table_text(_name(law), odds, log_gain - math.log(_mean(odds, log_gain)), DIGITS)


@lru_cache(maxsize=64)
def read_law(text: str) -> Tabulated:
    """The table in a text of `tabulate_law`, checked, since a file may have been edited."""
    table = Tabulated.read(text)
    if any(np.diff(table.y) < 0) or not abs(_mean(table.x, table.y) - 1) < TOTAL_TOLERANCE:
        raise ValueError("its points are not those of a fading law with mean 1")
    return table


class SenselessLawError(ValueError):
    """Our own objection to a law, as opposed to an error in the law's code."""


def _frozen(law: Any) -> Any:
    """The law with its parameters set, if it is a continuous one."""
    from scipy import stats

    if isinstance(law, type):
        raise ValueError(f"{law.__name__} is a class; call it to get a distribution")
    family = getattr(law, "dist", law)
    if isinstance(law, stats.distributions.rv_frozen):
        refuse_masked([*law.args, *law.kwds.values()], "the distribution's parameters")
    # SciPy does not export the base class of its newer discrete random variables.
    ancestors = [kind.__name__ for kind in type(law).__mro__]
    if isinstance(family, stats.rv_discrete) or "DiscreteDistribution" in ancestors:
        raise ValueError("the distribution is discrete; give a continuous one, or use a [trace]")
    if isinstance(law, stats.rv_continuous):
        if law.numargs:
            raise ValueError(f"the distribution lacks its parameters ({law.shapes}), {EXAMPLE}")
        return law()
    if not isinstance(family, stats.rv_continuous) and not hasattr(law, "icdf"):
        raise ValueError(
            f"{law!r:.60} is neither a law's name nor a SciPy distribution of the power gain, "
            f"{EXAMPLE}"
        )
    return law


def _name(law: Any) -> str:
    if not hasattr(law, "dist"):
        text = str(law)
        return type(law).__name__ if " at 0x" in text else text
    family = law.dist.name
    if family in (None, "Distribution"):  # SciPy's name for a subclass that has none
        family = type(law.dist).__name__
    arguments = [f"{float(value):g}" for value in law.args]
    arguments += [f"{name}={float(value):g}" for name, value in law.kwds.items()]
    return f"{family}({', '.join(arguments)})"


def _support(law: Any) -> tuple[float, float]:
    low, high = law.support()
    if np.ndim(low) or np.ndim(high):
        raise SenselessLawError("the distribution has arrays as parameters; give single numbers")
    if not low < high:
        raise SenselessLawError("the distribution's parameters are out of range: it gives NaN")
    if low < 0:
        raise SenselessLawError(
            "the distribution has negative values, but a power gain is linear and positive; "
            "for dB use scipy.stats.lognorm, and build a subclass of your own with a=0"
        )
    return float(low), float(high)


def _samples(law: Any) -> tuple[Array, Array]:
    """Log-odds and ln(gain), both rising, in small steps between the table's ends."""
    low, high = _support(law)
    median = float(law.median())
    if not low < median < high:
        raise SenselessLawError(
            f"the distribution's median is {median:g}, so it has no use as a gain"
        )
    shares = _shares_of(law)

    def gain_at(place: Array) -> Array:
        """The median at place 0. Far from it, each unit is an e-fold nearer the support's end."""
        if high == math.inf:
            return low + (median - low) * np.exp(place)
        return low + (high - low) / (1 + (high - median) / (median - low) * np.exp(-place))

    places = SEARCHED
    for _ in range(HALVINGS):
        gain = gain_at(places)
        below, above = shares(gain)
        odds = np.log(np.maximum(below, 0)) - np.log(np.maximum(above, 0))
        odds = _within_tails(odds, places)
        matters = (odds[1:] >= LEAST_ODDS) & (odds[:-1] <= MOST_ODDS)
        coarse = matters & ((np.diff(odds) > ODDS_STEP) | (np.diff(np.log(gain)) > GAIN_STEP))
        coarse |= _beside_kinks(odds, np.log(gain))
        if not coarse.any() or len(places) > MAX_SAMPLES:
            break
        places = np.union1d(places, (places[:-1] + np.diff(places) / 2)[coarse])
    inside = (odds >= LEAST_ODDS) & (odds <= MOST_ODDS)
    if inside.sum() < 2:
        raise SenselessLawError("the distribution has all its mass at one value")
    # A gap in the support has equal odds at both ends, and chords need a rise.
    odds = np.maximum.accumulate(odds[inside]) + 1e-13 * np.arange(inside.sum())
    return odds, np.log(gain[inside])


def _beside_kinks(odds: Array, log_gain: Array) -> Any:
    """For each interval, whether the curve bends sharply at one of its ends, as in a histogram."""
    share = (odds[1:-1] - odds[:-2]) / (odds[2:] - odds[:-2])
    on_chord = log_gain[:-2] + share * (log_gain[2:] - log_gain[:-2])
    bends = (abs(log_gain[1:-1] - on_chord) > TOLERANCE / 2) & (abs(odds[1:-1]) < CLEAN_ODDS)
    return np.append(bends, False) | np.append(False, bends)


def _within_tails(odds: Array, places: Array) -> Array:
    """The odds, made infinite beyond the first sample past each end, where NaN does no harm."""
    odds = odds.copy()
    too_low = np.flatnonzero((odds < LEAST_ODDS) & (places < 0))
    too_high = np.flatnonzero((odds > MOST_ODDS) & (places > 0))
    if len(too_low):
        odds[: too_low[-1]] = -np.inf
    if len(too_high):
        odds[too_high[0] + 1 :] = np.inf
    if np.isnan(odds).any():
        raise SenselessLawError("the distribution's cdf gives NaN")
    if any(np.diff(odds) < -1):  # less may be rounding, far out in a tail
        raise SenselessLawError("the distribution's cdf falls, so its density is negative")
    return odds


def _shares_of(law: Any) -> Shares:
    from scipy import stats

    if not hasattr(law, "dist"):
        return lambda gain: (law.cdf(gain), law.ccdf(gain))
    # Given only a density, SciPy integrates it point by point: slowly, and not in the tails.
    if type(law.dist)._cdf is stats.rv_continuous._cdf:
        return partial(_integrated_shares, law)
    return lambda gain: (law.cdf(gain), law.sf(gain))


def _integrated_shares(law: Any, gain: Array) -> tuple[Array, Array]:
    half_width = np.diff(gain)[:, None] / 2
    density = law.pdf(gain[:-1, None] + half_width * (1 + NODES))
    # An overflow far out is no mass. One that hides real mass shows in the total.
    mass = (np.where(np.isfinite(density), density, 0) * half_width) @ WEIGHTS
    if any(mass < 0):
        raise SenselessLawError("the distribution's density is negative in places")
    below = np.append(0, np.cumsum(mass))
    above = np.append(np.cumsum(mass[::-1])[::-1], 0)
    is_resolved = mass.max() < ODDS_STEP * mass.sum()
    if not mass.any() or (is_resolved and abs(mass.sum() - 1) > TOTAL_TOLERANCE):
        raise SenselessLawError(
            f"the distribution's density integrates to {mass.sum():.4g}, not 1, or gives NaN"
        )
    return below, above


def _mean(odds: Array, log_gain: Array) -> float:
    """The mean gain of a table. Over all blocks, the log-odds have the logistic density."""
    edges = np.union1d(odds, np.linspace(LEAST_ODDS, MOST_ODDS, MEAN_POINTS))
    widths = np.diff(edges)
    middles = edges[:-1] + widths / 2
    with np.errstate(over="ignore"):
        chances = widths / (2 + 2 * np.cosh(middles))
        return float(np.average(np.exp(np.interp(middles, odds, log_gain)), weights=chances))
