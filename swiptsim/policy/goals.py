"""What power is worth in each fading state, and the best power at given prices."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Harvester, Linear, Logistic
from swiptsim.policy.splits import TINY, Split


class Goal(Protocol):
    def value(self, power: Values) -> Array:
        """What the objective gains from this power: never less for more, and 0 for none."""

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of value − price·p, for price > 0."""


class Rate:
    """The paper's P2: the secrecy rate itself."""

    def __init__(self, split: Split) -> None:
        self.value, self.peaks = split.rate, split.peaks


class NoOutage:
    """The paper's P1: 1 if the target rate is reached, else 0."""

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
    """The power that maximises value − λ·p + μ·harvest in each state, and that maximum."""
    best = best_score = np.zeros(len(g))

    def consider(powers: Array, costs: Array | None = None) -> None:
        nonlocal best, best_score
        costs = lam * powers - mu * harvester(g * powers) if costs is None else costs
        for power, score in zip(powers, goal.value(powers) - costs, strict=True):
            best = np.where(score > best_score, power, best)
            best_score = np.maximum(score, best_score)

    # Along a straight piece of the harvester's curve, a watt has one net price.
    for low, high, slope in harvester.segments:
        price = lam - (mu * slope) * g
        if isinstance(harvester, Linear):
            powers = np.where(price < 0, peak, np.minimum(np.maximum(goal.peaks(price), 0.0), peak))
            consider(powers, price * powers)
        elif low <= g.max() * peak:
            least, most = (np.minimum(end / (g + TINY), peak) for end in (low, high))
            consider(
                np.vstack(
                    [least, np.where(price < 0, most, np.clip(goal.peaks(price), least, most))]
                )
            )
    if isinstance(harvester, Logistic):  # its pieces are only chords, so close in on the curve
        for step in (0.4, 0.2, 0.1, 0.05, 0.025):
            nudge = step / harvester.steepness / (g + TINY)
            consider(np.clip([best - nudge, best + nudge], 0, peak))
    return best, best_score
