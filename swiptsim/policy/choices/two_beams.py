"""Short cuts for AN on beams of its own, which search one power. See docs/mathematics.md.

In the null space, with the message's power m and the AN's power s, 2^R = (1 + a·m)/(1 + X(s)·m),
where X(s) is the ERs' SINR per watt of message. That is the paper's model without AN, so the best m
has a closed form, and only s is searched. AN that the IR does not cancel lowers its a. A
constellation has a bisection in place of that closed form.

The best beams against one ER send the AN straight at it. Of the power s in that direction the
message has t², and it has y at right angles. The IR then hears the amplitude
z = √ρ·t + √((1 − ρ)·y), and with S = s + 1/b, 2^R = (1 + a·z²)·(1 − t²/S). The ER harvests from s
alone. For each s the rest is a concave problem, which bisection solves, so only s is searched.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams.beamformers import ers_angle
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester, Linear
from swiptsim.physics.signals.modulation import LN2
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices import constellations
from swiptsim.policy.choices.base import Choose, Subproblem
from swiptsim.policy.choices.maximise import Climber, bisect
from swiptsim.policy.choices.search import Scored, Search
from swiptsim.policy.choices.splits import TINY, peak_without_an
from swiptsim.policy.constraints import Prices, over_rows
from swiptsim.policy.value import unless_short

BISECTIONS = 9  # they leave an error of about 1 %, which costs the rate its square
FAINT_AMPLITUDE = 0.03  # over the noise; a weaker message is worth nothing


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


class Candidate(NamedTuple):
    message: Array
    an: Array
    score: Array

    def or_better(self, other: "Candidate") -> "Candidate":
        is_better = other.score > self.score
        message = np.where(is_better, other.message, self.message)
        an = self.an if other.an is self.an else np.where(is_better, other.an, self.an)
        return Candidate(message, an, np.maximum(other.score, self.score))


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
        peak = self.peak

        def best_of(along: Callable[[Array], Candidate], most: Values, b: Array) -> Candidate:
            return along(self.search(lambda power: along(power).score, most, b, climber))

        best = best_of(partial(self._best_message, costs), peak, self.strongest)
        # A constellation's rate falls past its peak, so sending all is a candidate of its own.
        if self.receivers.constellation:
            at_peak = best_of(lambda an: self._try(costs, peak - an, an), peak, self.strongest)
            best = best.or_better(at_peak)
        # A curved harvester gives the message no one price. So search it, and the AN again.
        if not costs.is_linear:
            beside_an = partial(self._try, costs, an=best.an, x=self._overheard(best.an))
            best = best.or_better(best_of(beside_an, peak - best.an, self.a))
            beside_message = partial(self._try, costs, best.message)
            best = best.or_better(best_of(beside_message, peak - best.message, self.strongest))
        message, an, score = best
        power = message + an
        return Scored(Decision(power, an / (power + TINY)), score)

    def _overheard(self, an: Array) -> Array:
        """X(s), in 1/W."""
        return self.receivers.listeners.combined(self._b / (1 + self._an_b * an))

    def _heard(self, an: Array) -> Array:
        """The same for the IR."""
        return self.a if self.receivers.cancels_an else self.a / (1 + self._link.at_ir[1] * an)

    def _try(self, costs: Costs, message: Array, an: Array, x: Array | None = None) -> Candidate:
        """`x` is X(s), where that has been worked out."""
        x = self._overheard(an) if x is None else x
        advantage = self.receivers.modulation.advantage(self._heard(an) * message, x * message)
        return Candidate(message, an, self.value.score(advantage, costs(message, an)))

    def _best_message(self, costs: Costs, an: Array) -> Candidate:
        x = self._overheard(an)
        room = self.peak - an
        message = np.clip(self._wanted(self._heard(an), x, costs), 0.0, room)
        if self.receivers.constellation:
            return self._try(costs, message, an, x)
        best = self._try(costs, np.where(costs.message_price < 0, room, message), an, x)
        return best if costs.is_linear else best.or_better(self._try(costs, room, an, x))

    def _wanted(self, a: Array, b: Array, costs: Costs) -> Array:
        """The message's best power at a price above 0, for these SINRs per watt."""
        constellation = self.receivers.constellation
        if self.value.has_target:
            if constellation:
                return constellations.least_without_an(constellation, a, b, self.value.aimed_rate)
            ratio = 2**self.value.aimed_rate
            return (ratio - 1) / np.maximum(a - ratio * b, TINY)
        if constellation:
            price = np.maximum(costs.message_price, 0.0)
            return constellations.peak_without_an(constellation, a, b, price)
        return peak_without_an(a, b, np.maximum(costs.message_price * LN2, TINY))


