"""The cells of the robust scheme: groups of pilot ages, each with a grid over the two estimates."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.harvester import harvester_of
from swiptsim.policy.expected_objective import ExpectedObjective
from swiptsim.policy.pilot_sample import PilotSample, pilot_sample
from swiptsim.policy.posterior import Posterior, posterior_of
from swiptsim.policy.table_rule import cell_of
from swiptsim.scenario.schema import Scenario

AGE_GROUPS = 8
FORGOTTEN = 0.383  # wavelengths after which a channel is unrelated to its past: J0's first zero

# For a group that holds all blocks. Smaller groups get fewer, so that the total hardly grows.
H_CELLS, G_CELLS, BLOCKS = 160, 48, 2**19
LEAST_SHARE = 1 / 16  # groups with a smaller share of the blocks shrink no further
TAIL = 1e-5  # of the estimates, which may lie beyond the grid
# Where the links are related, the harvest depends on h, but so little that a few bands serve.
H_BANDS = 10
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


def age_groups(scenario: Scenario) -> list[range]:
    """Ages that share a table. Groups widen with age; the last holds every worthless estimate."""
    every = scenario.protocol.pilot_every
    useful = every
    if not scenario.recording:
        dopplers = [link.doppler for link in (scenario.ir, scenario.er) if link.doppler]
        lifetime = FORGOTTEN / scenario.protocol.block / min(dopplers) if dopplers else 1
        useful = math.ceil(min(lifetime, every))
    starts = np.ceil(useful * np.linspace(0, 1, AGE_GROUPS) ** 2).astype(int).tolist()
    if not (scenario.ir.doppler and scenario.er.doppler):
        starts.append(1)  # such a link may be forgotten after one block
    return [range(*ends) for ends in pairwise(sorted({*starts, every}))]


def share_of(ages: range, scenario: Scenario) -> float:
    return len(ages) / scenario.protocol.pilot_every


def cells_of(scenario: Scenario, ages: range, levels: Array) -> Cells:
    """What each power level (W) should give in each cell."""
    share = share_of(ages, scenario)
    size = max(share, LEAST_SHARE)
    sample = pilot_sample(scenario, ages, round(BLOCKS * size), seed=0)
    states = sample.states
    # The largest harvest comes from peak power in the best `average / peak` of the blocks.
    g_tail = min(TAIL, 0.1 * scenario.tx.average_power / scenario.tx.peak_power)
    ir = posterior_of(states.h, sample.h_est, states.weight, round(H_CELLS * size**0.5), TAIL)
    er = posterior_of(states.g, sample.g_est, states.weight, round(G_CELLS * size**0.25), g_tail)
    objective, alpha = ExpectedObjective(scenario, sample, ir, er).at(levels)
    cell = cell_of(ir.edges, er.edges, sample.h_est, sample.g_est)
    weight = share * np.bincount(cell, states.weight, len(objective))
    harvests = _expected_harvests(scenario, sample, ir, er, levels)
    return Cells(ages, ir.edges, er.edges, weight, objective, alpha, harvests)


def _expected_harvests(
    scenario: Scenario, sample: PilotSample, ir: Posterior, er: Posterior, levels: Array
) -> Array:
    """Cells are pooled over h, since a mean over few blocks would be mostly noise."""
    harvester = harvester_of(scenario)
    g, weight = sample.states.g, sample.states.weight
    gain_bin, bin_gain = _gain_bins(g, weight)
    bin_harvest = harvester(bin_gain[:, None] * levels)

    bands = H_BANDS if scenario.recording or scenario.er.correlation else 1
    band_of_cell = np.arange(len(ir.mean)) * bands // len(ir.mean)
    shape = (bands, len(er.mean), GAIN_BINS)
    place = np.ravel_multi_index((band_of_cell[ir.cell], er.cell, gain_bin), shape)

    tables = []
    for half in np.split(np.arange(len(g)), 2):
        histogram = np.bincount(place[half], weight[half], math.prod(shape)).reshape(shape)
        pool_weight = histogram.sum(axis=2, keepdims=True)
        pooled = np.tile(harvester(er.mean[:, None] ** 2 * levels), (bands, 1, 1))  # if unsampled
        np.divide(histogram @ bin_harvest, pool_weight, out=pooled, where=pool_weight > 0)
        tables.append(pooled[band_of_cell].reshape(-1, len(levels)))
    return np.array(tables)


def _gain_bins(gain: Array, weight: Array) -> tuple[Array, Array]:
    """The bin of each gain, and the mean gain of each bin."""
    height = np.log(np.maximum(gain / gain.max(), LEAST_BINNED_GAIN))
    relative = 1 - height / min(height.min(), -1.0)
    index = (relative * (GAIN_BINS - 1)).astype(int)
    totals = np.bincount(index, weight * gain, GAIN_BINS)
    weights = np.bincount(index, weight, GAIN_BINS)
    return index, np.divide(totals, weights, out=np.zeros(GAIN_BINS), where=weights > 0)
