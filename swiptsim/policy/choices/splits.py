"""Closed forms in one fading state, for the best α and for a fixed α. See docs/mathematics.md.

a and b are the IR's and the ER's gain over noise in 1/W, of shape (states,), and d = 1/a − 1/b.
Powers are in W. Rates are in bit/s/Hz, and T = 2^r0 for the target rate r0. `price` is the net
price of power, λ − ζ·μ·g, in bit/s/Hz per watt, and k = price·ln 2.
"""

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.signals.modulation import LN2
from swiptsim.physics.signals.secrecy import ideal_rate, secrecy_rate, sinr
from swiptsim.policy.worth import Split

TINY = 1e-100  # keeps a division by no power, gain or price finite
LEAST_GAIN_OVER_PRICE = 1e-30  # keeps the cubic's coefficients finite at α = 0 or 1
NEWTON_STEPS = 2  # they restore the digits of a root far smaller than the complex pair


class BestSplit(Split):
    """α is the best for whatever power is sent.

    >>> split = BestSplit(a=np.array([1e4]), b=np.array([1e4]))
    >>> split.alpha(0.1)
    array([0.5])
    >>> split.value(split.least_power(6.5)).round(9)
    array([6.5])
    """

    def __init__(self, a: Array, b: Array) -> None:
        self.a = a
        self.b = b
        self._inverse_b = 1 / b
        self._d = 1 / a - self._inverse_b
        self._abs_d = np.abs(self._d) + TINY

    def __getitem__(self, states: Array) -> "BestSplit":
        return BestSplit(self.a[states], self.b[states])

    def alpha(self, power: Values) -> Array:
        """α = clip(1/2 + d/(2p), 0, 1): equation (19)."""
        return 0.5 + 0.5 * self._d / np.maximum(power, self._abs_d)

    def value(self, power: Values) -> Array:
        """Equation (6) at the best α. For p > |d|, 2^R = (a·u + 1)²/(4·a·u) with u = p + 1/b."""
        return ideal_rate(self.a, self.b, power, self.alpha(power))

    def surely_pays(self, power: Array, cost: Array) -> Array:
        """Even α = 1/2 has 2^R > a·p/4, so the rate is above 2 wherever a·p is above 16."""
        return (cost < 2) & (self.a * power > 16)

    def least_power(self, target: Values) -> Array:
        """The least power that reaches the target rate: the paper's P1-search in closed form.

        It is (√T + √(T − 1))²/a − 1/b where that exceeds |d|, and else the power without AN.
        """
        root_sum = np.sqrt(2**target) + np.sqrt(np.expm1(target * LN2))
        with_an = root_sum**2 / self.a - self._inverse_b
        without_an = FixedSplit(self.a, self.b, 0.0).least_power(target)
        return np.where(with_an > self._abs_d, with_an, without_an)

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of rate − price·p, for P2-sub.

        With AN, the peak is p = u − 1/b for the larger root of k·a·u² + (k − a)·u + 1 = 0.
        """
        a, b = self.a, self.b
        k = np.maximum(price * LN2, TINY)
        a_minus_k = a - k
        ka = k * a
        discriminant = a_minus_k * a_minus_k - 4 * ka
        power = (a_minus_k + np.sqrt(np.maximum(discriminant, 0.0))) / (ka + ka) - self._inverse_b

        # There is a peak without AN only where the slope has fallen to k by p = |d|: seldom.
        rare = (((a - b) * (b - k) <= ka) & (a > b)).nonzero()[0]
        if not len(rare):
            return power[None]
        with_an = power.copy()
        power[rare] = peak_without_an(a[rare], b[rare], k[rare])
        has_both = (with_an[rare] > self._abs_d[rare]) & (discriminant[rare] >= 0)
        return np.array([power, with_an]) if has_both.any() else power[None]


class FixedSplit(Split):
    """α is given, for all states or for each. AN on a beam of its own has the gain `an_b`.

    >>> split = FixedSplit(a=np.array([12500.0]), b=np.array([12500.0]), alpha=0.5)
    >>> (1000 * split.least_power(1.0)).round(5)  # in mW
    array([0.38627])
    """

    def __init__(self, a: Array, b: Array, alpha: Values, an_b: Array | None = None) -> None:
        self.a = a
        self.b = b
        self._alpha = alpha
        self._an_b = b if an_b is None else an_b
        self._total_b = b if an_b is None else b + alpha * (an_b - b)  # of a watt of both

    def __getitem__(self, states: Array) -> "FixedSplit":
        alpha = self._alpha[states] if isinstance(self._alpha, np.ndarray) else self._alpha
        an_b = None if self._an_b is self.b else self._an_b[states]
        return FixedSplit(self.a[states], self.b[states], alpha, an_b)

    def alpha(self, power: Values) -> Array:
        return np.full(self.a.shape, self._alpha)

    def value(self, power: Values) -> Array:
        """R(α, p) of equation (6)."""
        er_sinr = sinr(self.b, self._an_b, power, self._alpha)
        return secrecy_rate(self.a * (power - self._alpha * power), er_sinr)

    def least_power(self, target: Values) -> Array:
        """p1(α) of equation (14), or infinity where no power reaches the target rate.

        It is the positive root of (1 + (1 − α)·a·p)·(1 + α·b·p) = T·(1 + b·p). The paper's
        discriminant, equation (15), has a misprint: the sum in its first square is a difference.
        """
        message_gain = (1 - self._alpha) * self.a
        an_gain = self._alpha * self._an_b
        # message_gain·an_gain·p² + linear·p − constant = 0
        linear = message_gain + an_gain - 2**target * self._total_b
        constant = np.expm1(target * LN2)
        # Of the root's two forms, take the one in which nothing cancels.
        root_sum = np.abs(linear) + np.sqrt(linear**2 + 4 * message_gain * an_gain * constant)
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.where(
                linear > 0, 2 * constant / root_sum, root_sum / (2 * message_gain * an_gain)
            )
        return np.fmin(power, np.inf)  # fmin replaces NaN

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every root of the paper's cubic, equation (21).

        It is solved for x = k·p, whose scale is near 1. The derivative, equation (20), then
        vanishes where 1/(x + message) + 1/(x + an) − 1/(x + total) = 1. Those three are k over
        the gains (1 − α)·a, α·b and b.
        """
        k = np.maximum(price * LN2, TINY)
        if not np.any(self._alpha):
            return peak_without_an(self.a, self.b, k)[None]
        least_gain = k * LEAST_GAIN_OVER_PRICE
        message = k / np.maximum((1 - self._alpha) * self.a, least_gain)
        an = k / np.maximum(self._alpha * self._an_b, least_gain)
        total = k / np.maximum(self._total_b, least_gain)

        product = message * an
        cross_terms = total * (message + an)
        quadratic = message + an + total - 1
        linear = product + cross_terms - 2 * total
        constant = product * (total + 1) - cross_terms
        return cubic_roots(quadratic, linear, constant) / k