class InPlane(Search):
    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        self._inverse_b = 1 / self.strongest
        self._ers_angle = ers_angle(gains)
        self._cosine = np.cos(self._ers_angle)
        self._sine = np.sin(self._ers_angle)

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        choices = subproblem.choices
        is_known = subproblem.is_plain and subproblem.value.counts_secrets
        is_free = "tilt" in choices.free and ("alpha" in choices.free or not choices.uses_an)
        return is_known and is_free

    def for_secret(self, prices: Prices, climber: Climber) -> Scored:
        s = self.search(lambda s: self._plan(s, prices)[2], self.peak, self.strongest, climber)
        t, y, score = self._plan(s, prices)
        power = np.full(len(s), self.peak) if self.choices.is_constant else s + y
        an = np.where(t < np.sqrt(s), s - t * t, 0.0)
        tilt = self._ers_angle - np.arctan2(np.sqrt(y), t)
        return Scored(Decision(power, np.maximum(an, 0.0) / (power + TINY), tilt), score)

    def _plan(self, s: Array, prices: Prices) -> tuple[Array, Array, Array]:
        """The best t and y beside this s, and their score."""
        lam = prices.lam
        (harvest,) = self.receivers.harvester(self.gains.an_at_ers * s)
        cost = lam * s - prices.mu[0] * harvest
        room = np.sqrt(self.peak - s)  # the most that √y can be
        is_constant = self.choices.is_constant  # then y takes all the room, whatever it costs
        if not (value := self.value_at(prices)).has_target:
            t, root_y = self._for_rate(s, room, TINY if is_constant else lam * LN2)
            z = self._cosine * t + self._sine * root_y
            y = root_y * root_y
            return t, y, np.log2((1 + self.a * z * z) * self._unheard(s, t)) - cost - lam * y
        t = self._for_target(s, value.aimed_rate)
        needed_z = np.sqrt((2**value.aimed_rate / self._unheard(s, t) - 1) / self.a)
        lacking = np.maximum(needed_z - self._cosine * t, 0.0)
        y = (room if is_constant else np.minimum(lacking / (self._sine + TINY), room)) ** 2
        return t, y, unless_short(cost + lam * y, (lacking - self._sine * room) * np.sqrt(self.a))

    def _unheard(self, s: Array, t: Array) -> Array:
        """1 − t²/S, which is 1/(1 + the ER's SINR)."""
        return (np.maximum(s - t * t, 0.0) + self._inverse_b) / (s + self._inverse_b)

    def _for_rate(self, s: Array, room: Array, k: Values) -> tuple[Array, Array]:
        """t and √y. Both follow from η = a·z/(1 + a·z²), which is what more amplitude is worth."""
        most_t = np.sqrt(s)
        reach = np.sqrt(s + self._inverse_b)
        t_gain = 2 * self._cosine * reach
        y_gain = (self._sine + TINY**0.5) / k

        def amplitudes(eta: Array) -> tuple[Array, Array]:
            root_y = np.minimum(eta * y_gain, room)
            if not self.choices.uses_an:
                return most_t, root_y
            x = eta * t_gain  # t is the positive root of η·√ρ·(S − t²) = t
            return np.minimum(reach * x / (1 + np.sqrt(1 + x * x)), most_t), root_y

        def excess(eta: Array) -> Array:
            t, root_y = amplitudes(eta)
            z = self._cosine * t + self._sine * root_y
            return eta + self.a * z * (eta * z - 1)

        most_z = self._cosine * most_t + self._sine * room + TINY
        high = np.minimum(np.sqrt(self.a) / 2, self.a * most_z)
        low = np.minimum(0.5 / most_z, FAINT_AMPLITUDE * high)
        return amplitudes(bisect(excess, low, high, BISECTIONS))

    def _for_target(self, s: Array, target: float) -> Array:
        """The t that needs the least y. With u = 1 − t²/S, T²·(1 − u) = ρ·a·S·u³·(T − u)."""
        if not self.choices.uses_an:
            return np.sqrt(s)
        ratio = 2**target
        whole = s + self._inverse_b
        strength = self._cosine**2 * self.a * whole / ratio**2 + TINY

        def excess(sinr: Array) -> Array:
            inverse_u = 1 + sinr
            return sinr * inverse_u * inverse_u * inverse_u - strength * (ratio * inverse_u - 1)

        # The ER's SINR x has x·(1 + x)² = strength·(T − u), with u between 0 and 1.
        root = np.cbrt(strength)
        factors = math.expm1(target * LN2) / 4, ratio
        low, high = (np.minimum(strength * each, root * math.cbrt(each)) for each in factors)
        sinr = bisect(excess, low, high, BISECTIONS)
        return np.sqrt(np.minimum(whole * sinr / (1 + sinr), s))
