"""Several ERs as eavesdroppers. Arrays have a row per ER and a column per block."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains


@dataclass(frozen=True)
class Listeners:
    """How the ERs listen. The default is the paper's one ER.

    Attributes:
        sensitivity: For each ER, the noise power σ2² of `[er]` over its own.
        collude: Whether they pool their signals. Else the best-placed one counts.
    """

    sensitivity: tuple[float, ...] = (1.0,)
    collude: bool = False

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

    def scaled(self, g: Array) -> Array:
        """Each ER's gain as that of an ER with the noise σ2²."""
        return np.array(self.sensitivity)[:, None] * g

    def cancels_an(self, has_key: Array) -> Array:
        """Which ERs can subtract the AN. Those that collude share a key that one has found."""
        return np.broadcast_to(has_key.any(axis=0), has_key.shape) if self.collude else has_key

    def combined(self, values: Array) -> Array:
        """The sum of the rows for ERs that collude, and else the largest."""
        if len(values) == 1:
            return values[0]
        return values.sum(axis=0) if self.collude else values.max(axis=0)
