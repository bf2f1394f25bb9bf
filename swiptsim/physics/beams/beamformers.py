"""The beams of a Tx with several antennas, their kinds, and the gains that they give.

A channel or a beam has a row per antenna and a column per block, and the ERs' channels have a
further axis in front. A receiver with the channel u hears Σ u·w of what is sent on the beam w.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.listeners import Listeners

LEAST_NORM = 1e-150  # keeps a channel of exactly 0 from dividing by zero
ROUNDING = 1e-15  # of an eigenvalue, over the largest


@dataclass(frozen=True)
class Beams:
    """Weights of unit norm.

    Attributes:
        message: The message's beam.
        an: The AN's, if it is one stream.
        streams: Else a beam for each stream along a further first axis, of unit norm together.
            Without them the AN is spread evenly over all that is orthogonal to the message.
        aside: For tilting beams, the direction in which the message may tilt towards the ER.
        across: For tilting beams, the direction in that plane at right angles to the AN's.
    """

    message: Array
    an: Array | None
    aside: Array | None = None
    across: Array | None = None
    streams: Array | None = None

    @property
    def pilot(self) -> Array:
        """The beam of the Tx's pilot, from which the IR learns how the AN reaches it."""
        return self.message if self.an is None else self.an

    def pilots(self, count: int) -> list[Array]:
        """The beams of so many pilots. Two span every tilt, so they need not wait for it."""
        return [self.pilot, self.message if self.across is None else self.across][:count]

    def from_pilots(self, on_pilots: Array, beam: Array) -> Array:
        """The channel on the message's beam, or on any tilt of it, from that on the `pilots`."""
        if len(on_pilots) == 1 or self.across is None:  # then the last is on that very beam
            return on_pilots[-1]
        parts = [through(pilot.conj(), beam) for pilot in self.pilots(len(on_pilots))]
        return (on_pilots * parts).sum(axis=0)

    def an_through(self, channel: Array, on_message: Array) -> Array:
        """The complex channel of each stream of AN, in place of each antenna's."""
        if self.an is not None:
            return through(channel, self.an)[..., None, :]
        if self.streams is not None:
            return np.einsum("...ab,sab->...sb", channel, self.streams)
        return remainder(channel, self.message, on_message) / (len(self.message) - 1) ** 0.5

    def tilted(self, tilt: Array | None) -> "Beams":
        """With the message turned from the IR towards the ER by this angle, in radians."""
        if tilt is None or self.aside is None:
            return self
        return replace(self, message=np.cos(tilt) * self.message + np.sin(tilt) * self.aside)


def matched_beam(channel: Array) -> Array:
    """w = conj(u)/|u|, turned so that the first antenna's weight is real. One antenna's is 1.

    >>> abs(through(np.array([[3j], [4]]), matched_beam(np.array([[3j], [4]]))))
    array([5.])
    """
    if channel.shape[-2] == 1:
        return np.ones((*channel.shape[:-1], 1))
    first = channel[..., :1, :] + LEAST_NORM
    return channel.conj() * (first * (1 / (np.abs(first) * norm(channel)[..., None, :])))


def through(channel: Array, beam: Array) -> Array:
    """The complex channel of this beam: Σ channel·weight over the antennas."""
    if channel.shape[-2] == 1:
        return channel[..., 0, :]
    return (channel * beam).sum(axis=-2)


def squared_norm(channel: Array) -> Array:
    return gain_of(channel).sum(axis=-2)


def beam_gains(u: Array, v: Array, beams: Beams, listeners: Listeners) -> Gains:
    """The gains that these beams have on these channels."""
    at_ir = through(u, beams.message)
    at_ers = through(v, beams.message)
    h = gain_of(at_ir)
    g = gain_of(at_ers)
    if beams.an is beams.message:
        return Gains(h, g)
    an = beams.an_through(v, at_ers)
    gains = Gains(h, g, squared_norm(beams.an_through(u, at_ir)), squared_norm(an))
    if listeners.combines:
        gains = replace(gains, modes=_modes(at_ers, an, listeners, listeners.groups))
    if listeners.collude and listeners.starts:
        gains = replace(gains, own_modes=_modes(at_ers, an, listeners, listeners.ers))
    return gains


def estimated_gains(
    u: Array,
    v: Array | None,
    beams: Beams,
    listeners: Listeners,
    mean_g: Array,
    heard: Sequence[bool],
) -> Gains:
    """What the Tx takes the gains to be. For an ER that is not `heard`, its mean gain stands in."""
    if v is not None:
        gains = beam_gains(u, v, beams, listeners)
        if all(heard):
            return gains
        return replace(gains, g=np.where(np.array(heard)[:, None], gains.g, mean_g))
    at_ir = through(u, beams.message)
    h_an = None if beams.an is beams.message else squared_norm(beams.an_through(u, at_ir))
    if beams.an is None and beams.streams is None:  # in the null space, that is only rounding
        h_an = np.zeros(len(at_ir))
    return Gains(gain_of(at_ir), mean_g.repeat(len(at_ir), axis=1), h_an)


def plane_of(u: Array, v: Array, beams: Beams) -> Array | None:
    """For tilting beams: the IR's and the ER's channels on the matched beam, and on `aside`."""
    if beams.aside is None:
        return None
    links = np.array([u, *v])
    return np.array([through(links, beams.message), through(links, beams.aside)])


