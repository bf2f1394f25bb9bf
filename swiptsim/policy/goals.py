"""What power is worth in each fading state, and the best power at given prices."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Harvester, Linear, Logistic
from swiptsim.policy.splits import TINY, Split

# Ever smaller steps of input power, in units of 1/steepness, from a chord to the logistic curve.
LOGISTIC_STEPS = (0.4, 0.2, 0.1, 0.05, 0.025)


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
    goal: Goal, g: Array, harvester: Harvester, peak: float, lam: Values, mu: Values
) -> tuple[Array, Array]:
    """The power that maximises the Lagrangian value(p) − λ·p + μ·Q(g·p) in each state.

    It compares no power with the few powers that can be a maximum. With a linear harvester this
    gives the paper's equations (16) and (17) for outage, and (22) and (23) for the rate.

    Args:
        goal: The value of power.
        g: The ER's power gain, of shape (states,).
        harvester: Q.
        peak: P_peak, in W.
        lam, mu: λ and μ, in objective per watt.

    Returns:
        p in W, and the Lagrangian there.

    The target is worth 0.1 W but not 0.9 W, and a strong ER gets peak power for its harvest:

    >>> goal = NoOutage(least_power=np.array([0.1, 0.9, 0.1]))
    >>> g = np.array([1e-4, 1e-4, 1e-2])
    >>> best_power(goal, g, Linear(0.5), peak=1.0, lam=2.0, mu=1000.0)[0]
    array([0.1, 0. , 1. ])
    """
    best = best_score = np.zeros(len(g))

    def consider(powers: Array, costs: Array | None = None) -> None:
        """Keep any of these rows of powers where it beats the best so far."""
        nonlocal best, best_score
        if costs is None:
            costs = lam * powers - mu * harvester(g * powers)
        scores = goal.value(powers) - costs
        for power, score in zip(powers, scores, strict=True):
            best = np.where(score > best_score, power, best)
            best_score = np.maximum(score, best_score)

    # Along a straight piece of the harvester's curve, a watt has one net price: λ − ζ·μ·g.
    # Where that is negative, the most power is best.
    for low, high, slope in harvester.segments:
        price = lam - (mu * slope) * g
        if isinstance(harvester, Linear):
            powers = np.minimum(np.maximum(goal.peaks(price), 0.0), peak)
            powers = np.where(price < 0, peak, powers)
            consider(powers, price * powers)
        elif low <= g.max() * peak:
            least = np.minimum(low / (g + TINY), peak)
            most = np.minimum(high / (g + TINY), peak)
            powers = np.clip(goal.peaks(price), least, most)
            powers = np.where(price < 0, most, powers)
            consider(np.vstack([least, powers]))
    if isinstance(harvester, Logistic):  # its pieces are only chords, so close in on the curve
        for step in LOGISTIC_STEPS:
            power_step = step / harvester.steepness / (g + TINY)
            consider(np.clip([best - power_step, best + power_step], 0, peak))
    return best, best_score
