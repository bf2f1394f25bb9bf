"""The split of an IR that harvests, where the paper's formulas give p and α for each split."""

from functools import cached_property, partial

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.physics.signals.secrecy import LEAST_GAIN, over_noise
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.choices.chosen_split import LEAST_SPLIT, ChosenSplit
from swiptsim.policy.choices.constellations import best_split
from swiptsim.policy.choices.maximise import Climber, bisect, find_peaks
from swiptsim.policy.choices.search import Scored
from swiptsim.policy.choices.splits import FixedSplit
from swiptsim.policy.constraints import Prices, over_rows
from swiptsim.policy.goals import Split

FAINT_RATE = 0.05  # bit/s/Hz at peak power; a split that gives less is as good as 0
BISECTIONS = 22  # they find the least split to 7 parts in a million,
SAFELY = 1 + 1e-5  # and this keeps it on the side that is enough
POINTS = 8  # in the logarithm of the split
HALVINGS = 5


class SplitOnOneBeam(ChosenSplit):
    """With linear harvesters a watt has the net price w + v·x, so only the split x is searched."""

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_linear = isinstance(subproblem.receivers.harvester, Linear)
        has_formulas = is_linear and subproblem.is_on_one_beam and subproblem.gains_from_power
        return super().accepts(subproblem) and has_formulas

    def divided(self, prices: Prices, climber: Climber) -> Scored:
        *of_ers, of_ir = prices.mu
        v = of_ir * self._splitter.harvester(self.gains.h)
        w = prices.lam - over_rows(np.array(of_ers), self.receivers.harvester(self.gains.g)) - v
        score = partial(self._score, w=w, v=v)
        low = np.log(self._least_split)
        found = find_peaks(lambda log: score(np.exp(log)), low, 0.0, POINTS, HALVINGS).best
        split = np.where(found > -1e-9, 1.0, np.exp(found))  # the top end, but for rounding
        return self.best_with({"split": split}, prices)

    def _score(self, split: Array, w: Array, v: Array) -> Array:
        peak = self.choices.peak
        price = w + v * split
        alphas = self._alphas(self._decoders_gain(split))
        at_peak = (price < 0) | self.choices.is_constant
        if self._value.has_target:  # every split that is tried can reach the target
            power = alphas.least_power(self._value.aimed_rate / self._splitter.time_share(split))
            return -price * np.where(at_peak, peak, np.minimum(power, peak))
        powers = np.where(at_peak, peak, np.clip(alphas.peaks(price), 0.0, peak))
        return np.max(alphas.rate(powers) - price * powers, axis=0)

    def _decoders_gain(self, split: Array) -> Array:
        return np.maximum(self.a * self._splitter.snr_factor(split), LEAST_GAIN)

    @cached_property
    def _least_split(self) -> Array:
        needed = self._value.aimed_rate if self._value.has_target else FAINT_RATE

        def excess(split: Array) -> Array:
            rate = self._alphas(self._decoders_gain(split)).rate(self.choices.peak)
            return self._splitter.time_share(split) * rate - needed

        ones = np.ones(len(self.a))
        steps = BISECTIONS if self._value.has_target else BISECTIONS // 4
        return np.minimum(SAFELY * bisect(excess, LEAST_SPLIT * ones, ones, steps), 1.0)

    def _alphas(self, a: Array) -> Split:
        alpha: Values | None = self.choices.given.get("alpha")
        if alpha is None:
            return best_split(self.receivers.modulation, a, self._b)
        return FixedSplit(a, self._b, alpha)

    @cached_property
    def _b(self) -> Array:
        return over_noise(self.receivers.listeners.pooled(self.gains.g), self.receivers.er_noise)
