"""What a Tx knows of the ER's gain g without a pilot: its law."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import Harvester, Linear
from swiptsim.physics.secrecy import ANY_GAIN
from swiptsim.policy.lattice import rayleigh_radii
from swiptsim.policy.states import CHUNK, States
from swiptsim.scenario.schema import Scenario

QUANTILES = 24  # that stand for a law in the mean of a smooth function


@dataclass(frozen=True)
class ErLaw:
    """Power gains, rising, and their chances, which sum to 1."""

    g: Array
    chance: Array
    discrete: bool = True  # else the gains are points of a continuous law

    @classmethod
    def of(cls, g: Array, weight: Array, discrete: bool = True) -> "ErLaw":
        """From weighted gains in any order."""
        order = np.argsort(g)
        return cls(g[order], weight[order] / weight.sum(), discrete)

    def share_below(self, gain: Array) -> Array:
        """P(g ≤ gain)."""
        shares = np.cumsum(self.chance)
        if self.discrete:
            return np.append(0.0, shares)[self.g.searchsorted(gain, side="right")]
        return np.interp(gain, self.g, shares - self.chance / 2, left=0.0, right=1.0)

    def mean_harvest(self, harvester: Harvester, power: Array) -> Array:
        """E[Q(g·p)] in W, for each power in W."""
        if isinstance(harvester, Linear):
            return harvester(self.chance @ self.g * power)
        total = np.zeros(len(power))
        for start in range(0, len(self.g), CHUNK):
            part = slice(start, start + CHUNK)
            total += self.chance[part] @ harvester(self.g[part, None] * power)
        return total


def laws_in_cells(states: States, cell: Array, cells: int) -> list[ErLaw]:
    """The law of g among each cell's states. An empty cell takes that of the next one with any."""
    order = np.argsort(cell, kind="stable")
    filled, starts = np.unique(cell[order], return_index=True)
    laws = [ErLaw.of(states.g[rows], states.weight[rows]) for rows in np.split(order, starts[1:])]
    nearest = np.minimum(filled.searchsorted(np.arange(cells)), len(filled) - 1)
    return [laws[index] for index in nearest]


def feared_gains(scenario: Scenario, laws: list[ErLaw]) -> tuple[Array, Array]:
    """The ERs that secrecy is averaged over: b in 1/W with a row per law, and each column's chance.

    They are quantiles, which go deep into fades, since without AN a secret may hang on those.
    """
    if scenario.policy.knows_er == "nothing":
        return np.full((len(laws), 1), ANY_GAIN), np.ones(1)
    radius, weight = rayleigh_radii((np.arange(QUANTILES) + 0.5) / QUANTILES, low=True, high=False)
    ranks = -np.expm1(-(radius**2))
    g = np.array([law.g[np.cumsum(law.chance).searchsorted(ranks)] for law in laws])
    return g / scenario.er.noise, weight / weight.sum()
