"""A rule that looks its decisions up in a table over the estimated gains and their age."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains


class Grid(NamedTuple):
    """Cells over the estimates of h and of the first ER's g. They are counted along g first."""

    h_edges: Array  # the power gains at which cells meet, rising
    g_edges: Array
    from_age: int = 0  # the least pilot age, in blocks, for which it holds

    @property
    def size(self) -> int:
        return (len(self.h_edges) + 1) * (len(self.g_edges) + 1)

    def cell_of(self, gains: Gains) -> Array:
        h_cell = self.h_edges.searchsorted(gains.h)
        return h_cell * (len(self.g_edges) + 1) + self.g_edges.searchsorted(gains.g[0])


@dataclass(frozen=True)
class TableRule:
    """The edges cut each axis into cells. Each time-shared choice has one entry per cell.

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
        if self._table.shape != (2, len(self.shares), self._grid.size):
            raise ValueError("the table does not fit its edges")
        if any(table.shares != self.shares for table in self.older):
            raise ValueError("the tables for older estimates share time differently")

    def __hash__(self) -> int:
        return hash(self.h_edges)  # lists have none, and equality compares the rest

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """For estimated gains that are `pilot_age` blocks old."""
        power, alpha = self._table[:, choice, self._grid.cell_of(gains)]
        for older in self.older:
            aged = np.broadcast_to(pilot_age >= older.from_age, len(gains))
            aged_choice = np.broadcast_to(choice, len(gains))[aged]
            decision = older.decide(gains[aged], aged_choice)
            power[aged] = decision.power
            alpha[aged] = decision.alpha
        return Decision(power, alpha)

    @cached_property
    def _grid(self) -> Grid:
        return Grid(np.array(self.h_edges), np.array(self.g_edges), self.from_age)

    @cached_property
    def _table(self) -> Array:
        return np.array([self.power_w, self.alpha])
