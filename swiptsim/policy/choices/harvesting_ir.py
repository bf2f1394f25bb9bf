"""The short cuts for an IR that harvests. See docs/mathematics.md.

With a given split the problem is the paper's. The IR has a weaker gain or a higher target, and its
harvester is one more ER, which does not listen.

A free split has a closed form, a table or a short search beside a given p and α. So p and α are
searched in turn, and no search holds another of its own size.
"""

from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import expit

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.lookup import Lookup
from swiptsim.physics.outcome import Outcomes, Receivers
from swiptsim.physics.receivers.harvester import Linear, Splitter
from swiptsim.physics.signals.modulation import GAUSSIAN, LN2, Modulation
from swiptsim.physics.signals.secrecy import LEAST_GAIN
from swiptsim.policy.choices.base import Choose, Chooser, Mixture, Subproblem
from swiptsim.policy.choices.constellations import best_split
from swiptsim.policy.choices.maximise import THOROUGH, Climber, Trail, bisect, find_peaks
from swiptsim.policy.choices.search import Axis, Scored, Search
from swiptsim.policy.choices.splits import TINY, FixedSplit
from swiptsim.policy.constraints import HARVEST, Prices, over_rows
from swiptsim.policy.worth import Split

LEAST_TIME = 1e-12  # keeps a price per second of listening finite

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

FAINT_RATE = 0.05  # bit/s/Hz at peak power; a split that gives less is as good as 0
BISECTIONS = 22  # they find the least split to 7 parts in a million,
SAFELY = 1 + 1e-5  # and this keeps it on the side that is enough
ON_ONE_BEAM = 8, 5  # the points and halvings, in the logarithm of the split


class GivenSplit(Chooser):
    """Where information is worth nothing, a free split is as good as given: it is 0."""

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        assert self.receivers.splitter
        self._splitter = self.receivers.splitter
        self._split = self._splitter.in_force(self.choices.given.get("split", 0.0))
        self._time = np.maximum(self._splitter.time_share(self._split), LEAST_TIME)
        _, self._scale = self.value.in_time(self._time)  # the value over the paper's
        self._papers = choose(self.reduced(subproblem, self._time), self._reduced_gains())

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_given = "split" not in subproblem.choices.free or not subproblem.value.counts_secrets
        return subproblem.receivers.splitter is not None and is_given and subproblem.has_known_rows

    @staticmethod
    def reduced(subproblem: Subproblem, time: Values = 1.0) -> Subproblem:
        """The paper's problem, for an IR that listens for this share of the time."""
        value, _ = subproblem.value.in_time(time)
        tried = {name: each for name, each in subproblem.choices.tried.items() if name != "split"}
        plain = subproblem.choosing(tried=tried, optional=())
        return replace(plain, receivers=_with_ir_as_er(subproblem.receivers), value=value)

    def decide(self, prices: Prices, trail: Trail | None = None) -> Decision:
        return self._with_split(self._papers.decide(self._reduced_prices(prices), trail))

    def attempt(self, prices: Prices, climber: Climber = THOROUGH) -> Decision:
        return self._with_split(self._papers.attempt(self._reduced_prices(prices), climber))

    def missed(self, mixture: Mixture, centre: Prices, slack: float) -> Values:
        reduced = [(self._reduced_prices(prices), decision) for prices, decision in mixture]
        return self._scale * self._papers.missed(reduced, self._reduced_prices(centre), slack)

    def _reduced_gains(self) -> Gains:
        gains = self.gains
        factor = self._splitter.snr_factor(self._split)
        h_an = None if gains.h_an is None else gains.h_an * factor
        reduced = replace(gains, h=gains.h * factor, h_an=h_an)
        if not self._splitter.is_priced:
            return reduced
        share, _ = self._splitter.for_harvester(self._split)
        g_an = None if gains.g_an is None else np.vstack([gains.g_an, share * gains.an_at_ir])
        return replace(reduced, g=np.vstack([gains.g, share * gains.h]), g_an=g_an)

    def _reduced_prices(self, prices: Prices) -> Prices:
        if not self._splitter.switches_time:
            return prices
        by_flow = dict(prices.by_flow)
        if self._splitter.is_priced:
            *of_ers, of_ir = by_flow[HARVEST]
            by_flow[HARVEST] = np.array(np.broadcast_arrays(*of_ers, of_ir * (1 - self._split)))
        return Prices({flow: each / self._scale for flow, each in by_flow.items()}, prices.share)

    def _with_split(self, decision: Decision) -> Decision:
        if "split" not in self.choices.optional:
            return decision
        return replace(decision, split=np.broadcast_to(self._split, len(self.a)).copy())


def _with_ir_as_er(receivers: Receivers) -> Receivers:
    splitter = receivers.splitter
    plain = replace(receivers, splitter=None)
    if not splitter or not splitter.is_priced:
        return plain
    ers = len(receivers.listeners.sensitivity)
    listeners = replace(receivers.listeners, sensitivity=(*receivers.listeners.sensitivity, 0.0))
    harvester = receivers.harvester
    if isinstance(harvester, Linear) and isinstance(splitter.harvester, Linear):
        each = np.append(np.broadcast_to(harvester.efficiency, ers), splitter.harvester.efficiency)
        harvester = Linear(tuple(each.tolist()))
    return replace(plain, listeners=listeners, harvester=harvester)


