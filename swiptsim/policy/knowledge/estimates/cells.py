"""The cells of one group of pilot ages: a grid over the two estimates."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Harvester
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.knowledge.cells import Cells, search_alpha
from swiptsim.policy.knowledge.estimates.objective import ExpectedValue
from swiptsim.policy.knowledge.estimates.posterior import posterior_of
from swiptsim.policy.rules.table_rule import Grid
from swiptsim.policy.sampling.links import ER, IR
from swiptsim.policy.sampling.pilot_sample import pilot_sample
from swiptsim.policy.sampling.protocol import Protocol
from swiptsim.policy.sampling.states import States

MOST_ALPHA = 0.9
# For a group that holds all blocks. Smaller groups get fewer, so that the total hardly grows.
H_CELLS = 160
G_CELLS = 48
BLOCKS = 2**19
TAIL = 1e-5  # of the estimates, which may lie beyond the grid
PEAK_TAIL = 0.1  # the same for the ER, as a share of the blocks that get peak power
# Where the links are related, the harvest depends on h, but so little that a few bands serve.
H_BANDS = 10
# With a high peak as well, the budgets hang on a rare corner of the grid, which needs more blocks.
HIGH_HEADROOM = 30  # peak power over average power
HARD_CASE_SAMPLES = 8
GAIN_BINS = 4096  # the harvester is evaluated once per bin of the true g, each under 1 % wide
LEAST_BINNED_GAIN = 1e-9  # of the greatest


class EstimateCells(Cells):
    """What each power should give in each cell, from a sample of the protocol.

    Args:
        headroom: The peak power over the average.
        power: The levels, in W.

    Attributes:
        halves: Two tables of the harvest in W, each from its own half of the sample.
    """

    def __init__(
        self,
        ages: range,
        protocol: Protocol,
        subproblem: Subproblem,
        assumes_worst: bool,
        headroom: float,
        power: Array,
    ) -> None:
        links = protocol.links
        sample = pilot_sample(protocol, ages, BLOCKS, seed=0)
        size = protocol.sample_share(ages)
        tells = [not ages.start or own or links.trace is not None for own in links.dopplers]
        h_cells = round(H_CELLS * size**0.5) if tells[IR] else 1
        g_cells = round(G_CELLS * size**0.25) if tells[ER] and protocol.hears_ers else 1
        estimates = sample.known.estimates
        ir = posterior_of(sample.gains.h, estimates.h, sample.weight, h_cells, TAIL)
        # The largest harvest comes from peak power in the best 1/headroom of the blocks.
        er_tail = min(TAIL, PEAK_TAIL / headroom)
        er = posterior_of(sample.gains.g[0], estimates.g[0], sample.weight, g_cells, er_tail)
        self.grid = Grid(ir.edges, er.edges, ages.start)
        self._shape = h_cells, g_cells, len(power)
        self._expected = ExpectedValue(protocol, subproblem, assumes_worst, sample, ir, er)

        count = HARD_CASE_SAMPLES if links.are_related and headroom > HIGH_HEADROOM else 1
        more = (pilot_sample(protocol, ages, BLOCKS, seed) for seed in range(1, count))
        # Without the ER's pilot, h alone tells of the harvest, so each cell is a band.
        most_bands = H_BANDS if protocol.hears_ers else h_cells
        bands = min(most_bands, h_cells) if links.are_related else 1
        harvester = subproblem.receivers.harvester
        self._count(chain([sample], more), bands, harvester, power, er.mean**2)
        self.weight *= protocol.share_of(ages)

    def value(self, power: Array, alpha: Values) -> Array:
        alpha = np.reshape(alpha, self._shape) if np.ndim(alpha) else alpha
        return self._by_cell(self._expected.with_an(power, alpha))

    def best(self, power: Array) -> tuple[Array, Array]:
        most = np.full(self._shape, MOST_ALPHA)
        alpha = self._by_cell(search_alpha(lambda a: self._expected.likely_rate(power, a), most))
        with_an = self.value(power, alpha)
        without_an = self._by_cell(self._expected.without_an(power))
        return np.maximum(with_an, without_an), alpha * (with_an > without_an)

    def harvests(self, power: Array, alpha: float) -> Array:
        return self.halves.mean(axis=0)[None]

    def _by_cell(self, table: Array) -> Array:
        return np.broadcast_to(table, self._shape).reshape(self.grid.size, -1)

    def _count(
        self, samples: Iterable[States], bands: int, harvester: Harvester, power: Array, g: Array
    ) -> None:
        """The weights and the harvests. A cell without blocks takes the ER's gain as `g`.

        The harvest is pooled over bands of h, since a mean over few blocks is mostly noise.
        """
        h_cells, g_cells, _ = self._shape
        weight = np.zeros(self.grid.size)
        pool_weight = np.zeros((2, bands, g_cells, 1))
        pool_harvest = np.zeros((2, bands, g_cells, len(power)))
        band_of_cell = np.arange(h_cells) * bands // h_cells
        for sample in samples:
            cell = self.grid.cell_of(sample.known.estimates)
            weight += np.bincount(cell, sample.weight, len(weight))
            h_cell, g_cell = np.divmod(cell, g_cells)
            half = np.arange(len(cell)) * 2 // len(cell)
            pool = (half, band_of_cell[h_cell], g_cell)
            histogram, bin_gain = _gain_histogram(sample, pool, (2, bands, g_cells))
            pool_weight += histogram.sum(axis=-1, keepdims=True)
            pool_harvest += histogram @ harvester(bin_gain[:, None] * power)
        harvests = np.tile(harvester(g[:, None] * power), (2, bands, 1, 1))
        np.divide(pool_harvest, pool_weight, out=harvests, where=pool_weight > 0)
        self.halves = harvests[:, band_of_cell].reshape(2, -1, len(power))
        self.weight = weight / weight.sum()


def _gain_histogram(
    states: States, pool: tuple[Array, ...], pools: tuple[int, ...]
) -> tuple[Array, Array]:
    """The weight in each pool of cells and each bin of the true g, and each bin's mean g."""
    (g,) = states.gains.g
    height = np.log(np.maximum(g / g.max(), LEAST_BINNED_GAIN))
    relative = 1 - height / min(height.min(), -1.0)
    gain_bin = (relative * (GAIN_BINS - 1)).astype(int)
    totals = np.bincount(gain_bin, states.weight * g, GAIN_BINS)
    weights = np.bincount(gain_bin, states.weight, GAIN_BINS)
    bin_gain = np.divide(totals, weights, out=np.zeros(GAIN_BINS), where=weights > 0)
    shape = (*pools, GAIN_BINS)
    place = np.ravel_multi_index((*pool, gain_bin), shape)
    return np.bincount(place, states.weight, math.prod(shape)).reshape(shape), bin_gain
