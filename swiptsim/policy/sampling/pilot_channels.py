"""Weighted channels at the time of the pilots and of the data, for a sample of the protocol."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, direction_of, gain_of
from swiptsim.physics.beams.beamformers import squared_norm
from swiptsim.physics.channels.doppler import kept_after
from swiptsim.physics.channels.fading import LEAST_TAIL_SHARE
from swiptsim.physics.channels.rows import Drawn, Rows
from swiptsim.physics.draws import complex_normal
from swiptsim.policy.sampling.lattice import rayleigh_radii
from swiptsim.policy.sampling.protocol import ER, IR, Protocol
from swiptsim.policy.sampling.sobol import polar_normal, scatter_sample, sobol_points

# What the further Sobol coordinates make. Noise and change have a size and a phase each, for the
# IR and the first ER on the first antenna; the rest is drawn at random.
NOISE = slice(0, 4)
AGE = 4
CHANGE = slice(5, 9)
DOWNLINK = slice(9, 11)
COORDINATES = 11


@dataclass(frozen=True)
class PilotChannels:
    """Channels of unit mean power, and CN(0, 1) noise. Three are (links, antennas, blocks)."""

    at_pilot: Array
    at_data: Array
    uplink_noise: Array
    downlink_noise: Array  # at the IR
    age: Array
    weight: Array


class AtPilot(NamedTuple):
    state: Array  # from which the source makes the channels, then and later
    noise: Array
    weight: Array
    shares: Array  # the further coordinates


def pilot_channels(
    protocol: Protocol, ages: range, count: int, rng: np.random.Generator
) -> Iterator[PilotChannels]:
    """At least `count` blocks in all, with pilot ages spread evenly over `ages`."""
    source = source_of(protocol, rng)
    for drawn in source.draw(count):
        age = ages.start + (drawn.shares[AGE] * len(ages)).astype(int)
        at_pilot = source.channels(drawn.state)
        at_data = source.later(drawn, age) if age.any() else at_pilot
        downlink_noise = polar_normal(*drawn.shares[DOWNLINK])
        yield PilotChannels(at_pilot, at_data, drawn.noise, downlink_noise, age, drawn.weight)


def source_of(protocol: Protocol, rng: np.random.Generator) -> "FromFading | FromRows":
    rows = protocol.links.rows
    return FromRows(protocol, rows, rng) if rows else FromFading(protocol, rng)


class FromFading:
    """Its state is each link's own scatter."""

    def __init__(self, protocol: Protocol, rng: np.random.Generator) -> None:
        self._protocol = protocol
        self._links = protocol.links
        self._rng = rng

    def draw(self, count: int) -> Iterator[AtPilot]:
        """Decisions hang on the estimates, so the most even variables run along those.

        Turning two independent CN(0, 1) gives two more, so any angle is exact for any law.
        """
        angle = self._angles()[:, None, None]
        links = self._links
        for scatter in scatter_sample(links.fading, count, self._rng, links.tails, COORDINATES):
            along = np.concatenate([scatter.ir[None], scatter.own])
            across = _even_normals(scatter.shares[NOISE], along, self._rng)
            state = np.cos(angle) * along + np.sin(angle) * across
            noise = np.sin(angle) * along - np.cos(angle) * across
            yield AtPilot(state, noise, scatter.weight, scatter.shares)

    def channels(self, scatter: Array) -> Array:
        return np.array(self._links.fading.channels(scatter[IR, None], scatter[ER:, None]))

    def later(self, drawn: AtPilot, age: Array) -> Array:
        first_change = _even_normals(drawn.shares[CHANGE], drawn.state, self._rng)
        later = []
        for link, scatter in enumerate(drawn.state):
            clusters = _spread_over_clusters(scatter, self._links.clusters[link], self._rng)
            change = np.array([first_change[link], *complex_normal(self._rng, clusters[1:].shape)])
            later.append(self._aged(link, clusters, change, age))
        return np.array(self._links.fading.channels(later[IR], later[ER:]))

    def other_tone(self, age: Array) -> Array:
        """The IR's channel on a tone that carries only key symbols, at the pilot and later."""
        fading = self._links.fading
        then = complex_normal(self._rng, (self._links.clusters[IR], fading.antennas, len(age)))
        now = self._aged(IR, then, complex_normal(self._rng, then.shape), age)
        return np.array([fading.ir_channel(then), fading.ir_channel(now)])

    def _angles(self) -> Array:
        """For each link, that of its estimate from its own scatter towards its pilot's noise."""
        protocol = self._protocol
        fading = self._links.fading
        error = math.sqrt(protocol.tx_noise) / np.array(protocol.uplink_pilots)
        error[ER:] *= protocol.heard
        # How fast each unit channel grows with its scatter, where that is strong.
        slope = [np.diff(law.shape(np.array([[1.0, 2.0]]))) for law in (fading.ir, *fading.ers)]
        own_power = np.array(self._links.means) * (1 - np.square([0, *fading.correlations]))
        return np.arctan2(error * (not protocol.is_ideal), np.ravel(slope) * np.sqrt(own_power))

    def _aged(self, link: int, scatter: Array, change: Array, age: Array) -> Array:
        """The scatter `age` blocks later."""
        kept = kept_after(age, self._links.dopplers[link])
        return kept * scatter + np.sqrt(1.0 - kept**2) * change


