"""Bands of the IR's gain h, each with its share of the blocks and the law of g in it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.channels.fading import JointFading, NoFading
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester, Linear
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.secrecy import ANY_GAIN
from swiptsim.policy.sampling.lattice import Lattice, rayleigh_radii, rice_radii, scatter_given_ir
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.state_counts import USUAL
from swiptsim.policy.sampling.states import CHUNK, States, fading_states

QUANTILES = 24  # that stand for a law in the mean of a smooth function
MOST_GAINS = 5000  # at which a curved harvester is evaluated; more are put into so many bins:
BINS = 512

# The shares of h below the edges: closest in the middle, and out to 2e-8 on either side.
EDGE_RANKS = expit(4 * np.sinh(np.linspace(-2.2, 2.2, 255)))
IR_POINTS = 2**15  # between which the law of h is interpolated
SHARED_POINTS = 4181  # for the one law of g that serves all bands if the links are unrelated
BAND_POINTS = 233  # for each band's own law of g
SAMPLED_LAWS = 24  # along h, each from as many of the sampled states


@dataclass(frozen=True)
class ErLaw:
    """What a Tx knows of the ER's gain without a pilot."""

    g: Array  # values of the gain that counts for secrecy, rising
    chance: Array  # sums to 1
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

    def mean_harvest(self, harvester: Harvester, power: Array, alpha: float) -> Array:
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


@dataclass(frozen=True)
class Bands:
    """All but the edges have one entry per band."""

    edges: Array  # the power gains at which bands meet, rising
    weight: Array  # sums to 1
    typical_h: Array
    least_h: Array
    laws: list[ErLaw]  # one alone if it serves all bands
    # Where neighbouring bands share a law: each law's typical h.
    law_h: Array | None = None

    @property
    def law_of_band(self) -> Array:
        """The index of each band's law."""
        if self.law_h is None:
            return np.arange(len(self.weight)) % len(self.laws)
        return ((self.law_h[:-1] + self.law_h[1:]) / 2).searchsorted(self.typical_h)

    def own_laws(self) -> list[ErLaw]:
        """Each band's law, or one for all."""
        return self.laws if self.law_h is None else [self.laws[law] for law in self.law_of_band]

    def per_band(self, values: Array) -> Array:
        """From means with a row per law, along the last axis but one, to a row per band."""
        if self.law_h is None:
            return values
        from scipy.interpolate import make_interp_spline

        line = make_interp_spline(self.law_h, values, k=1, axis=-2)
        return np.maximum(line(self.typical_h), 0.0)


def bands_of(links: Links, more_edges: Array, most_states: int) -> Bands:
    """Bands that follow the law of h, and are cut at these power gains as well."""
    if links.trace is not None or isinstance(links.fading.ir, NoFading):
        return _discrete_bands(links, more_edges, most_states)
    if links.is_sampled:
        return _sampled_bands(links, more_edges, most_states)
    fading = links.fading
    mean_h, _ = links.means
    distance, rank = _ir_distances(fading)
    h = mean_h * gain_of(fading.ir.shape(fading.ir.null + distance[None]))
    bands = _bands_along(h, rank, more_edges)
    if fading.is_correlated:
        laws = _er_laws(links, np.interp(bands.typical_h, h, distance), BAND_POINTS)
    else:
        laws = _er_laws(links, np.ones(1), SHARED_POINTS)
    return replace(bands, laws=laws)


def _bands_along(h: Array, rank: Array, more_edges: Array) -> Bands:
    """From rising gains and the share of blocks below each. They have no laws yet."""
    edges = np.union1d(np.interp(EDGE_RANKS, rank, h), more_edges)
    # Bands far beyond the strongest h must stay empty, since their values are extrapolated.
    weight = np.diff(np.interp(edges, h, rank, right=1.0), prepend=0.0, append=1.0)
    least_h, typical_h = _least_and_middle(edges)
    return Bands(edges, weight, typical_h, least_h, laws=[])


def _sampled_bands(links: Links, more_edges: Array, most_states: int) -> Bands:
    """Where no lattice serves. Related links have a few laws of g along h."""
    states = fading_states(links, Lattice(most_states))
    states = states[np.argsort(states.gains.h)]
    rank = np.cumsum(states.weight) - states.weight / 2
    bands = _bands_along(states.gains.h, rank, more_edges)
    if not links.are_related:
        return replace(bands, laws=[ErLaw.of(links.listeners, states)])
    parts = [states[rows] for rows in np.array_split(np.arange(len(states)), SAMPLED_LAWS)]
    law_h = np.array([np.average(part.gains.h, weights=part.weight) for part in parts])
    if np.isclose(law_h[1:] / law_h[:-1], 1).any():  # a model whose h takes few values
        return _discrete_bands(links, more_edges, most_states)
    return replace(bands, laws=[ErLaw.of(links.listeners, part) for part in parts], law_h=law_h)


def _ir_distances(fading: JointFading) -> tuple[Array, Array]:
    """Rising distances of the IR's scatter from its null, and the share of blocks below each."""
    radius, weight = rayleigh_radii((np.arange(IR_POINTS) + 0.5) / IR_POINTS, low=True, high=True)
    distance, ratio = rice_radii(radius, abs(fading.ir.null))
    weight *= ratio
    return distance, (np.cumsum(weight) - weight / 2) / weight.sum()


def _er_laws(links: Links, ir_distance: Array, points: int) -> list[ErLaw]:
    """The law of g at each of these distances of the IR's scatter from its null."""
    fading = links.fading
    mean_h, mean_g = links.means
    phase_share, er_share, _ = Lattice(points).shares()
    er_radius, weight = rayleigh_radii(er_share, low=True, high=True)
    laws = []
    for distance in ir_distance:
        ir_scatter, er_scatter, chance = scatter_given_ir(
            fading, np.array([distance]), phase_share, er_radius, weight
        )
        u, v = fading.channels(ir_scatter[None], [er_scatter[None]])
        gains = Gains(np.broadcast_to(mean_h * gain_of(u), v.shape), mean_g * gain_of(v)[None])
        laws.append(ErLaw.of(links.listeners, States(gains, chance)))
    return laws


def _discrete_bands(links: Links, more_edges: Array, most_states: int) -> Bands:
    """Each value that h takes has a band to itself, unless there are too many."""
    states = fading_states(links, Lattice(most_states if links.is_sampled else USUAL))
    values = np.unique(states.gains.h)
    between = (values[:-1] + values[1:]) / 2
    if len(between) > len(EDGE_RANKS):
        between = between[(EDGE_RANKS * len(between)).astype(int)]
    edges = np.union1d(between, more_edges)
    band = edges.searchsorted(states.gains.h)
    count = len(edges) + 1
    weight = np.bincount(band, states.weight, count)

    least_h, typical_h = _least_and_middle(edges)
    filled = weight > 0
    typical_h[filled] = (
        np.bincount(band, states.weight * states.gains.h, count)[filled] / weight[filled]
    )
    least_h[filled] = np.inf
    np.minimum.at(least_h, band, states.gains.h)
    laws = laws_in_cells(links.listeners, states, band, count)
    return Bands(edges, weight, typical_h, least_h, laws)


def _least_and_middle(edges: Array) -> tuple[Array, Array]:
    """Each band's lower end and its middle. The last has no upper end, so its lower one serves."""
    lower = np.append(0.0, edges)
    upper = np.append(edges, lower[-1])
    return lower, (lower + upper) / 2
