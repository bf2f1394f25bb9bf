"""The search for an IR whose split is free. See docs/mathematics.md.

Beside a given p and α the best split has a closed form, a table or a short search. So p and α are
searched in turn, and no search holds another of its own size.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.lookup import Lookup
from swiptsim.physics.outcome import Outcomes
from swiptsim.physics.receivers.harvester import Linear, Splitter
from swiptsim.physics.signals.modulation import GAUSSIAN, LN2, Modulation
from swiptsim.policy.choices.base import Choose, Chooser, Subproblem
from swiptsim.policy.choices.maximise import Climber, find_peaks
from swiptsim.policy.choices.search import Axis, Scored, Search
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.constraints import Prices

LEAST_SPLIT = 1e-12
# Where the harvester saturates, this prefers the α with the least split, which frees the power.
TIE_BREAK = 1e-9
# Of the searches for α and p. They start this far below the power of a decoder that gets all,
POINTS = 12
HALVINGS = 6
POWER_REACH = 2
LEAST_POWER = 1e-5  # and at no less than this share of the peak.
# The points, halvings and climbs of a search for the split, in its log-odds.
QUICK = 7, 4, 1
FOR_TABLE = 16, 7, 2
MOST_ODDS = 5.0
MOST_SNR = 1e14


class ChosenSplit(Search):
    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        assert self.receivers.splitter
        self._splitter = self.receivers.splitter
        self._value = subproblem.value
        self._is_linear = isinstance(self.receivers.harvester, Linear)
        self._is_jammed = not self.receivers.cancels_an and self.choices.uses_an
        # With time switching the rate and the harvest are linear in the split, so it is 0 or 1.
        self._is_all_or_none = self._splitter.switches_time and not self._value.has_target

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_known = subproblem.value.counts_secrets and subproblem.has_known_rows
        return is_known and "split" in subproblem.choices.free

    def for_secret(self, prices: Prices, climber: Climber) -> Scored:
        if self._is_all_or_none:
            return self.scored(self._undivided.attempt(prices, climber), prices)
        return self.divided(prices, climber)

    def divided(self, prices: Prices, climber: Climber) -> Scored:
        """With linear harvesters, either the decoder gets everything or the power is the peak."""
        best = self.scored(self._undivided.attempt(prices, climber), prices)
        peak = self.choices.peak
        at_peak = self._best_alpha(peak, prices, climber)
        if "power" not in self.choices.free or self._has_two_candidates:
            return best.or_better(at_peak)
        least = np.maximum(best.decision.power / POWER_REACH, LEAST_POWER * peak)
        best = best.or_better(self._best_power(best.decision.alpha, least, prices, climber))
        if "alpha" not in self.choices.free:
            return best
        best = best.or_better(self._best_power(at_peak.decision.alpha, least, prices, climber))
        best = best.or_better(self._best_alpha(best.decision.power, prices, climber))
        return best.or_better(self._best_power(best.decision.alpha, least, prices, climber))

    def _best_alpha(self, power: Values, prices: Prices, climber: Climber) -> Scored:
        if "alpha" not in self.choices.free:
            return self._with_split({"power": power}, prices)
        axis = Axis(1.0, self.a * power, self.strongest * power)

        def at(odds: Values) -> Scored:
            return self._with_split({"power": power, "alpha": axis(odds)}, prices)

        return at(climber.top(lambda odds: at(odds).score, *axis.ends, POINTS, HALVINGS, climbs=1))

    def _best_power(self, alpha: Array, least: Array, prices: Prices, climber: Climber) -> Scored:
        def at(log: Values) -> Scored:
            power = self.choices.peak * np.exp(np.minimum(log, 0.0))
            return self._with_split({"power": power, "alpha": alpha}, prices)

        low = np.log(least / self.choices.peak)
        return at(climber.top(lambda log: at(log).score, low, 0.0, POINTS, HALVINGS))

    def _with_split(self, values: dict[str, Values], prices: Prices) -> Scored:
        whole = self.outcomes(self.decision(**values))
        if not self._value.has_target:
            return self.scored(replace(whole.decision, split=self._for_rate(whole, prices)), prices)
        split = self._for_target(whole, self._value.aimed_rate)
        decision = replace(whole.decision, split=split)
        tie_break = TIE_BREAK * prices.lam * self.choices.peak * split
        cost = prices.cost(self.outcomes(decision)) + tie_break
        return Scored(decision, self._value.score(whole.advantage, cost))

    def _for_target(self, whole: Outcomes, target: float) -> Array:
        """The least split that reaches it, or 1."""
        if self._splitter.switches_time:
            return target / np.maximum(whole.advantage, target)
        modulation = self.receivers.modulation
        needed = modulation.sinr_for(target + modulation.information(whole.er_sinr))
        sinr = np.minimum(needed, whole.ir_sinr)
        # The factor f on the IR's gains turns its SINR γ into γ·f·(1 + j)/(1 + f·j), for the AN j.
        factor = (sinr + TINY) / (whole.ir_sinr + _jamming(whole) * (whole.ir_sinr - sinr) + TINY)
        return np.clip(self._splitter.split_for(factor), LEAST_SPLIT, 1.0)

    def _for_rate(self, whole: Outcomes, prices: Prices) -> Array:
        """The split with the most information at the IR plus reward for its harvest."""
        splitter = self._splitter
        received = self.gains.per_watt_at_ir(whole.decision.alpha) * whole.power
        reward = prices.mu[-1]
        if self.receivers.constellation or self._is_jammed:
            jamming = _jamming(whole)
            at_ir = received, whole.ir_sinr * (1 + jamming), jamming
            return _search_split(splitter, self.receivers.modulation, reward, *at_ir, QUICK)
        if self._is_linear:
            price = LN2 * reward * splitter.harvester(received)
            return np.clip(splitter.best_split(whole.ir_sinr, price + TINY), LEAST_SPLIT, 1.0)
        # A secret needs a high SNR, at which α hardly moves the best split.
        half_is_an = self.gains.h_an is None and self.choices.uses_an
        noise = self.receivers.ir_noise * (1 + half_is_an)
        split = np.zeros(len(received))
        for each in np.unique(reward).tolist():  # several where prices share the time
            split += (reward == each) * _split_table(splitter, noise, each)(received / noise)
        return split

    @property
    def _has_two_candidates(self) -> bool:
        """Whether the score is convex in the message's power, so that one of its ends is best."""
        is_free = "alpha" in self.choices.free and not self.receivers.constellation
        has_one_noise = not self._is_jammed and not self._splitter.antenna_share
        return self._is_linear and is_free and has_one_noise

    @cached_property
    def _undivided(self) -> Chooser:
        """For a decoder that gets everything. Where p and α are searched again, a curved harvester
        can wait until then."""
        rest = self.subproblem.choosing(tried={**self.choices.tried, "split": 1.0})
        if not (self._is_linear or self._is_all_or_none):
            splitter = replace(self._splitter, harvester=Linear(0.0))
            receivers = replace(self.receivers, harvester=Linear(0.0), splitter=splitter)
            rest = replace(rest, receivers=receivers)
        return self._choose(rest, self.gains)


