"""AN in the null space of the IR's channel. See docs/mathematics.md.

With the message's power m and the AN's power s, 2^R = (1 + a·m)/(1 + X(s)·m), where X(s) is the
ERs' SINR per watt of message. That is the paper's model without AN, so the best m has a closed
form, and only s is searched.
"""

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Linear
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.best_power import over_ers
from swiptsim.policy.decision import Decision
from swiptsim.policy.splits import LN2, TINY, peak_without_an
from swiptsim.policy.subproblems.base import Terms
from swiptsim.policy.subproblems.searched import TARGET_MARGIN, Searched, unless_short


class Costs:
    """λ·p − Σ μ·Q for any powers of message and AN."""

    def __init__(self, terms: Terms, gains: Gains, lam: Values, mu: Array) -> None:
        self._harvester = terms.harvester
        self._gains = gains
        self._mu = mu
        self.is_linear = isinstance(terms.harvester, Linear)
        self.message_price = self._an_price = lam
        if self.is_linear:
            self.message_price = lam - over_ers(mu, terms.harvester(gains.g))
            self._an_price = lam - over_ers(mu, terms.harvester(gains.an_at_ers))

    def __call__(self, message: Array, an: Array) -> Array:
        cost = self.message_price * message + self._an_price * an
        if self.is_linear:
            return cost
        received = self._gains.g * message + self._gains.an_at_ers * an
        return cost - over_ers(self._mu, self._harvester(received))


class NullSpace(Searched):
    def __init__(self, terms: Terms, gains: Gains) -> None:
        super().__init__(terms, gains)
        g, g_an = terms.listeners.paths(gains)
        self._b = over_noise(g, terms.er_noise_w)
        self._an_b = over_noise(g_an, terms.er_noise_w)
        self._strongest = self._an_b.max(axis=0)

    def for_secret(self, lam: Values, mu: Array) -> tuple[Decision, Array]:
        costs = Costs(self.terms, self.gains, lam, mu)
        if self.terms.split == "fixed":
            return self._with_fixed_alpha(costs)
        peak = self.terms.peak_power_w
        an = self.search(lambda an: self._best_message(an, costs)[1], peak, self._strongest)
        message, score = self._best_message(an, costs)
        if not costs.is_linear:
            message, an, score = self._along_the_curve(message, an, score, costs)
        power = message + an
        return Decision(power, an / (power + TINY)), score

    def for_harvest(self, lam: Values, mu: ArrayLike) -> tuple[Decision, Array]:
        """With a free α, all goes into the message or all into the AN."""
        alphas = np.array([self.terms.alpha] if self.terms.split == "fixed" else [0.0, 1.0])
        options = [self.harvest_power(self.gains.per_watt(alpha), lam, mu) for alpha in alphas]
        powers, scores = np.swapaxes(options, 0, 1)
        best = scores.argmax(axis=0)
        return Decision(np.choose(best, powers), alphas[best]), scores.max(axis=0)

    def _with_fixed_alpha(self, costs: Costs) -> tuple[Decision, Array]:
        alpha = self.terms.alpha

        def score(power: Array) -> Array:
            an = alpha * power
            return self._score(power - an, an, self._overheard(an), costs)

        power = self.search(score, self.terms.peak_power_w, self._strongest)
        return Decision(power, np.full(len(power), alpha)), score(power)

    def _overheard(self, an: Array) -> Array:
        """X(s), in 1/W."""
        return self.terms.listeners.combined(self._b / (1 + self._an_b * an))

    def _score(self, message: Array, an: Array, overheard: Array, costs: Costs) -> Array:
        rate = np.log2((1 + self.a * message) / (1 + overheard * message))
        if self.terms.objective == "outage":
            return unless_short(costs(message, an), self.aimed_rate - TARGET_MARGIN / 2 - rate)
        return np.maximum(rate, 0.0) - costs(message, an)

    def _best_message(self, an: Array, costs: Costs) -> tuple[Array, Array]:
        """Its power beside this AN, and their score."""
        overheard = self._overheard(an)
        room = self.terms.peak_power_w - an
        if self.terms.objective == "outage":
            ratio = 2**self.aimed_rate
            wanted = (ratio - 1) / np.maximum(self.a - ratio * overheard, TINY)
        else:
            k = np.maximum(costs.message_price * LN2, TINY)
            wanted = peak_without_an(self.a, overheard, k)
        message = np.where(costs.message_price < 0, room, np.clip(wanted, 0.0, room))
        score = self._score(message, an, overheard, costs)
        if costs.is_linear:
            return message, score
        score_at_peak = self._score(room, an, overheard, costs)
        return np.where(score_at_peak > score, room, message), np.maximum(score_at_peak, score)

    def _along_the_curve(
        self, message: Array, an: Array, score: Array, costs: Costs
    ) -> tuple[Array, Array, Array]:
        """A curved harvester gives the message no one price. So search it, and the AN again."""
        peak = self.terms.peak_power_w
        overheard = self._overheard(an)
        found = self.search(lambda m: self._score(m, an, overheard, costs), peak - an, self.a)
        found_score = self._score(found, an, overheard, costs)
        message = np.where(found_score > score, found, message)
        score = np.maximum(found_score, score)

        def with_an(an: Array) -> Array:
            return self._score(message, an, self._overheard(an), costs)

        found = self.search(with_an, peak - message, self._strongest)
        found_score = with_an(found)
        return message, np.where(found_score > score, found, an), np.maximum(found_score, score)
