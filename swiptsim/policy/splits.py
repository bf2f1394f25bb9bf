"""Closed forms in one fading state, for the best α and for a fixed α. See docs/mathematics.md.

a and b are the IR's and the ER's gain over noise (1/W), and `price` is in bit/s/Hz per watt.
"""

import math

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.secrecy import ideal_rate
from swiptsim.policy.cubic import cubic_roots

LN2 = math.log(2)
TINY = 1e-100


class BestSplit:
    """α is the best for whatever power is sent."""

    def __init__(self, a: Array, b: Array) -> None:
        self.a, self.b, self._inverse_b = a, b, 1 / b
        self._d = 1 / a - self._inverse_b
        self._abs_d = np.abs(self._d) + TINY

    def alpha(self, power: Values) -> Array:
        return 0.5 + 0.5 * self._d / np.maximum(power, self._abs_d)  # clipped to [0, 1]

    def rate(self, power: Values) -> Array:
        return ideal_rate(self.a, self.b, power, self.alpha(power))

    def least_power(self, target: float) -> Array:
        """The least power that reaches the target rate."""
        root_sum = math.sqrt(2**target) + math.sqrt(math.expm1(target * LN2))
        with_an = root_sum**2 / self.a - self._inverse_b
        without_an = FixedSplit(self.a, self.b, 0.0).least_power(target)
        return np.where(with_an > self._abs_d, with_an, without_an)

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of rate − price·p."""
        a, b, k = self.a, self.b, np.maximum(price * LN2, TINY)
        # The larger root of k·a·u² + (k − a)·u + 1 = 0.
        lead, ka = a - k, k * a
        discriminant = lead * lead - 4 * ka
        power = (lead + np.sqrt(np.maximum(discriminant, 0.0))) / (ka + ka) - self._inverse_b
        # There is a peak without AN only where the slope has fallen to k by p = |d|: seldom.
        rare = (((a - b) * (b - k) <= ka) & (a > b)).nonzero()[0]
        if not len(rare):
            return power[None]
        with_an, without_an = power.copy(), _peak_without_an(a[rare], b[rare], k[rare])
        power[rare] = without_an
        both = (with_an[rare] > self._abs_d[rare]) & (discriminant[rare] >= 0)
        return np.array([power, with_an]) if both.any() else power[None]


class FixedSplit:
    """α is given, for all states or for each."""

    def __init__(self, a: Array, b: Array, alpha: Values) -> None:
        self.a, self.b, self._alpha = a, b, alpha

    def alpha(self, power: Values) -> Array:
        return np.full(self.a.shape, self._alpha)

    def rate(self, power: Values) -> Array:
        return ideal_rate(self.a, self.b, power, self._alpha)

    def least_power(self, target: float) -> Array:
        """The paper's p1(α): the positive root of (1 + (1−α)·a·p)(1 + α·b·p) = T·(1 + b·p)."""
        message, an = (1 - self._alpha) * self.a, self._alpha * self.b
        excess, linear = math.expm1(target * LN2), message + an - 2**target * self.b
        spread = np.abs(linear) + np.sqrt(linear**2 + 4 * message * an * excess)
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.where(linear > 0, 2 * excess / spread, spread / (2 * message * an))
        return np.fmin(power, np.inf)

    def peaks(self, price: Array) -> Array:
        """The roots of the paper's cubic, solved for x = k·p so that its scale is near 1."""
        k = np.maximum(price * LN2, TINY)
        if not np.any(self._alpha):
            return _peak_without_an(self.a, self.b, k)[None]
        # It is 1/(x + A) + 1/(x + B) − 1/(x + C) = 1, multiplied out.
        gains = (1 - self._alpha) * self.a, self._alpha * self.b, self.b
        big_a, big_b, big_c = (k / np.maximum(gain, k * 1e-30) for gain in gains)
        ab, c_by_sum = big_a * big_b, big_c * (big_a + big_b)
        roots = cubic_roots(
            big_a + big_b + big_c - 1, ab + c_by_sum - 2 * big_c, ab * (big_c + 1) - c_by_sum
        )
        return roots / k


Split = BestSplit | FixedSplit


def _peak_without_an(a: Array, b: Array, k: Array) -> Array:
    """The root of a/(1 + a·p) − b/(1 + b·p) = k, which is negative where no power pays."""
    lead = np.maximum(a - b, 0.0)
    ratio = lead / k
    return (ratio - 1) / (0.5 * (a + b) + np.sqrt(0.25 * lead * lead + a * b * ratio))
