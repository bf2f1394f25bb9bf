"""Several ERs as eavesdroppers. Arrays have a row per ER's antenna and a column per block."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains


@dataclass(frozen=True)
class Listeners:
    """How the ERs listen. The default is the paper's one ER.

    Attributes:
        sensitivity: For each row, the noise power σ2² of `[er]` over its own; 0 if it is trusted.
        collude: Whether they pool their signals. Else the best-placed one counts.
        starts: The row of each ER's first antenna, if any has several.
    """

    sensitivity: tuple[float, ...] = (1.0,)
    collude: bool = False
    starts: tuple[int, ...] = ()

    @property
    def combines(self) -> bool:
        """Whether the signals of any two rows are combined."""
        return self.collude or bool(self.starts)

    @cached_property
    def ers(self) -> list[slice]:
        """Each ER's rows."""
        rows = len(self.sensitivity)
        return [slice(*ends) for ends in pairwise([*(self.starts or range(rows)), rows])]

    @cached_property
    def groups(self) -> list[slice]:
        """The rows whose signals are combined. The best group counts."""
        return [slice(None)] if self.collude else self.ers

    def by_er(self, values: Array) -> Array:
        """The sums over each ER's antennas.

        >>> Listeners((1.0, 1.0, 1.0), starts=(0, 2)).by_er(np.array([1, 2, 4]))
        array([3, 4])
        """
        return np.add.reduceat(values, self.starts) if self.starts else values

    def pooled(self, g: Array) -> Array:
        """The gain that counts for secrecy: that of one ER with the noise σ2² which hears as much.

        It holds where message and AN reach each ER through the same gain, so that no combination
        of the ERs' signals can null the AN. Then b is max b_k alone, and Σ b_k together.

        >>> g = np.array([[3.0], [2.0]])
        >>> Listeners((1.0, 2.0)).pooled(g), Listeners((1.0, 2.0), collude=True).pooled(g)
        (array([4.]), array([7.]))
        """
        if self.sensitivity == (1.0,):
            return g[0]
        return self.combined(self.scaled(g))

    def paths(self, gains: Gains) -> tuple[Array, Array]:
        """The message's and the AN's gains on the paths whose SINRs are `combined`, as rows."""
        if gains.g_an is None:
            pooled = self.pooled(gains.g)[None]
            return pooled, pooled
        if gains.modes is not None:
            return gains.modes[0], gains.modes[1]
        return self.scaled(gains.g), self.scaled(gains.g_an)

    def own_paths(self, gains: Gains) -> tuple[Array, Array]:
        """The same for ERs that each listen alone. `by_er` gives their SINRs."""
        if not self.starts:
            return self.scaled(gains.g), self.scaled(gains.an_at_ers)
        if (modes := gains.own_modes if self.collude else gains.modes) is not None:
            return modes[0], modes[1]
        # On one beam, an ER's antennas make one path.
        g = np.zeros(gains.g.shape)
        g[list(self.starts)] = self.by_er(self.scaled(gains.g))
        return g, g

    def scaled(self, g: Array) -> Array:
        """Each ER's gain as that of an ER with the noise σ2²."""
        return np.array(self.sensitivity)[:, None] * g

    def cancels_an(self, has_key: Array) -> Array:
        """Which rows can subtract the AN. A group shares a key that one of them has found."""
        shared = np.empty_like(has_key)
        for rows in self.groups:
            shared[rows] = has_key[rows].any(axis=0)
        return shared

    def combined(self, values: Array) -> Array:
        """The largest of the groups' sums."""
        if len(values) == 1:
            return values[0]
        return values.sum(axis=0) if self.collude else self.by_er(values).max(axis=0)