def _jamming(whole: Outcomes) -> Array:
    """The AN that the IR does not cancel, over its noise."""
    return whole.link.at_ir[1] * whole.power * whole.decision.alpha


def _search_split(
    splitter: Splitter,
    modulation: Modulation,
    reward: Values,
    received: Array,
    snr: Array,
    jamming: Values,
    effort: tuple[int, int, int],
) -> Array:
    """For an IR that receives this power in W, with this SNR and jamming before the splitter."""

    def split_at(odds: Values) -> Array:
        return expit(odds) / expit(MOST_ODDS)

    def score(odds: Values) -> Array:
        split = split_at(odds)
        factor = splitter.snr_factor(split)
        information = modulation.information(snr * factor / (1 + jamming * factor))
        return information + reward * splitter.harvest(received, split)

    low = np.log(np.maximum(splitter.split_for(1 / (2 + 4 * snr)), LEAST_SPLIT))
    return split_at(find_peaks(score, low, MOST_ODDS, *effort).best)


@lru_cache(maxsize=8)
def _split_table(splitter: Splitter, noise: float, reward: float) -> Lookup:
    """The best split for Gaussian symbols, over the received power's ratio to this noise."""

    def best(snr: Array) -> Array:
        return _search_split(splitter, GAUSSIAN, reward, snr * noise, snr, 0.0, FOR_TABLE)

    return Lookup(best, MOST_SNR)