def tilted_gains(gains: Gains, tilt: Values | None, plane: Array | None = None) -> Gains:
    """The gains of tilting beams once the message tilts. Without a `plane`, the aim is exact."""
    if tilt is None:
        return gains
    if plane is None:
        across = np.maximum(gains.an_at_ers - gains.g, 0.0)
        plane = np.sqrt([[gains.h, *gains.g], [np.zeros(len(gains)), *across]])
    links = gain_of(np.cos(tilt) * plane[0] + np.sin(tilt) * plane[1])
    return replace(gains, h=links[0], g=links[1:])


def ers_angle(gains: Gains) -> Array:
    """The tilt at which tilting beams send the message straight at the ER."""
    (along,), (whole,) = gains.g, gains.an_at_ers
    return np.arctan2(np.sqrt(np.maximum(whole - along, 0.0)), np.sqrt(along))


def channels_with(h: Array, g: Array, rho: Array, antennas: int) -> tuple[Array, Array]:
    """Channels with these squared norms, and with the squared cosine ρ between the IR and an ER."""
    u = np.zeros((antennas, len(h)))
    v = np.zeros((len(g), antennas, len(h)))
    u[0] = np.sqrt(h + LEAST_NORM)
    v[:, 0] = np.sqrt(g * rho)
    v[:, 1] = np.sqrt(g * (1 - rho))
    return u, v


def norm(channel: Array) -> Array:
    return np.sqrt(squared_norm(channel)) + LEAST_NORM


def remainder(channel: Array, beam: Array, along: Array) -> Array:
    """The part of a channel that this beam misses. Subtracting norms would lose a deep null."""
    return channel - along[..., None, :] * beam.conj()


def _modes(message: Array, an: Array, listeners: Listeners, groups: list[slice]) -> Array:
    """Along the eigenvectors of the AN's covariance in a group, the noises are independent.

    So the best (MMSE) combiner gets the sum of the SINRs along them.
    """
    scale = np.sqrt(listeners.sensitivity)
    an = np.moveaxis(an, -1, 0) * scale[:, None]
    message = scale[:, None] * message
    modes = np.empty((2, *message.shape))
    for rows in groups:
        an_gains, directions = np.linalg.eigh(an[:, rows] @ an[:, rows].conj().mT)
        modes[0, rows] = gain_of(np.einsum("bkm,kb->mb", directions.conj(), message[rows]))
        # Fewer streams than rows leave paths without AN, where rounding must not put any.
        modes[1, rows] = np.where(an_gains > ROUNDING * an_gains[:, -1:], an_gains, 0.0).T
    return modes


@dataclass(frozen=True)
class Beamformer(ABC):
    """A way to aim the message and the AN from the Tx's estimates, and what it needs and gives.

    Attributes:
        name: As in a scenario's `tx.beams`.
        is_shared: Whether message and AN have one beam, so that each receiver has one gain.
        has_key: Whether the AN is one stream, which the IR can cancel if it has the key.
        tilts: Whether the policy turns the message. Such beams aim by one ER's pilots.
        has_an: Whether there is a beam for AN at all.
        ignores_sizes: Whether the beams follow from the channels' directions alone.
    """

    name: ClassVar[str]
    is_shared: ClassVar[bool] = False
    has_key: ClassVar[bool] = True
    tilts: ClassVar[bool] = False
    has_an: ClassVar[bool] = True
    ignores_sizes: ClassVar[bool] = True

    @property
    def word(self) -> str:
        """For messages, where "optimal" would also be a scheme."""
        return "tilting" if self.tilts else self.name

    @abstractmethod
    def aim(self, u: Array, v: Array | None) -> Beams:
        """For these estimates, before any tilt."""

    def exact_gains(self, u: Array, v: Array, listeners: Listeners) -> Gains:
        """The gains for a Tx that takes these for the true channels."""
        return beam_gains(u, v, self.aim(u, v), listeners)


class SharedBeam(Beamformer):
    """Message and AN on the beam matched to the IR. One antenna is its smallest case."""

    name = "shared"
    is_shared = True

    def aim(self, u: Array, v: Array | None) -> Beams:
        message = matched_beam(u)
        return Beams(message, message)


class NullSpaceBeams(Beamformer):
    """The AN is spread over all directions in which the IR hears nothing."""

    name = "null-space"
    has_key = False

    def aim(self, u: Array, v: Array | None) -> Beams:
        return Beams(matched_beam(u), None)


class OptimalBeams(Beamformer):
    """The AN goes straight at the ER, and the message anywhere in the plane of the two channels."""

    name = "optimal"
    tilts = True

    def aim(self, u: Array, v: Array | None) -> Beams:
        assert v is not None
        (er,) = v
        message = matched_beam(u)
        along = through(er, message)
        rest = remainder(er, message, along)
        # With this phase, the ER's signal grows as the message tilts aside.
        aside = rest.conj() * (np.exp(1j * np.angle(along)) / norm(rest))
        an = matched_beam(er)
        across = through(aside, an.conj()) * message - through(message, an.conj()) * aside
        return Beams(message, an, aside, across)


class PerBlockBeams(Beamformer):
    """The per-block scheme designs them together with the power. Their AN has several streams."""

    name = "per-block"
    has_key = False
    ignores_sizes = False

    def aim(self, u: Array, v: Array | None) -> Beams:
        raise NotImplementedError  # the scheme aims


PER_BLOCK = PerBlockBeams()
BEAMFORMERS = {kind.name: kind for kind in (OptimalBeams(), SharedBeam(), NullSpaceBeams())}
