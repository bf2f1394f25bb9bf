"""From cells of what the Tx knows to a table of what each level of power and α gives in them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.policy.choices.base import Choices
from swiptsim.policy.choices.maximise import find_peaks
from swiptsim.policy.constraints import HARVEST, POWER
from swiptsim.policy.knowledge.plans import LevelPlan
from swiptsim.policy.rules.table_rule import Grid

LOWEST_LEVEL = 1 / 500  # of the average power
DIGITS = 4  # of a power or a searched α; short numbers keep the policy's file small
# The search for α tries so many even steps in √α, since a little AN can do much, and halves them.
ALPHA_POINTS = 6
ALPHA_HALVINGS = 4
# Where α changes the harvest, each power is a level once for each of these.
PAIRED_ALPHAS = (0, 0.01, 0.03, 0.06, *np.arange(0.1, 0.91, 0.05).round(2).tolist(), 0.96, 1)


class Cells(ABC):
    """One group of pilot ages. Tables have a row per cell and a column per power, which is in W.

    Attributes:
        weight: Each cell's share of all blocks, of whatever age.
    """

    grid: Grid
    weight: Array

    @abstractmethod
    def value(self, power: Array, alpha: Values) -> Array:
        """The mean secrecy rate, or the chance of no outage."""

    @abstractmethod
    def harvests(self, power: Array, alpha: float) -> Array:
        """The mean harvest in W, with a table per ER. One row may serve all cells."""

    @abstractmethod
    def best(self, power: Array) -> tuple[Array, Array]:
        """On one beam: the highest value, and the α that gives it."""


def power_levels(average: float, peak: float, count: int) -> Array:
    """In W: nothing, and then `count` levels in equal ratios up to the peak."""
    below_peak = np.geomspace(LOWEST_LEVEL * min(average, peak), peak, count)[:-1]
    return np.array([0, *(float(f"{level:.{DIGITS}g}") for level in below_peak), peak])


def search_alpha(score: Callable[[Array], Array], most: Array) -> Array:
    """The table of the α up to `most` with the highest score."""

    def at_root(root: Values) -> Array:
        return score((most.ravel() * root**2).reshape(most.shape)).ravel()

    root = find_peaks(at_root, 0.0, 1.0, ALPHA_POINTS, ALPHA_HALVINGS, climbs=1).best
    return np.round(most * root.reshape(most.shape) ** 2, DIGITS)


def tabulate(groups: Sequence[Cells], choices: Choices, power: Array) -> LevelPlan:
    """The plan for these cells and powers."""
    alphas: Sequence[float | None] = PAIRED_ALPHAS
    if "alpha" in choices.given:
        alphas = [choices.alpha]
    elif choices.beamformer.is_shared:
        alphas = [None]  # each cell and power takes its best
    tables = [[_tables(cells, power, alpha) for alpha in alphas] for cells in groups]
    value, alpha, harvests = (
        np.block([[own[k] for own in row] for row in tables]) for k in range(3)
    )
    levels = np.tile(power, len(alphas))
    grids = [cells.grid for cells in groups]
    weight = np.concatenate([cells.weight for cells in groups])
    flows = {POWER: levels[None, None], HARVEST: harvests}
    return LevelPlan(grids, weight, levels, alpha, value, flows, choices.uses_an)


def _tables(cells: Cells, power: Array, alpha: float | None) -> tuple[Array, Array, Array]:
    if alpha is None:
        value, best = cells.best(power)
        return value, best * (power > 0), cells.harvests(power, 0.0)
    value = cells.value(power, alpha)
    return value, np.full(value.shape, alpha), cells.harvests(power, alpha)
