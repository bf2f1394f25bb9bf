"""Bounds on the means of named flows, and the prices that go with them.

A flow is one of `FLOWS`, such as "power" or "harvest". It has one row, or a row for each receiver
that harvests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.outcome import AT_LEAST, AT_MOST, Outcomes

POWER = "power"
HARVEST = "harvest"
Totals = Mapping[str, Array]  # by flow, the mean of each row, in W


@dataclass(frozen=True)
class Prices:
    """The Lagrange multipliers of equation (12), and the share of blocks in which they hold.

    Attributes:
        by_flow: The objective that a watt of each flow costs; a reward is a negative price. Each
            has the flow's rows, and one column or a column per state.
    """

    by_flow: Mapping[str, Array]
    share: float = 1.0

    @property
    def lam(self) -> Array:
        """λ, the price of the Tx's power."""
        return self.by_flow[POWER][0]

    @cached_property
    def mu(self) -> Array:
        """μ, the reward for each receiver's harvest."""
        return -self.by_flow[HARVEST]

    def cost(self, outcomes: Outcomes) -> Array:
        """λ·p − Σ μ·Q in each state, and likewise for any further flow."""
        each = [over_rows(price, outcomes.flow(name)) for name, price in self.by_flow.items()]
        return sum(each[1:], each[0])

    def scaled(self, factor: Values) -> "Prices":
        return Prices({name: price * factor for name, price in self.by_flow.items()})

    def __getitem__(self, states: Array) -> "Prices":
        """Those of only these states."""
        prices = self.by_flow.items()
        return Prices({name: own[:, states] if own.shape[1] > 1 else own for name, own in prices})

    @classmethod
    def picked(cls, mixture: Sequence["Prices"], choice: Array | int) -> "Prices":
        """In each block, those of a time-sharing that `choice` indexes."""
        if not isinstance(choice, np.ndarray):
            return mixture[choice]
        names = mixture[0].by_flow
        columns = {name: np.hstack([each.by_flow[name] for each in mixture]) for name in names}
        return cls({name: price[:, choice] for name, price in columns.items()})


def over_rows(weight: Array, values: Array) -> Array:
    """Σ weight·values over the rows, which run along the last axis but one."""
    if weight.shape[-1] == 1 and len(weight) > 1:  # the same, several times as fast
        return weight[:, 0] @ values
    if len(weight) == 1:
        return weight[0] * values[..., 0, :]
    return np.einsum("...ks,...ks->...s", weight, values)


class Constraint(NamedTuple):
    """The weighted sum of the means of a flow's rows is AT_MOST or AT_LEAST this level."""

    flow: str
    sense: int
    level: float
    weights: tuple[float, ...] = (1.0,)


@dataclass(frozen=True)
class Constraints:
    """In the paper, E[p] ≤ P_avg and E[Q] ≥ Q̄.

    Attributes:
        limits: Those whose levels stand as they are.
        demands: Those whose levels are per watt of the demand Q̄, which each solve may set anew.
    """

    limits: tuple[Constraint, ...]
    demands: tuple[Constraint, ...]

    @classmethod
    def of_ers(
        cls,
        power: float,
        shares: Sequence[float],
        groups: Sequence[Sequence[int]],
        is_constant: bool = False,
    ) -> "Constraints":
        """The power budget, and a demand for each group of ERs that has any.

        Args:
            shares: The ERs' demands over their mean.
            groups: The rows of ERs that are alike.
            is_constant: Whether the power is. Its budget then gets room, since a bound that
                always holds with no slack would fix no price.

        >>> constraints = Constraints.of_ers(0.1, [0.5, 0.5, 4.0, 0.0], [[0, 1], [2], [3]])
        >>> [(demand.level, demand.weights) for demand in constraints.demands]
        [(0.5, (0.5, 0.5, 0.0, 0.0)), (4.0, (0.0, 0.0, 1.0, 0.0))]
        """
        demands = []
        for group in groups:
            if share := shares[group[0]]:
                weights = [(row in group) / len(group) for row in range(len(shares))]
                demands.append(Constraint(HARVEST, AT_LEAST, share, tuple(weights)))
        return cls((Constraint(POWER, AT_MOST, power * (1 + is_constant)),), tuple(demands))

    @property
    def flows(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.flow for each in self.limits + self.demands))

    @cached_property
    def bounds(self) -> Array:
        return np.array([limit.level for limit in self.limits])

    def spent(self, totals: Totals) -> Array:
        """Against each limit."""
        return np.array([totals[limit.flow][0] for limit in self.limits])

    def unspent(self, totals: Totals) -> Array:
        """What these means leave of each limit, as a share of it; negative if it is broken."""
        return [limit.sense for limit in self.limits] * (1 - self.spent(totals) / self.bounds)

    def delivered(self, totals: Totals) -> Array:
        """The Q̄ that each demand gets, in W."""
        pairs = zip(self.demands, self._weights, strict=True)
        return np.array([weights.dot(totals[demand.flow]) for demand, weights in pairs])

    @cached_property
    def _weights(self) -> list[Array]:
        return [np.divide(demand.weights, demand.level) for demand in self.demands]

    def prices(self, of_limits: Array, of_demands: Array, share: float = 1.0) -> Prices:
        """From a multiplier for each constraint, in objective per unit of its level or of Q̄."""
        weights = [np.ones(1)] * len(self.limits) + self._weights
        multipliers = [*of_limits, *of_demands]
        by_flow: dict[str, Array] = {}
        for each, own, price in zip(self.limits + self.demands, weights, multipliers, strict=True):
            by_flow[each.flow] = by_flow.get(each.flow, 0.0) + each.sense * price * own[:, None]
        return Prices(by_flow, share)