def peak_without_an(a: Array, b: Array, k: Array) -> Array:
    """The root of a/(1 + a·p) − b/(1 + b·p) = k, which is negative where no power pays."""
    advantage = np.maximum(a - b, 0.0)
    ratio = advantage / k
    return (ratio - 1) / (0.5 * (a + b) + np.sqrt(0.25 * advantage * advantage + a * b * ratio))


def cubic_roots(b: Array, c: Array, d: Array) -> Array:
    """Three rows that include every real root of x³ + b·x² + c·x + d; the rest is arbitrary.

    The textbook formula is accurate only for the largest root. So that one is divided out,
    starting from the constant term, and the others come from a quadratic that does not cancel.

    >>> cubic_roots(np.array([-6.0]), np.array([11.0]), np.array([-6.0])).round(9).tolist()
    [[3.0], [2.0], [1.0]]
    """
    with np.errstate(all="ignore"):
        # With x = t − b/3 the cubic is t³ − 3q·t + 2r.
        q = (b * b - 3 * c) / 9
        r = (b * (2 * b * b - 9 * c) + 27 * d) / 54
        first = _largest_of_three_roots(b, q, r)
        excess = r * r - q * q * q
        has_one_root = excess > 0
        if has_one_root.any():
            first = np.where(has_one_root, _only_root(b, c, d, q, r, excess), first)

        # Vieta's formulas give the product and the sum of the other two.
        product = -d / first
        half_sum = (c - product) / (2 * first)
        second = half_sum + np.copysign(np.sqrt(half_sum * half_sum - product), half_sum)
        third = product / second
        return np.fmax([first, second, third], -np.inf)  # fmax replaces NaN


def _largest_of_three_roots(b: Array, q: Array, r: Array) -> Array:
    """The trigonometric formula, for the root on the side where nothing cancels."""
    root_q = np.sqrt(q)
    side = np.copysign(1, b)
    angle = np.arccos(np.clip(side * r / (q * root_q), -1, 1))
    return -2 * side * root_q * np.cos(angle / 3) - b / 3


def _only_root(b: Array, c: Array, d: Array, q: Array, r: Array, excess: Array) -> Array:
    """Cardano's formula, polished by Newton's method."""
    term = -np.cbrt(r + np.copysign(np.sqrt(excess), r))
    x = term + q / term - b / 3
    for _ in range(NEWTON_STEPS):
        value = ((x + b) * x + c) * x + d
        slope = (3 * x + 2 * b) * x + c
        x = x - value / slope
    return x
