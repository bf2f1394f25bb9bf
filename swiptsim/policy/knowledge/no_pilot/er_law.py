"""What a Tx knows of the ER's gain g without a pilot: its law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester, Linear
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.secrecy import ANY_GAIN
from swiptsim.policy.sampling.lattice import rayleigh_radii
from swiptsim.policy.sampling.states import CHUNK, States

QUANTILES = 24  # that stand for a law in the mean of a smooth function
MOST_GAINS = 5000  # at which a curved harvester is evaluated; more are put into so many bins:
BINS = 512


@dataclass(frozen=True)
class ErLaw:
    """Values of the gain that counts for secrecy, rising, and their chances, which sum to 1."""

    g: Array
    chance: Array
    gains: Gains  # all the gains that go with those
    discrete: bool  # else the gains are points of a continuous law

    @classmethod
    def of(cls, listeners: Listeners, states: States) -> "ErLaw":
        """From states in any order."""
        g = listeners.pooled(states.gains.g)
        order = np.argsort(g)
        chance = states.weight[order] / states.weight.sum()
        return cls(g[order], chance, states.gains[order], states.discrete)

    @cached_property
    def shares(self) -> Array:
        """Of the blocks at or below each of its gains."""
        return np.cumsum(self.chance)

    def share_below(self, gain: Array) -> Array:
        """P(g ≤ gain)."""
        if self.discrete:
            return np.append(0.0, self.shares)[self.g.searchsorted(gain, side="right")]
        return np.interp(gain, self.g, self.shares - self.chance / 2, left=0.0, right=1.0)

    def mean_harvest(self, harvester: Harvester, power: Array, alpha: float = 0.0) -> Array:
        """E[Q(g·p)] in W, with a row per ER and a column for each power in W."""
        each = self.gains.per_watt(alpha)
        if isinstance(harvester, Linear):
            return harvester(np.vecdot(self.chance, each)[:, None] * power)
        total = np.zeros((len(each), len(power)))
        for row, own in enumerate(each):
            g, chance = self._binned(own)
            for start in range(0, len(g), CHUNK):
                part = slice(start, start + CHUNK)
                total[row] += chance[part] @ harvester(g[part, None] * power)
        return total

    def _binned(self, g: Array) -> tuple[Array, Array]:
        """Fewer gains with the same mean, where there are many of a continuous law."""
        if self.discrete or len(g) <= MOST_GAINS:
            return g, self.chance
        bins = np.argsort(np.argsort(g)) * BINS // len(g)
        chance = np.bincount(bins, self.chance)
        return np.bincount(bins, self.chance * g) / chance, chance


def laws_in_cells(listeners: Listeners, states: States, cell: Array, cells: int) -> list[ErLaw]:
    """The law of g among each cell's states. An empty cell takes that of the next one with any."""
    order = np.argsort(cell, kind="stable")
    filled, starts = np.unique(cell[order], return_index=True)
    laws = [ErLaw.of(listeners, states[rows]) for rows in np.split(order, starts[1:])]
    nearest = np.minimum(filled.searchsorted(np.arange(cells)), len(filled) - 1)
    return [laws[index] for index in nearest]


def assumed_noise(noise: float, assumes_worst: bool) -> float:
    """σ2² in W, as a Tx with two beams takes it. The worst ER has none."""
    return noise / ANY_GAIN if assumes_worst else noise


def assumed_gains(laws: list[ErLaw], noise: float, assumes_worst: bool) -> tuple[Array, Array]:
    """The ERs that secrecy is averaged over: b in 1/W with a row per law, and each column's chance.

    They are quantiles, which go deep into fades, since without AN a secret may hang on those.
    """
    if assumes_worst:
        return np.full((len(laws), 1), ANY_GAIN), np.ones(1)
    radius, weight = rayleigh_radii((np.arange(QUANTILES) + 0.5) / QUANTILES, low=True, high=False)
    ranks = -np.expm1(-(radius**2))
    g = np.array([law.g[law.shares.searchsorted(ranks)] for law in laws])
    return g / noise, weight / weight.sum()
