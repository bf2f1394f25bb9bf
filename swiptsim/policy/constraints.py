"""Bounds on the means of named flows, and the prices that go with them.

A flow is an attribute of `Outcomes`, such as "power" or "harvest". It has one row, or a row for
each receiver that harvests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.outcome import Outcomes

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


class Limit(NamedTuple):
    """The mean of a flow with one row may be at most `bound`, in W."""

    flow: str
    bound: float


class Demand(NamedTuple):
    """This weighted sum of the means of a flow's rows must reach the common demand Q̄."""

    flow: str
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Constraints:
    """In the paper, E[p] ≤ P_avg and E[Q] ≥ Q̄. All demands grow and shrink together."""

    limits: tuple[Limit, ...]
    demands: tuple[Demand, ...]

    @classmethod
    def of_ers(
        cls, power: float, shares: Sequence[float], groups: Sequence[Sequence[int]]
    ) -> "Constraints":
        """The power budget, and a demand for each group of ERs that has any.

        Args:
            shares: The ERs' demands over their mean.
            groups: The rows of ERs that are alike.

        >>> constraints = Constraints.of_ers(0.1, [0.5, 0.5, 4.0, 0.0], [[0, 1], [2], [3]])
        >>> [demand.weights for demand in constraints.demands]
        [(1.0, 1.0, 0.0, 0.0), (0.0, 0.0, 0.25, 0.0)]
        """
        demands = []
        for group in groups:
            if share := shares[group[0]]:
                weights = [(row in group) / (len(group) * share) for row in range(len(shares))]
                demands.append(Demand(HARVEST, tuple(weights)))
        return cls((Limit(POWER, power),), tuple(demands))

    @property
    def flows(self) -> tuple[str, ...]:
        flows = [limit.flow for limit in self.limits] + [demand.flow for demand in self.demands]
        return tuple(dict.fromkeys(flows))

    @cached_property
    def bounds(self) -> Array:
        return np.array([limit.bound for limit in self.limits])

    def spent(self, totals: Totals) -> Array:
        """Against each limit, in W."""
        return np.array([totals[limit.flow][0] for limit in self.limits])

    def delivered(self, totals: Totals) -> Array:
        """The Q̄ that each demand gets, in W."""
        pairs = zip(self.demands, self._weights, strict=True)
        return np.array([weights.dot(totals[demand.flow]) for demand, weights in pairs])

    @cached_property
    def _weights(self) -> list[Array]:
        return [np.array(demand.weights) for demand in self.demands]

    def prices(self, of_limits: Array, of_demands: Array, share: float = 1.0) -> Prices:
        """From a multiplier for each constraint, in objective per watt."""
        by_flow: dict[str, Array] = {}
        for limit, price in zip(self.limits, of_limits, strict=True):
            by_flow[limit.flow] = np.array([[price]], float) + by_flow.get(limit.flow, 0.0)
        for demand, weights, reward in zip(self.demands, self._weights, of_demands, strict=True):
            by_flow[demand.flow] = by_flow.get(demand.flow, 0.0) - reward * weights[:, None]
        return Prices(by_flow, share)
