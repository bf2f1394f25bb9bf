"""The search for the split of an IR that harvests. See docs/mathematics.md."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Linear
from swiptsim.physics.secrecy import LEAST_GAIN, over_noise
from swiptsim.policy.choices.base import Choose, Subproblem
from swiptsim.policy.choices.constellations import best_split
from swiptsim.policy.choices.maximise import bisect, find_peaks
from swiptsim.policy.choices.search import Search
from swiptsim.policy.choices.splits import FixedSplit, Split
from swiptsim.policy.constraints import HARVEST, POWER, Prices, over_rows
from swiptsim.policy.value import NoOutage, SecrecyRate

LEAST_SPLIT = 1e-12
FAINT_RATE = 0.05  # bit/s/Hz at peak power; a split that gives less is as good as 0
BISECTIONS = 22  # they find the least split to 7 parts in a million,
SAFELY = 1 + 1e-5  # and this keeps it on the side that is enough
POINTS = 8  # in the logarithm of the split


class ChosenSplit(Search):
    """It searches from the least split that could serve, and leaves the rest to `GivenSplit`."""

    halvings = 7

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        assert self.receivers.splitter
        self._splitter = self.receivers.splitter
        self._value = subproblem.value

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_known = isinstance(subproblem.value, SecrecyRate | NoOutage)
        return is_known and "split" in subproblem.choices.free

    def for_secret(self, prices: Prices) -> tuple[Decision, Array]:
        # With time switching the rate and the harvest are linear in the split, so it is 0 or 1.
        if self._splitter.switches_time and isinstance(self._value, SecrecyRate):
            return self.best_with({"split": 1.0}, prices)
        score = self._scorer(prices)
        low = np.log(self._least_split)
        found = find_peaks(lambda log: score(np.exp(log)), low, 0.0, POINTS, self.halvings).best
        split = np.where(found > -1e-9, 1.0, np.exp(found))  # the top end, but for rounding
        return self.best_with({"split": split}, prices)

    def _scorer(self, prices: Prices) -> Callable[[Array], Array]:
        return lambda split: self.best_with({"split": split}, prices)[1]

    def _most_rate(self, a: Array) -> Array:
        """While the IR listens with this gain over noise."""
        return self.receivers.modulation.information(a * self.choices.peak)

    def _decoders_gain(self, split: Array) -> Array:
        return np.maximum(self.a * self._splitter.snr_factor(split), LEAST_GAIN)

    @cached_property
    def _least_split(self) -> Array:
        needed = self._value.aimed_rate if isinstance(self._value, NoOutage) else FAINT_RATE

        def excess(split: Array) -> Array:
            rate = self._most_rate(self._decoders_gain(split))
            return self._splitter.time_share(split) * rate - needed

        ones = np.ones(len(self.a))
        steps = BISECTIONS if isinstance(self._value, NoOutage) else BISECTIONS // 4
        return np.minimum(SAFELY * bisect(excess, LEAST_SPLIT * ones, ones, steps), 1.0)


class SplitOnOneBeam(ChosenSplit):
    """With linear harvesters a watt has the net price w + v·x, and the paper's formulas apply."""

    halvings = 5

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_linear = isinstance(subproblem.receivers.harvester, Linear)
        is_plain = subproblem.is_on_one_beam and subproblem.flows == (POWER, HARVEST)
        has_formulas = is_linear and is_plain and subproblem.gains_from_power
        return super().accepts(subproblem) and has_formulas

    def _scorer(self, prices: Prices) -> Callable[[Array], Array]:
        *of_ers, of_ir = prices.mu
        v = of_ir * self._splitter.harvester(self.gains.h)
        w = prices.lam - over_rows(np.array(of_ers), self.receivers.harvester(self.gains.g)) - v
        return partial(self._score, w=w, v=v)

    def _score(self, split: Array, w: Array, v: Array) -> Array:
        peak = self.choices.peak
        price = w + v * split
        alphas = self._alphas(self._decoders_gain(split))
        at_peak = (price < 0) | self.choices.is_constant
        if isinstance(self._value, NoOutage):  # every split that is tried can reach the target
            power = alphas.least_power(self._value.aimed_rate / self._splitter.time_share(split))
            return -price * np.where(at_peak, peak, np.minimum(power, peak))
        powers = np.where(at_peak, peak, np.clip(alphas.peaks(price), 0.0, peak))
        return np.max(alphas.rate(powers) - price * powers, axis=0)

    def _most_rate(self, a: Array) -> Array:
        return self._alphas(a).rate(self.choices.peak)

    def _alphas(self, a: Array) -> Split:
        alpha: Values | None = self.choices.given.get("alpha")
        if alpha is None:
            return best_split(self.receivers.modulation, a, self._b)
        return FixedSplit(a, self._b, alpha)

    @cached_property
    def _b(self) -> Array:
        return over_noise(self.receivers.listeners.pooled(self.gains.g), self.receivers.er_noise)
