"""What an outcome is worth.

Each value takes the IR's advantage: its capacity less the ER's, in bit/s/Hz.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swiptsim.physics.arrays import Array

TARGET_MARGIN = 1e-7  # bit/s/Hz that a search aims higher, so that rounding makes no outage
PENALTY = 1e30  # more than any cost


@dataclass(frozen=True)
class Value:
    """Information is worth nothing, as in the search for the largest harvest.

    Attributes:
        worth: What a secret is worth beyond its `score`.
        halvings: How often a search halves its step.
    """

    worth: ClassVar[float] = 0.0
    halvings: ClassVar[int] = 6

    def score(self, advantage: Array, cost: Array) -> Array:
        """What a search maximises among the decisions that send a secret."""
        return -cost


class SecrecyRate(Value):
    """The paper's P2: R of equation (6)."""

    def score(self, advantage: Array, cost: Array) -> Array:
        return np.maximum(advantage, 0.0) - cost


@dataclass(frozen=True)
class NoOutage(Value):
    """The paper's P1: 1 − X of equation (10), which is 1 where R reaches the target.

    Its score leaves that 1 out, which would drown prices that vanish.
    """

    target: float
    worth = 1.0
    halvings = 11  # the best decision may lie at the edge of those that reach the target

    @property
    def aimed_rate(self) -> float:
        return self.target + TARGET_MARGIN

    def score(self, advantage: Array, cost: Array) -> Array:
        return unless_short(cost, self.aimed_rate - TARGET_MARGIN / 2 - advantage)


NOTHING = Value()


def unless_short(cost: Array, shortfall: Array) -> Array:
    """−cost, or where a decision falls short of the target, a penalty that leads towards it."""
    return np.where(shortfall > 0, -PENALTY * (1 + shortfall), -cost)
