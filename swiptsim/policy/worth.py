"""What power is worth in each fading state."""

from abc import ABC, abstractmethod

import numpy as np

from swiptsim.physics.arrays import Array, Values


class Worth:
    """The objective in each state, as a function of the power p in W.

    This class itself is that of a Tx to which information is worth nothing.
    """

    def value(self, power: Values) -> Array:
        """What the objective gains from this power: never less for more, and 0 for none."""
        return np.zeros(np.shape(power))

    def peaks(self, price: Array) -> Array:
        """Rows of powers that include every local maximum of value − price·p, for price > 0."""
        return np.zeros((1, len(price)))

    def surely_pays(self, power: Array, cost: Array) -> Array:
        """Where the value is above the cost, as far as that shows without working it out."""
        return cost < 0

    def __getitem__(self, states: Array) -> "Worth":
        """The same in only these states."""
        return self


class Split(Worth, ABC):
    """The paper's P2: a way to set α for any power. Its value is the rate R of equation (6)."""

    @abstractmethod
    def alpha(self, power: Values) -> Array: ...

    @abstractmethod
    def least_power(self, target: Values) -> Array: ...


class Target(Worth):
    """The paper's P1: 1 − X of equation (10), which is 1 from `least_power` (W) on, else 0."""

    def __init__(self, least_power: Array) -> None:
        self._least_power = least_power

    def value(self, power: Values) -> Array:
        return power >= self._least_power

    def peaks(self, price: Array) -> Array:
        return self._least_power[None]

    def surely_pays(self, power: Array, cost: Array) -> Array:
        return self.value(power) > cost

    def __getitem__(self, states: Array) -> "Target":
        return Target(self._least_power[states])
