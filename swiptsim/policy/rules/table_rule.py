"""A rule that looks its decisions up in a table over the estimated gains and their age."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.policy.rules.base import Decides


@dataclass(frozen=True)
class TableRule(Decides):
    """The edges cut each axis into cells. Each time-shared choice has one entry per cell.

    A Tx without the ERs' pilots has one table, over h alone. Stored robust policies may have more.

    Attributes:
        h_edges, g_edges: The estimated power gains at which cells meet, rising.
        shares: The share of blocks that each choice gets.
        power_w, alpha: The decisions, of shape (choices, cells).
        from_age: The least pilot age, in blocks, for which this table holds.
        older: Tables that take over for older estimates, in order of their `from_age`.
        uses_an: Whether its scheme may send AN, and so needs a key.
    """

    h_edges: tuple[float, ...]
    g_edges: tuple[float, ...]
    shares: list[float]
    power_w: list[list[float]]
    alpha: list[list[float]]
    from_age: int = 0
    older: list["TableRule"] = field(default_factory=list)
    uses_an: bool = True

    def __post_init__(self) -> None:
        cells = (len(self.h_edges) + 1) * (len(self.g_edges) + 1)
        if self._table.shape != (2, len(self.shares), cells):
            raise ValueError("the table does not fit its edges")
        if any(table.shares != self.shares for table in self.older):
            raise ValueError("the tables for older estimates share time differently")

    def __hash__(self) -> int:
        return hash(self.h_edges)  # lists have none, and equality compares the rest

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """For estimated gains that are `pilot_age` blocks old."""
        h_edges, g_edges = self._edges
        cell = h_edges.searchsorted(gains.h) * (len(g_edges) + 1) + g_edges.searchsorted(gains.g[0])
        power, alpha = self._table[:, choice, cell]
        for older in self.older:
            aged = np.broadcast_to(pilot_age >= older.from_age, len(gains))
            aged_choice = np.broadcast_to(choice, len(gains))[aged]
            decision = older.decide(gains[aged], aged_choice)
            power[aged] = decision.power
            alpha[aged] = decision.alpha
        return Decision(power, alpha)

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        return np.array(self.h_edges), np.array(self.g_edges)

    @cached_property
    def _table(self) -> Array:
        return np.array([self.power_w, self.alpha])
