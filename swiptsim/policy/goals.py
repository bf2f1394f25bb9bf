"""What power is worth in each fading state, and the best power at given prices."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Harvester, Linear, Logistic, Table
from swiptsim.policy.maximise import maximise
from swiptsim.policy.splits import TINY, Split

# Ever smaller steps of input power, in units of 1/steepness, from a chord to the logistic curve.
LOGISTIC_STEPS = (0.4, 0.2, 0.1, 0.05, 0.025)
# The search for several ERs with curved harvesters: so many powers, over this span below the peak.
SEARCHED_POWERS = 24
SEARCHED_SPAN = 1e4
HALVINGS = 6  # which bring the power to within 0.3 %


class Goal(Protocol):
    """The objective in each state, as a function of the power p in W."""

    def value(self, power: Values) -> Array:
        """What the objective gains from this power: never less for more, and 0 for none."""

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of value − price·p, for price > 0."""


class Rate:
    """The paper's P2: the secrecy rate R of equation (6), in bit/s/Hz."""

    def __init__(self, split: Split) -> None:
        self.value = split.rate
        self.peaks = split.peaks


class NoOutage:
    """The paper's P1: 1 − X of equation (10), which is 1 from `least_power` (W) on, else 0."""

    def __init__(self, least_power: Array) -> None:
        self._least_power = least_power

    def value(self, power: Values) -> Array:
        return power >= self._least_power

    def peaks(self, price: Array) -> Array:
        return self._least_power[None]


class HarvestOnly:
    """Information is worth nothing."""

    def value(self, power: Values) -> Array:
        return np.zeros(np.shape(power))

    def peaks(self, price: Array) -> Array:
        return np.zeros((1, len(price)))


def best_power(
    goal: Goal, g: Array, harvester: Harvester, peak: float, lam: Values, mu: ArrayLike
) -> tuple[Array, Array]:
    """The power that maximises the Lagrangian value(p) − λ·p + Σ μ·Q(g·p) in each state.

    It compares no power with the few powers that can be a maximum. With a linear harvester this
    gives the paper's equations (16) and (17) for outage, and (22) and (23) for the rate.

    Args:
        goal: The value of power.
        g: The ERs' power gains, of shape (ERs, states).
        harvester: Q.
        peak: P_peak, in W.
        lam, mu: λ, and μ with a row per ER, in objective per watt.

    Returns:
        p in W, and the Lagrangian there.

    The target is worth 0.1 W but not 0.9 W, and a strong ER gets peak power for its harvest:

    >>> goal = NoOutage(least_power=np.array([0.1, 0.9, 0.1]))
    >>> g = np.array([[1e-4, 1e-4, 1e-2]])
    >>> best_power(goal, g, Linear(0.5), peak=1.0, lam=2.0, mu=1000.0)[0]
    array([0.1, 0. , 1. ])
    """
    mu = np.reshape(mu, (len(g), -1))
    best = BestSoFar(goal, g, harvester, lam, mu)
    if isinstance(harvester, Linear):
        # A watt has one net price, λ − Σ ζ·μ·g. Where that is negative, the most power is best.
        price = lam - over_ers(mu * harvester.slope, g)
        powers = np.minimum(np.maximum(goal.peaks(price), 0.0), peak)
        powers = np.where(price < 0, peak, powers)
        best.consider(powers, price * powers)
    elif len(g) == 1:
        _along_segments(best, harvester, peak)
    else:
        # Each ER's curve bends at other powers, which would make too many segments.
        best.consider(np.clip(goal.peaks(np.broadcast_to(lam, g.shape[1])), 0.0, peak))
        best.search(peak)
    return best.power, best.score


def over_ers(weight: Array, values: Array) -> Array:
    """Σ weight·values over the ERs, which run along the last axis but one."""
    if weight.shape[-1] == 1 and len(weight) > 1:  # the same, several times as fast
        return weight[:, 0] @ values
    return np.einsum("...ks,...ks->...s", weight, values)


class BestSoFar:
    """In each state, the best of the powers that were considered, and its Lagrangian."""

    def __init__(self, goal: Goal, g: Array, harvester: Harvester, lam: Values, mu: Array) -> None:
        self.goal = goal
        self.g = g
        self.lam = lam
        self.mu = mu
        self.power = self.score = np.zeros(g.shape[1])
        self._harvester = harvester

    def consider(self, powers: Array, costs: Array | None = None) -> None:
        """Keep any of these rows of powers where it beats the best so far."""
        scores = self.goal.value(powers) - (self._costs(powers) if costs is None else costs)
        for power, score in zip(powers, scores, strict=True):
            self.power = np.where(score > self.score, power, self.power)
            self.score = np.maximum(score, self.score)

    def search(self, peak: float) -> None:
        """Consider the best power that a search finds."""

        def lagrangian(log_share: Values) -> Array:
            power = np.atleast_1d(peak * np.exp(log_share))
            return self.goal.value(power) - self._costs(power)

        found = maximise(lagrangian, -math.log(SEARCHED_SPAN), 0.0, SEARCHED_POWERS, HALVINGS)
        self.consider(np.minimum(peak * np.exp(found), peak)[None])

    def _costs(self, powers: Array) -> Array:
        harvests = self._harvester(self.g * powers[..., None, :])
        return self.lam * powers - over_ers(self.mu, harvests)


def _along_segments(best: BestSoFar, harvester: Logistic | Table, peak: float) -> None:
    """One ER's curve is straight piece by piece, and each piece has its own net price."""
    (g,) = best.g
    for low, high, slope in harvester.segments:
        if low <= g.max() * peak:
            price = best.lam - (best.mu[0] * slope) * g
            least = np.minimum(low / (g + TINY), peak)
            most = np.minimum(high / (g + TINY), peak)
            powers = np.clip(best.goal.peaks(price), least, most)
            powers = np.where(price < 0, most, powers)
            best.consider(np.vstack([least, powers]))
    if isinstance(harvester, Logistic):  # its pieces are only chords, so close in on the curve
        for step in LOGISTIC_STEPS:
            power_step = step / harvester.steepness / (g + TINY)
            best.consider(np.clip([best.power - power_step, best.power + power_step], 0, peak))
