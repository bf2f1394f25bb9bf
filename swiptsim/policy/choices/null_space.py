"""AN on beams of its own, such as the null space of the IR's channel. See docs/mathematics.md.

With the message's power m and the AN's power s, 2^R = (1 + a·m)/(1 + X(s)·m), where X(s) is the
ERs' SINR per watt of message. That is the paper's model without AN, so the best m has a closed
form, and only s is searched. AN that the IR does not cancel lowers its a. A constellation has a
bisection in place of that closed form.
"""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester, Linear
from swiptsim.physics.signals.modulation import LN2
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices import constellations
from swiptsim.policy.choices.base import Choose, Subproblem
from swiptsim.policy.choices.maximise import Climber
from swiptsim.policy.choices.search import Scored, Search
from swiptsim.policy.choices.splits import TINY, peak_without_an
from swiptsim.policy.constraints import Prices, over_rows


class Costs:
    """λ·p − Σ μ·Q for any powers of message and AN."""

    def __init__(self, harvester: Harvester, gains: Gains, prices: Prices) -> None:
        self._harvester = harvester
        self._gains = gains
        self._mu = prices.mu
        self.is_linear = isinstance(harvester, Linear)
        self.message_price = self._an_price = prices.lam
        if self.is_linear:
            self.message_price = prices.lam - over_rows(prices.mu, harvester(gains.g))
            self._an_price = prices.lam - over_rows(prices.mu, harvester(gains.an_at_ers))

    def __call__(self, message: Array, an: Array) -> Array:
        cost = self.message_price * message + self._an_price * an
        if self.is_linear:
            return cost
        received = self._gains.g * message + self._gains.an_at_ers * an
        return cost - over_rows(self._mu, self._harvester(received))


class InNullSpace(Search):
    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        g, g_an = self.receivers.listeners.paths(gains)
        self._b = over_noise(g, self.receivers.er_noise)
        self._an_b = over_noise(g_an, self.receivers.er_noise)

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        choices = subproblem.choices
        is_known = subproblem.is_plain and subproblem.value.counts_secrets
        has_two_beams = not subproblem.is_on_one_beam and not choices.beamformer.tilts
        return is_known and has_two_beams and not choices.given

    def for_secret(self, prices: Prices, climber: Climber) -> Scored:
        costs = Costs(self.receivers.harvester, self.gains, prices)
        peak = self.choices.peak
        an = self.search(lambda an: self._best_message(an, costs)[1], peak, self.strongest, climber)
        message, score = self._best_message(an, costs)
        if self.receivers.constellation:
            message, an, score = self._or_at_peak(message, an, score, costs, climber)
        if not costs.is_linear:
            message, an, score = self._along_the_curve(message, an, score, costs, climber)
        power = message + an
        return Scored(Decision(power, an / (power + TINY)), score)

    def _overheard(self, an: Array) -> Array:
        """X(s), in 1/W."""
        return self.receivers.listeners.combined(self._b / (1 + self._an_b * an))

    def _heard(self, an: Array) -> Array:
        """The same for the IR."""
        return self.a if self.receivers.cancels_an else self.a / (1 + self._link.at_ir[1] * an)

    def _score(self, message: Array, an: Array, overheard: Array, costs: Costs) -> Array:
        advantage = self.receivers.modulation.advantage(
            self._heard(an) * message, overheard * message
        )
        return self.subproblem.value.score(advantage, costs(message, an))

    def _best_message(self, an: Array, costs: Costs) -> tuple[Array, Array]:
        """Its power beside this AN, and their score."""
        overheard = self._overheard(an)
        room = self.choices.peak - an
        message = np.clip(self._wanted(self._heard(an), overheard, costs), 0.0, room)
        if self.receivers.constellation:
            return message, self._score(message, an, overheard, costs)
        message = np.where(costs.message_price < 0, room, message)
        score = self._score(message, an, overheard, costs)
        if costs.is_linear:
            return message, score
        score_at_peak = self._score(room, an, overheard, costs)
        return np.where(score_at_peak > score, room, message), np.maximum(score_at_peak, score)

    def _wanted(self, a: Array, b: Array, costs: Costs) -> Array:
        """The message's best power at a price above 0, for these SINRs per watt."""
        value = self.subproblem.value
        constellation = self.receivers.constellation
        if value.has_target:
            if constellation:
                return constellations.least_without_an(constellation, a, b, value.aimed_rate)
            ratio = 2**value.aimed_rate
            return (ratio - 1) / np.maximum(a - ratio * b, TINY)
        if constellation:
            price = np.maximum(costs.message_price, 0.0)
            return constellations.peak_without_an(constellation, a, b, price)
        return peak_without_an(a, b, np.maximum(costs.message_price * LN2, TINY))

    def _or_at_peak(
        self, message: Array, an: Array, score: Array, costs: Costs, climber: Climber
    ) -> tuple[Array, Array, Array]:
        """A constellation's rate falls past its peak, so sending all is a candidate of its own."""
        peak = self.choices.peak

        def at_peak(an: Array) -> Array:
            return self._score(peak - an, an, self._overheard(an), costs)

        found = self.search(at_peak, peak, self.strongest, climber)
        found_score = at_peak(found)
        is_better = found_score > score
        message = np.where(is_better, peak - found, message)
        return message, np.where(is_better, found, an), np.maximum(found_score, score)

    def _along_the_curve(
        self, message: Array, an: Array, score: Array, costs: Costs, climber: Climber
    ) -> tuple[Array, Array, Array]:
        """A curved harvester gives the message no one price. So search it, and the AN again."""
        peak = self.choices.peak
        overheard = self._overheard(an)
        found = self.search(
            lambda m: self._score(m, an, overheard, costs), peak - an, self.a, climber
        )
        found_score = self._score(found, an, overheard, costs)
        message = np.where(found_score > score, found, message)
        score = np.maximum(found_score, score)

        def with_an(an: Array) -> Array:
            return self._score(message, an, self._overheard(an), costs)

        found = self.search(with_an, peak - message, self.strongest, climber)
        found_score = with_an(found)
        return message, np.where(found_score > score, found, an), np.maximum(found_score, score)
