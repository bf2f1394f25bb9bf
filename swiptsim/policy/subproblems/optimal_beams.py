"""The best beams against one ER. See docs/mathematics.md.

The AN goes straight at the ER. Of the power s in that direction the message has t², and it has y at
right angles. The IR then hears the amplitude z = √ρ·t + √((1 − ρ)·y), and with S = s + 1/b,
2^R = (1 + a·z²)·(1 − t²/S). The ER harvests from s alone. For each s the rest is a concave
problem, which bisection solves, so only s is searched.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.decision import Decision
from swiptsim.policy.maximise import bisect
from swiptsim.policy.splits import LN2, TINY
from swiptsim.policy.subproblems.base import Terms
from swiptsim.policy.subproblems.searched import Searched, unless_short

BISECTIONS = 9  # they leave an error of about 1 %, which costs the rate its square
FAINT_AMPLITUDE = 0.03  # over the noise; a weaker message is worth nothing


class OptimalBeams(Searched):
    def __init__(self, terms: Terms, gains: Gains) -> None:
        super().__init__(terms, gains)
        (along,), (whole,) = terms.listeners.paths(gains)
        self._b = over_noise(whole, terms.er_noise_w)
        self._inverse_b = 1 / self._b
        rho = np.clip(along / (whole + TINY), 0.0, 1.0)
        self._cosine = np.sqrt(rho)
        self._sine = np.sqrt(1 - rho)
        self._ers_angle = np.arctan2(self._sine, self._cosine)

    def for_secret(self, lam: Values, mu: Array) -> tuple[Decision, Array]:
        s = self.search(lambda s: self._plan(s, lam, mu)[2], self.terms.peak_power_w, self._b)
        t, y, score = self._plan(s, lam, mu)
        power = s + y
        an = np.where(t < np.sqrt(s), s - t * t, 0.0)
        tilt = self._ers_angle - np.arctan2(np.sqrt(y), t)
        return Decision(power, np.maximum(an, 0.0) / (power + TINY), tilt), score

    def for_harvest(self, lam: Values, mu: ArrayLike) -> tuple[Decision, Array]:
        """All goes straight at the ER: as AN, if the scheme has any."""
        power, score = self.harvest_power(self.gains.an_at_ers, lam, mu)
        return Decision(power, self.terms.uses_an * (power > 0) * 1.0, self._ers_angle), score

    def _plan(self, s: Array, lam: Values, mu: Array) -> tuple[Array, Array, Array]:
        """The best t and y beside this s, and their score."""
        (harvest,) = self.terms.harvester(self.gains.an_at_ers * s)
        cost = lam * s - mu[0] * harvest
        room = np.sqrt(self.terms.peak_power_w - s)  # the most that √y can be
        if self.terms.objective == "rate":
            t, root_y = self._for_rate(s, room, lam * LN2)
            z = self._cosine * t + self._sine * root_y
            y = root_y * root_y
            return t, y, np.log2((1 + self.a * z * z) * self._unheard(s, t)) - cost - lam * y
        t = self._for_target(s)
        needed_z = np.sqrt((2**self.aimed_rate / self._unheard(s, t) - 1) / self.a)
        lacking = np.maximum(needed_z - self._cosine * t, 0.0)
        y = np.minimum(lacking / (self._sine + TINY), room) ** 2
        return t, y, unless_short(cost + lam * y, (lacking - self._sine * room) * np.sqrt(self.a))

    def _unheard(self, s: Array, t: Array) -> Array:
        """1 − t²/S, which is 1/(1 + the ER's SINR)."""
        return (np.maximum(s - t * t, 0.0) + self._inverse_b) / (s + self._inverse_b)

    def _for_rate(self, s: Array, room: Array, k: Values) -> tuple[Array, Array]:
        """t and √y. Both follow from η = a·z/(1 + a·z²), which is what more amplitude is worth."""
        most_t = np.sqrt(s)
        reach = np.sqrt(s + self._inverse_b)
        t_gain = 2 * self._cosine * reach
        y_gain = self._sine / k

        def amplitudes(eta: Array) -> tuple[Array, Array]:
            root_y = np.minimum(eta * y_gain, room)
            if not self.terms.uses_an:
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

    def _for_target(self, s: Array) -> Array:
        """The t that needs the least y. With u = 1 − t²/S, T²·(1 − u) = ρ·a·S·u³·(T − u)."""
        if not self.terms.uses_an:
            return np.sqrt(s)
        ratio = 2**self.aimed_rate
        whole = s + self._inverse_b
        strength = self._cosine**2 * self.a * whole / ratio**2 + TINY

        def excess(sinr: Array) -> Array:
            u = 1 / (1 + sinr)
            return sinr - strength * u * u * (ratio - u)

        # The ER's SINR x has x·(1 + x)² = strength·(T − u), with u between 0 and 1.
        least = strength * math.expm1(self.aimed_rate * LN2) / 4
        most = strength * ratio
        low = np.minimum(least, np.cbrt(least))
        sinr = bisect(excess, low, np.minimum(most, np.cbrt(most)), BISECTIONS)
        return np.sqrt(np.minimum(whole * sinr / (1 + sinr), s))