class ChosenSplit(Search):
    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        assert self.receivers.splitter
        self._splitter = self.receivers.splitter
        self._is_jammed = not self.receivers.cancels_an and self.choices.uses_an
        # With time switching the rate and the harvest are linear in the split, so it is 0 or 1.
        self._is_all_or_none = self._splitter.switches_time and not self.value.has_target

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
        at_peak = self._best_alpha(self.peak, prices, climber)
        if "power" not in self.choices.free or self._has_two_candidates:
            return best.or_better(at_peak)
        least = np.maximum(best.decision.power / POWER_REACH, LEAST_POWER * self.peak)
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
            power = self.peak * np.exp(np.minimum(log, 0.0))
            return self._with_split({"power": power, "alpha": alpha}, prices)

        low = np.log(least / self.peak)
        return at(climber.top(lambda log: at(log).score, low, 0.0, POINTS, HALVINGS))

    def _with_split(self, values: dict[str, Values], prices: Prices) -> Scored:
        whole = self.outcomes(self.decision(**values))
        if not self.value.has_target:
            return self.scored(replace(whole.decision, split=self._for_rate(whole, prices)), prices)
        split = self._for_target(whole, self.value.aimed_rate)
        decision = replace(whole.decision, split=split)
        tie_break = TIE_BREAK * prices.lam * self.peak * split
        cost = prices.cost(self.outcomes(decision)) + tie_break
        return Scored(decision, self.value.score(whole.advantage, cost))

    def _for_target(self, whole: Outcomes, target: float) -> Array:
        """The least split that reaches it, or 1."""
        if self._splitter.switches_time:
            return target / np.maximum(whole.advantage, target)
        modulation = self.receivers.modulation
        needed = modulation.sinr_for(target + modulation.information(whole.er_sinr))
        sinr = np.minimum(needed, whole.ir_sinr)
        # The factor f on the IR's gains turns its SINR γ into γ·f·(1 + j)/(1 + f·j), for the AN j.
        for_jamming = _jamming(whole) * (whole.ir_sinr - sinr) if self._is_jammed else 0.0
        factor = (sinr + TINY) / (whole.ir_sinr + for_jamming + TINY)
        split = self._splitter.split_for(factor)
        return np.minimum(np.maximum(split, LEAST_SPLIT), 1.0)  # quicker than `clip`

    def _for_rate(self, whole: Outcomes, prices: Prices) -> Array:
        """The split with the most information at the IR plus reward for its harvest."""
        splitter = self._splitter
        received = self.gains.per_watt_at_ir(whole.decision.alpha) * whole.power
        reward = prices.mu[-1]
        if self.receivers.constellation or self._is_jammed:
            jamming = _jamming(whole)
            at_ir = received, whole.ir_sinr * (1 + jamming), jamming
            return _search_split(splitter, self.receivers.modulation, reward, *at_ir, QUICK)
        if self.is_linear:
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
        return self.is_linear and is_free and has_one_noise

    @cached_property
    def _undivided(self) -> Chooser:
        """For a decoder that gets everything. Where p and α are searched again, a curved harvester
        can wait until then."""
        rest = self.subproblem.choosing(tried={**self.choices.tried, "split": 1.0})
        if not (self.is_linear or self._is_all_or_none):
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


class SplitOnOneBeam(ChosenSplit):
    """Where the paper's formulas give p and α for each split x, so that only x is searched.

    With linear harvesters a watt has the net price w + v·x.
    """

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
        found = find_peaks(lambda log: score(np.exp(log)), low, 0.0, *ON_ONE_BEAM).best
        split = np.where(found > -1e-9, 1.0, np.exp(found))  # the top end, but for rounding
        return self.best_with({"split": split}, prices)

    def _score(self, split: Array, w: Array, v: Array) -> Array:
        peak = self.peak
        price = w + v * split
        alphas = self._alphas(self._decoders_gain(split))
        at_peak = (price < 0) | self.choices.is_constant
        if self.value.has_target:  # every split that is tried can reach the target
            power = alphas.least_power(self.value.aimed_rate / self._splitter.time_share(split))
            return -price * np.where(at_peak, peak, np.minimum(power, peak))
        powers = np.where(at_peak, peak, np.clip(alphas.peaks(price), 0.0, peak))
        return np.max(alphas.value(powers) - price * powers, axis=0)

    def _decoders_gain(self, split: Array) -> Array:
        return np.maximum(self.a * self._splitter.snr_factor(split), LEAST_GAIN)

    @cached_property
    def _least_split(self) -> Array:
        needed = self.value.aimed_rate if self.value.has_target else FAINT_RATE

        def excess(split: Array) -> Array:
            rate = self._alphas(self._decoders_gain(split)).value(self.peak)
            return self._splitter.time_share(split) * rate - needed

        ones = np.ones(len(self.a))
        steps = BISECTIONS if self.value.has_target else BISECTIONS // 4
        return np.minimum(SAFELY * bisect(excess, LEAST_SPLIT * ones, ones, steps), 1.0)

    def _alphas(self, a: Array) -> Split:
        if (alpha := self.choices.given.get("alpha")) is None:
            return best_split(self.receivers.modulation, a, self._b)
        return FixedSplit(a, self._b, alpha)

    @cached_property
    def _b(self) -> Array:
        return self.receivers.pooled(self.gains.g)
