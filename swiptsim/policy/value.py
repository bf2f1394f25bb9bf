"""The objectives: all that the solver needs to know of what an outcome is worth.

The IR's *advantage* is its capacity less the ER's. It and all rates are in bit/s/Hz.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.policy.worth import Split, Target, Worth

TARGET_MARGIN = 1e-7  # that a search aims higher, so that rounding makes no outage
PENALTY = 1e30  # more than any cost
MOST_TARGET = 100.0  # out of any reach, and still far from overflowing
MOST_LEAD = 100.0  # softnesses from the target, beyond which a smoothed step is flat
LONG_TAIL = 1e-3  # stands for errors too rare to be sampled, against which spare power then guards


@dataclass(frozen=True)
class Value:
    """Information is worth nothing, as in the search for the largest harvest.

    Attributes:
        target: r0, if only reaching that counts. Then the best decision in a state depends on the
            prices' ratios alone, and the prices may vanish.
        name, metric: As in `policy.objective`, and in results.
        sign: −1 if less of that metric is better.
        worth: What a secret is worth beyond its `score`.
        halvings: How often a search halves its step.
    """

    target: float = 0.0
    name: ClassVar[str] = "nothing"
    metric: ClassVar[str] = ""
    sign: ClassVar[int] = 1
    counts_secrets: ClassVar[bool] = False
    has_target: ClassVar[bool] = False
    worth: ClassVar[float] = 0.0
    halvings: ClassVar[int] = 6

    @property
    def aimed_rate(self) -> float:
        return self.target + TARGET_MARGIN

    def score(self, advantage: Array, cost: Array) -> Array:
        """What a search maximises among the decisions that send a secret."""
        return -cost

    def of_power(self, split: Split) -> Worth:
        """What power is worth with this way to set α."""
        return Worth()

    def in_time(self, share: Values) -> tuple["Value", Values]:
        """For an IR that listens for this share of the time: the value if it always listened,
        and the factor on that."""
        return self, 1.0

    def smoothed(self, rate: Array, softness: Values) -> Array:
        """What a true secrecy rate counts in a sample, with any step spread over `softness`."""
        return np.zeros(len(rate))


class SecrecyRate(Value):
    """The paper's P2: R of equation (6)."""

    name = "rate"
    metric = "secrecy_rate_bps_hz"
    counts_secrets = True

    def score(self, advantage: Array, cost: Array) -> Array:
        return np.maximum(advantage, 0.0) - cost

    def of_power(self, split: Split) -> Worth:
        return split

    def in_time(self, share: Values) -> tuple[Value, Values]:
        return self, share

    def smoothed(self, rate: Array, softness: Values) -> Array:
        return rate


class NoOutage(Value):
    """The paper's P1: 1 − X of equation (10), which is 1 where R reaches the target.

    Its score leaves that 1 out, which would drown prices that vanish.
    """

    name = "outage"
    metric = "outage"
    sign = -1
    counts_secrets = True
    has_target = True
    worth = 1.0
    halvings = 11  # the best decision may lie at the edge of those that reach the target

    def score(self, advantage: Array, cost: Array) -> Array:
        return unless_short(cost, self.aimed_rate - TARGET_MARGIN / 2 - advantage)

    def of_power(self, split: Split) -> Worth:
        return Target(split.least_power(self.target))

    def in_time(self, share: Values) -> tuple[Value, Values]:
        if not np.any(share < 1):
            return self, 1.0
        in_each_state = np.minimum(self.aimed_rate / share, MOST_TARGET)
        return NoOutage(in_each_state), 1.0  # type: ignore[arg-type]

    def smoothed(self, rate: Array, softness: Values) -> Array:
        lead = (rate - self.target) / softness
        step = 1 / (1 + np.exp(-lead.clip(-MOST_LEAD, MOST_LEAD)))  # far quicker than `expit`
        return step * (1 - LONG_TAIL / (1 + lead * lead)) * (rate > 0)


NOTHING = Value()
VALUES = {kind.name: kind for kind in (NoOutage, SecrecyRate)}


def value_named(name: str, target: float) -> Value:
    kind = VALUES[name]
    return kind(target if kind.has_target else 0.0)


def unless_short(cost: Array, shortfall: Array) -> Array:
    """−cost, or where a decision falls short of the target, a penalty that leads towards it."""
    return np.where(shortfall > 0, -PENALTY * (1 + shortfall), -cost)
