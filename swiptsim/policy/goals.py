"""What power is worth in each fading state."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from swiptsim.physics.arrays import Array, Values


class Split(Protocol):
    """A way to set α for any power, and the rate that follows."""

    def __getitem__(self, states: Array) -> Split: ...

    def alpha(self, power: Values) -> Array: ...

    def rate(self, power: Values) -> Array: ...

    def surely_pays(self, power: Array, cost: Array) -> Array: ...

    def least_power(self, target: Values) -> Array: ...

    def peaks(self, price: Array) -> Array: ...


class Goal(Protocol):
    """The objective in each state, as a function of the power p in W."""

    def value(self, power: Values) -> Array:
        """What the objective gains from this power: never less for more, and 0 for none."""

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of value − price·p, for price > 0."""

    def surely_pays(self, power: Array, cost: Array) -> Array:
        """Where the value is above the cost, as far as that shows without working it out."""

    def __getitem__(self, states: Array) -> Goal:
        """The same in only these states."""


class Rate:
    """The paper's P2: the secrecy rate R of equation (6), in bit/s/Hz."""

    def __init__(self, split: Split) -> None:
        self.value = split.rate
        self.peaks = split.peaks
        self.surely_pays = split.surely_pays
        self._split = split

    def __getitem__(self, states: Array) -> Rate:
        return Rate(self._split[states])


class Target:
    """The paper's P1: 1 − X of equation (10), which is 1 from `least_power` (W) on, else 0."""

    def __init__(self, least_power: Array) -> None:
        self._least_power = least_power

    def value(self, power: Values) -> Array:
        return power >= self._least_power

    def peaks(self, price: Array) -> Array:
        return self._least_power[None]

    def surely_pays(self, power: Array, cost: Array) -> Array:
        return self.value(power) > cost

    def __getitem__(self, states: Array) -> Target:
        return Target(self._least_power[states])


class HarvestOnly:
    """Information is worth nothing."""

    def value(self, power: Values) -> Array:
        return np.zeros(np.shape(power))

    def peaks(self, price: Array) -> Array:
        return np.zeros((1, len(price)))

    def surely_pays(self, power: Array, cost: Array) -> Array:
        return cost < 0

    def __getitem__(self, states: Array) -> HarvestOnly:
        return self
