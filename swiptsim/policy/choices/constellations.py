"""What takes the place of the closed forms for a constellation. See docs/mathematics.md.

Let x = a·m be the IR's SNR, and U = a·(p + 1/b) the *reach*. On one beam the ER's SINR is
x/(U − x), so the best x and its rate depend on U alone, and a table holds them. Without AN, a
bisection finds the power. a and b are gains over noise in 1/W, and powers are in W.
"""

from functools import cache, lru_cache, partial

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.lookup import Lookup
from swiptsim.physics.signals.modulation import Constellation, Modulation
from swiptsim.physics.signals.secrecy import ideal_rate
from swiptsim.policy.choices.maximise import bisect, find_peaks
from swiptsim.policy.choices.splits import TINY, BestSplit
from swiptsim.policy.worth import Split

MOST_REACH = 1e12  # there the ER gets under 1e-8 bit
LEAST_SNR = 1e-9
TABLE_MARGIN = 1e-6  # bit/s/Hz that the tables aim higher, which is more than their error
PEAK_STEPS = 15  # of a bisection, which find a peak to 0.1 %
TARGET_STEPS = 20  # and a least power to 30 parts in a million,
SAFELY = 1 + 1e-4  # on the side that is enough


class ReachTables:
    """The best that one beam with AN can do, over the reach."""

    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self.best_snr = Lookup(self._search, MOST_REACH)
        self._rate = Lookup(self._best_rate, MOST_REACH)
        reach = self.best_snr.x[self.best_snr.y > 0]
        snr = self.best_snr(reach)
        slope = constellation.slope(snr / (reach - snr)) * snr / (reach - snr) ** 2
        falling = slice(slope.argmax(), None)  # before that, the rate is convex
        self._log_reach = np.log(reach[falling])
        self._log_flatness = np.maximum.accumulate(-np.log(slope[falling] + TINY))

    def reach_for(self, rate: Values) -> Array:
        """The least that gives this rate, or infinity."""
        return self._rate.inverse(rate + TABLE_MARGIN)

    def reach_at(self, slope: Array) -> Array:
        """Where the rate's slope has fallen to this."""
        return np.exp(np.interp(-np.log(slope), self._log_flatness, self._log_reach))

    def _search(self, reach: Array) -> Array:
        # The ER is ahead of the IR from x = U − 1 on.
        most = np.clip(reach - 1, 0.0, self._constellation.saturating_sinr)

        def rate(share: Values) -> Array:
            return self._rate_at(share * most, reach)

        return most * find_peaks(rate, 0.0, 1.0, points=32, halvings=16, climbs=1).best

    def _best_rate(self, reach: Array) -> Array:
        return np.maximum.accumulate(self._rate_at(self.best_snr(reach), reach))

    def _rate_at(self, snr: Array, reach: Array) -> Array:
        return self._constellation.advantage(snr, snr / (reach - snr + TINY))


reach_tables = cache(ReachTables)


class TabulatedSplit(Split):
    """As `BestSplit`, for a constellation.

    >>> from swiptsim.physics.signals.modulation import MODULATIONS
    >>> split = TabulatedSplit(MODULATIONS["qpsk"], a=np.array([1e4]), b=np.array([1e4]))
    >>> split.alpha(0.1).round(2)
    array([0.99])
    """

    def __init__(self, constellation: Constellation, a: Array, b: Array) -> None:
        self.a = a
        self.b = b
        self._constellation = constellation
        self._tables = reach_tables(constellation)

    def __getitem__(self, states: Array) -> "TabulatedSplit":
        return TabulatedSplit(self._constellation, self.a[states], self.b[states])

    def alpha(self, power: Values) -> Array:
        snr = self._tables.best_snr(self.a * (power + 1 / self.b))
        return 1 - snr / np.maximum(self.a * power + TINY, snr)

    def value(self, power: Values) -> Array:
        return ideal_rate(self.a, self.b, power, self.alpha(power), self._constellation)

    def least_power(self, target: Values) -> Array:
        reach = self._tables.reach_for(target)
        power = reach / self.a - 1 / self.b
        needs_no_an = np.flatnonzero(self.a * power < self._tables.best_snr(reach))
        targets = target[needs_no_an] if isinstance(target, np.ndarray) else target
        a, b = self.a[needs_no_an], self.b[needs_no_an]
        power[needs_no_an] = least_without_an(self._constellation, a, b, targets)
        return power

    def peaks(self, price: Array) -> Array:
        """With AN, and without."""
        price = np.maximum(price, TINY)
        with_an = self._tables.reach_at(price / self.a) / self.a - 1 / self.b
        return np.array([with_an, peak_without_an(self._constellation, self.a, self.b, price)])


def best_split(modulation: Modulation, a: Array, b: Array) -> BestSplit | TabulatedSplit:
    if isinstance(modulation, Constellation):
        return TabulatedSplit(modulation, a, b)
    return BestSplit(a, b)


def peak_without_an(constellation: Constellation, a: Array, b: Array, price: Values) -> Array:
    """The power at which I(a·p) − I(b·p) has fallen to this slope, or 0 where none pays."""
    power = np.zeros(len(a))
    states = np.flatnonzero((a - b) * constellation.slope(0.0) > np.maximum(price, 0.0))
    ratio = b[states] / a[states]
    wanted = (price / a)[states]

    def excess(snr: Array) -> Array:
        return wanted - constellation.slope(snr) + ratio * constellation.slope(ratio * snr)

    least = np.full(len(states), LEAST_SNR)
    most = np.full(len(states), constellation.saturating_sinr)
    power[states] = bisect(excess, least, most, PEAK_STEPS) / a[states]
    return power


def least_without_an(constellation: Constellation, a: Array, b: Array, target: Values) -> Array:
    """The least power with I(a·p) − I(b·p) at the target. Where none has, that which is nearest.

    More is not always better: the rate falls again once the IR saturates.
    """
    if isinstance(target, np.ndarray):
        return _least_snr(constellation, a / b, target) / a
    return _least_snr_table(constellation, target)(a / b) / a


def _least_snr(constellation: Constellation, lead: Array, target: Values) -> Array:
    """`lead` is a/b."""
    top = np.maximum(_top_snr(constellation)(lead), LEAST_SNR)
    ratio = 1 / (lead + TINY)

    def excess(snr: Array) -> Array:
        return constellation.advantage(snr, ratio * snr) - target

    least = np.clip(constellation.sinr_for(target), LEAST_SNR, top)
    return SAFELY * bisect(excess, least, top, TARGET_STEPS)


@lru_cache(maxsize=32)
def _least_snr_table(constellation: Constellation, target: float) -> Lookup:
    """The curve is convex, so the table errs on the side that is enough."""
    return Lookup(partial(_least_snr, constellation, target=target), MOST_REACH)


@cache
def _top_snr(constellation: Constellation) -> Lookup:
    """Over a/b, the IR's SNR with the highest rate without AN."""

    def top(lead: Array) -> Array:
        return peak_without_an(constellation, np.ones(len(lead)), 1 / (lead + TINY), 0.0)

    return Lookup(top, MOST_REACH)
