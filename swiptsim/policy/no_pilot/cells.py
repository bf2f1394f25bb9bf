"""Cells of the IR's gain h, each with its share of the blocks and the law of g in it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from swiptsim.model.links import joint_fading, links_are_related, listeners_of, mean_gains
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.fading import JointFading
from swiptsim.physics.gains import Gains
from swiptsim.policy.lattice import Lattice, rayleigh_radii, rice_radii, scatter_given_ir
from swiptsim.policy.no_pilot.er_law import ErLaw, laws_in_cells
from swiptsim.policy.state_counts import ROUGH, is_sampled, most_states
from swiptsim.policy.states import States, fading_states
from swiptsim.scenario.schema import Scenario

# The shares of h below the edges: closest in the middle, and out to 2e-8 on either side.
EDGE_RANKS = expit(4 * np.sinh(np.linspace(-2.2, 2.2, 255)))
IR_POINTS = 2**15  # between which the law of h is interpolated
SHARED_POINTS = 4181  # for the one law of g that serves all cells if the links are unrelated
CELL_POINTS = 233  # for each cell's own law of g
BANDS = 24  # of h, each with as many of the sampled states


@dataclass(frozen=True)
class Cells:
    """All but the edges have one entry per cell."""

    edges: Array  # the power gains at which cells meet, rising
    weight: Array  # sums to 1
    typical_h: Array
    least_h: Array
    laws: list[ErLaw]  # one alone if it serves all cells
    # Where neighbouring cells share a law: each law's typical h.
    band_h: Array | None = None

    @property
    def law_of_cell(self) -> Array:
        """The index of each cell's law."""
        if self.band_h is None:
            return np.arange(len(self.weight)) % len(self.laws)
        return ((self.band_h[:-1] + self.band_h[1:]) / 2).searchsorted(self.typical_h)

    def cell_laws(self) -> list[ErLaw]:
        """Each cell's law, or one for all."""
        return self.laws if self.band_h is None else [self.laws[law] for law in self.law_of_cell]

    def per_cell(self, values: Array) -> Array:
        """From means with a row per law, along the last axis but one, to a row per cell."""
        if self.band_h is None:
            return values
        from scipy.interpolate import make_interp_spline

        line = make_interp_spline(self.band_h, values, k=1, axis=-2)
        return np.maximum(line(self.typical_h), 0.0)


def cells_of(scenario: Scenario, more_edges: Array) -> Cells:
    """Cells that follow the law of h, and are cut at these power gains as well."""
    if scenario.recording:
        return _trace_cells(scenario, more_edges)
    if is_sampled(scenario):
        return _sampled_cells(scenario, more_edges)
    fading = joint_fading(scenario)
    mean_h, _ = mean_gains(scenario)
    distance, rank = _ir_distances(fading)
    h = mean_h * gain_of(fading.ir.shape(fading.ir.null + distance[None]))
    cells = _cells_along(h, rank, more_edges)
    if fading.is_correlated:
        laws = _er_laws(scenario, np.interp(cells.typical_h, h, distance), CELL_POINTS)
    else:
        laws = _er_laws(scenario, np.ones(1), SHARED_POINTS)
    return replace(cells, laws=laws)


def _cells_along(h: Array, rank: Array, more_edges: Array) -> Cells:
    """From rising gains and the share of blocks below each. They have no laws yet."""
    edges = np.union1d(np.interp(EDGE_RANKS, rank, h), more_edges)
    weight = np.diff(np.interp(edges, h, rank), prepend=0.0, append=1.0)
    least_h, typical_h = _least_and_middle(edges)
    return Cells(edges, weight, typical_h, least_h, laws=[])


def _sampled_cells(scenario: Scenario, more_edges: Array) -> Cells:
    """Where no lattice serves. Related links have a law of g for each band of h."""
    states = fading_states(scenario, Lattice(most_states(scenario)))
    states = states[np.argsort(states.gains.h)]
    rank = np.cumsum(states.weight) - states.weight / 2
    cells = _cells_along(states.gains.h, rank, more_edges)
    listeners = listeners_of(scenario)
    if not links_are_related(scenario):
        return replace(cells, laws=[ErLaw.of(listeners, states)])
    bands = [states[rows] for rows in np.array_split(np.arange(len(states)), BANDS)]
    band_h = np.array([np.average(band.gains.h, weights=band.weight) for band in bands])
    return replace(cells, laws=[ErLaw.of(listeners, band) for band in bands], band_h=band_h)


def _ir_distances(fading: JointFading) -> tuple[Array, Array]:
    """Rising distances of the IR's scatter from its null, and the share of blocks below each."""
    radius, weight = rayleigh_radii((np.arange(IR_POINTS) + 0.5) / IR_POINTS, low=True, high=True)
    distance, ratio = rice_radii(radius, abs(fading.ir.null))
    weight *= ratio
    return distance, (np.cumsum(weight) - weight / 2) / weight.sum()


def _er_laws(scenario: Scenario, ir_distance: Array, points: int) -> list[ErLaw]:
    """The law of g at each of these distances of the IR's scatter from its null."""
    fading = joint_fading(scenario)
    mean_h, mean_g = mean_gains(scenario)
    phase_share, er_share, _ = Lattice(points).shares()
    er_radius, weight = rayleigh_radii(er_share, low=True, high=True)
    laws = []
    for distance in ir_distance:
        ir_scatter, er_scatter, chance = scatter_given_ir(
            fading, np.array([distance]), phase_share, er_radius, weight
        )
        u, v = fading.channels(ir_scatter[None], [er_scatter[None]])
        gains = Gains(np.broadcast_to(mean_h * gain_of(u), v.shape), mean_g * gain_of(v)[None])
        laws.append(ErLaw.of(listeners_of(scenario), States(gains, chance)))
    return laws


def _trace_cells(scenario: Scenario, more_edges: Array) -> Cells:
    """Each of the trace's values of h has a cell to itself, unless there are too many."""
    states = fading_states(scenario, Lattice(ROUGH))
    values = np.unique(states.gains.h)
    between = (values[:-1] + values[1:]) / 2
    if len(between) > len(EDGE_RANKS):
        between = between[(EDGE_RANKS * len(between)).astype(int)]
    edges = np.union1d(between, more_edges)
    cell = edges.searchsorted(states.gains.h)
    count = len(edges) + 1
    weight = np.bincount(cell, states.weight, count)

    least_h, typical_h = _least_and_middle(edges)
    filled = weight > 0
    typical_h[filled] = (
        np.bincount(cell, states.weight * states.gains.h, count)[filled] / weight[filled]
    )
    least_h[filled] = np.inf
    np.minimum.at(least_h, cell, states.gains.h)
    return Cells(
        edges,
        weight,
        typical_h,
        least_h,
        laws_in_cells(listeners_of(scenario), states, cell, count),
    )


def _least_and_middle(edges: Array) -> tuple[Array, Array]:
    """Each cell's lower end and its middle. The last has no upper end, so its lower one serves."""
    lower = np.append(0.0, edges)
    upper = np.append(edges, lower[-1])
    return lower, (lower + upper) / 2
