"""A rule that looks its decisions up in a table over the estimated gains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array


@dataclass(frozen=True)
class TableRule:
    """The edges cut each axis into cells. Each time-shared choice has one entry per cell."""

    h_edges: tuple[float, ...]
    g_edges: tuple[float, ...]
    shares: list[float]
    power_w: list[list[float]]
    alpha: list[list[float]]

    uses_an = True

    def __post_init__(self) -> None:
        cells = (len(self.h_edges) + 1) * (len(self.g_edges) + 1)
        if self._arrays[2].shape != (2, len(self.shares), cells):
            raise ValueError("the table does not fit its edges")

    def decide(
        self, h: Array, g: Array, choice: Array | int, pilot_age: Array | int = 0
    ) -> tuple[Array, Array]:
        h_edges, g_edges, table = self._arrays
        power, alpha = table[:, choice, cell_of(h_edges, g_edges, h, g)]
        return power, alpha

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return np.array(self.h_edges), np.array(self.g_edges), np.array([self.power_w, self.alpha])


def cell_of(h_edges: Array, g_edges: Array, h: Array, g: Array) -> Array:
    return h_edges.searchsorted(h) * (len(g_edges) + 1) + g_edges.searchsorted(g)