class FromRows:
    """Its state is a row of a trace, or of a model's latest sample."""

    def __init__(self, protocol: Protocol, rows: Rows, rng: np.random.Generator) -> None:
        self._rows = rows
        self._pilot_every = protocol.pilot_every
        self._has_high_peak = protocol.links.tails.strong_ers
        self._rng = rng

    def draw(self, count: int) -> Iterator[AtPilot]:
        """It goes deep into the ER's strongest noise, which decides the harvest."""
        at_once = self._rows.at_once if isinstance(self._rows, Drawn) else None
        for points in sobol_points(1 + COORDINATES, count, self._rng, at_once):
            shares = points[1:]
            self._sample = self._rows.sample(points.shape[1], self._rng)
            row, weight = self._pick(points[0])
            noise = _even_normals(shares[NOISE], self.channels(row), self._rng)
            if self._has_high_peak:
                radius, noise_weight = rayleigh_radii(shares[NOISE][ER], low=False, high=True)
                noise[ER, 0] *= radius / np.abs(noise[ER, 0])
                weight = weight * noise_weight
            yield AtPilot(row, noise, weight, shares)

    def _pick(self, share: Array) -> tuple[Array, Array]:
        """Rows and their weights: a model's once each, and a trace's strongest ER more often."""
        rows = self._sample.shape[-1]
        if isinstance(self._rows, Drawn):
            return np.arange(rows), np.ones(rows)
        pilot_rows = np.arange(0, rows, math.gcd(rows, self._pilot_every))
        by_gain = pilot_rows[np.argsort(squared_norm(self._sample[ER])[pilot_rows], kind="stable")]
        size, weight = rayleigh_radii(share, low=False, high=True)
        rank = -np.expm1(-(size**2)) * len(by_gain)
        return by_gain[np.minimum(rank.astype(int), len(by_gain) - 1)], weight

    def channels(self, row: Array) -> Array:
        return self._sample[..., row % self._sample.shape[-1]].astype(complex)

    def later(self, drawn: AtPilot, age: Array) -> Array:
        return self.channels(drawn.state + age)

    def other_tone(self, age: Array) -> Array:
        self._sample = self._rows.sample(len(age), self._rng, tone=1)
        row = self._rng.integers(self._sample.shape[-1], size=len(age))
        return np.array([self.channels(row)[IR], self.channels(row + age)[IR]])


def _even_normals(shares: Array, beside: Array, rng: np.random.Generator) -> Array:
    """CN(0, 1) in the shape of `beside`. The first two are evenly spread, in phase against it."""
    is_smallest = beside.shape[:2] == (2, 1)
    normals = np.empty(beside.shape, complex) if is_smallest else complex_normal(rng, beside.shape)
    normals[:2, 0] = polar_normal(shares[:2], shares[2:]) * direction_of(beside[:2, 0])
    return normals


def _spread_over_clusters(scatter: Array, clusters: int, rng: np.random.Generator) -> Array:
    """Independent CN(0, 1) rows that give the same channel as this scatter does on its own.

    The first has its phase, and their total power has the same rank as its power.
    """
    if clusters == 1:
        return scatter[None]
    share_above = np.clip(np.exp(-gain_of(scatter)), LEAST_TAIL_SHARE, np.nextafter(1, 0))
    total = special.gammainccinv(clusters, share_above)
    rows = complex_normal(rng, (clusters, *scatter.shape))
    rows[0] = np.abs(rows[0]) * scatter / np.abs(scatter)
    return rows * np.sqrt(total / gain_of(rows).sum(axis=0))
