"""The kinds of beams. Each aims from the Tx's estimates, and says what it needs and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.weights import Beams, beam_gains, matched_beam, norm, remainder, through
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.listeners import Listeners


@dataclass(frozen=True)
class Beamformer(ABC):
    """A way to aim the message and the AN.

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


BEAMFORMERS = {kind.name: kind for kind in (OptimalBeams(), SharedBeam(), NullSpaceBeams())}
