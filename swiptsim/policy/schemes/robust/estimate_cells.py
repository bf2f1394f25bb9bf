"""The cells of the robust scheme: groups of pilot ages, each with a grid over the two estimates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import links_are_related
from swiptsim.physics.arrays import Array
from swiptsim.policy.pilot_ages import LEAST_SHARE, share_of
from swiptsim.policy.pilot_sample import PilotSample, pilot_sample
from swiptsim.policy.schemes.robust.expected_objective import ExpectedObjective
from swiptsim.policy.schemes.robust.posterior import Posterior, posterior_of
from swiptsim.policy.states import States
from swiptsim.policy.table_rule import cell_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link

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


@dataclass(frozen=True)
class Cells:
    """One group of ages. Tables have a row per cell and a column per power level."""

    ages: range
    h_edges: Array
    g_edges: Array
    weight: Array  # each cell's share of all blocks, of whatever age
    objective: Array
    alpha: Array
    harvests: Array  # two tables in W, each from its own half of the sample


def cells_of(scenario: Scenario, ages: range, levels: Array) -> Cells:
    """What each power level (W) should give in each cell."""
    share = share_of(ages, scenario)
    size = max(share, LEAST_SHARE)
    blocks = round(BLOCKS * size)
    sample = pilot_sample(scenario, ages, blocks, seed=0)
    h_cells = round(H_CELLS * size**0.5) if _informs(scenario, scenario.ir, ages) else 1
    has_g = scenario.er_sends_pilots and _informs(scenario, scenario.receivers[0], ages)
    g_cells = round(G_CELLS * size**0.25) if has_g else 1
    # The largest harvest comes from peak power in the best `average / peak` of the blocks.
    headroom = scenario.tx.peak_power / scenario.tx.average_power
    states = sample.states
    ir = posterior_of(states.gains.h, sample.belief.estimates.h, states.weight, h_cells, TAIL)
    er_tail = min(TAIL, PEAK_TAIL / headroom)
    er = posterior_of(
        states.gains.g[0], sample.belief.estimates.g[0], states.weight, g_cells, er_tail
    )
    objective, alpha = ExpectedObjective(scenario, sample, ir, er).at(levels)

    related = links_are_related(scenario)
    count = HARD_CASE_SAMPLES if related and headroom > HIGH_HEADROOM else 1
    more = (pilot_sample(scenario, ages, blocks, seed) for seed in range(1, count))
    # Without the ER's pilot, h is the only clue to the harvest, so each cell is a band.
    most_bands = H_BANDS if scenario.er_sends_pilots else h_cells
    bands = min(most_bands, h_cells) if related else 1
    weight, harvests = _weights_and_harvests(scenario, chain([sample], more), ir, er, bands, levels)
    return Cells(ages, ir.edges, er.edges, share * weight, objective, alpha, harvests)


def _weights_and_harvests(
    scenario: Scenario,
    samples: Iterable[PilotSample],
    ir: Posterior,
    er: Posterior,
    bands: int,
    levels: Array,
) -> tuple[Array, Array]:
    """The harvest is pooled over bands of h, since a mean over few blocks is mostly noise."""
    harvester = harvester_of(scenario)
    h_cells, g_cells = len(ir.mean), len(er.mean)
    weight = np.zeros(h_cells * g_cells)
    pool_weight = np.zeros((2, bands, g_cells, 1))
    pool_harvest = np.zeros((2, bands, g_cells, len(levels)))
    band_of_cell = np.arange(h_cells) * bands // h_cells
    for sample in samples:
        cell = cell_of(ir.edges, er.edges, sample.belief.estimates)
        weight += np.bincount(cell, sample.states.weight, len(weight))
        h_cell, g_cell = np.divmod(cell, g_cells)
        half = np.arange(len(cell)) * 2 // len(cell)
        pool = (half, band_of_cell[h_cell], g_cell)
        histogram, bin_gain = _gain_histogram(sample.states, pool, (2, bands, g_cells))
        pool_weight += histogram.sum(axis=-1, keepdims=True)
        pool_harvest += histogram @ harvester(bin_gain[:, None] * levels)

    unsampled = harvester(er.mean[:, None] ** 2 * levels)
    harvests = np.tile(unsampled, (2, bands, 1, 1))
    np.divide(pool_harvest, pool_weight, out=harvests, where=pool_weight > 0)
    harvests = harvests[:, band_of_cell].reshape(2, -1, len(levels))
    return weight / weight.sum(), harvests


def _informs(scenario: Scenario, link: Link, ages: range) -> bool:
    """Whether estimates of this age can say anything about the link."""
    return bool(ages.start == 0 or link.doppler or scenario.recording)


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
