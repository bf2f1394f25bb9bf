"""The user's own beams. They work on copies, and their answers are checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array, gain_of, refuse_masked
from swiptsim.physics.beams.beamformers import (
    Beamformer,
    Beams,
    NullSpaceBeams,
    SharedBeam,
    matched_beam,
    squared_norm,
    through,
)

SAME_BEAM = 1e-9  # of the AN's power may be beside the message's beam, by rounding
ANSWER = "(message, an), of shapes (blocks, antennas) and (blocks, antennas, streams) or None"


@dataclass(frozen=True, eq=False)
class OwnBeams(Beamformer):
    """Each subclass is one way to send the AN. Its `name` is that of the choices that it leaves.

    Attributes:
        title: The name of the user's class.
        aimer: The object with `aim`. It is None where only the title was stored.
        heard: For each ER's antenna, whether the Tx has its pilots.
    """

    ignores_sizes = False
    title: str
    aimer: Any = None
    heard: tuple[bool, ...] = ()

    __eq__ = object.__eq__  # the user's object may have changed since it was last used
    __hash__ = object.__hash__

    def aim(self, u: Array, v: Array | None) -> Beams:
        if self.aimer is None:
            raise InputError(f"the beams {self.title} are not stored; pass beams={self.title}()")
        message, an = directions(self.aimer, u, v, self.heard)
        if not self.fits(message, an):
            raise InputError(
                f"{self.title}.aim must send its AN in the same way in all blocks: not at all, on "
                "the message's beam, on one other beam, or in several streams"
            )
        return self.beams(message, an)

    @staticmethod
    def fits(message: Array, an: Array) -> bool:
        """`an` has a first axis for its streams."""
        raise NotImplementedError

    @staticmethod
    def beams(message: Array, an: Array) -> Beams:
        return Beams(message, message)


class WithoutAn(OwnBeams):
    name = SharedBeam.name
    is_shared = True
    has_an = False

    @staticmethod
    def fits(message: Array, an: Array) -> bool:
        return not len(an)


class OnTheMessage(OwnBeams):
    name = SharedBeam.name
    is_shared = True

    @staticmethod
    def fits(message: Array, an: Array) -> bool:
        if len(an) != 1 or len(message) == 1:
            return len(an) == 1
        return bool(np.all(gain_of(through(message.conj(), an[0])) > 1 - SAME_BEAM))


class OneStream(OwnBeams):
    name = NullSpaceBeams.name

    @staticmethod
    def fits(message: Array, an: Array) -> bool:
        return len(an) <= 1

    @staticmethod
    def beams(message: Array, an: Array) -> Beams:
        return Beams(message, an[0] if len(an) else message.copy())


class SeveralStreams(OwnBeams):
    name = NullSpaceBeams.name
    has_key = False

    @staticmethod
    def fits(message: Array, an: Array) -> bool:
        return True

    @staticmethod
    def beams(message: Array, an: Array) -> Beams:
        return Beams(message, None, streams=an)


# By the name under which results store them, from the narrowest.
KINDS: dict[str, type[OwnBeams]] = {
    "none": WithoutAn,
    "shared": OnTheMessage,
    "one stream": OneStream,
    "several streams": SeveralStreams,
}


def record_of(beams: OwnBeams | None) -> dict[str, str] | None:
    """All that is stored of them."""
    if beams is None:
        return None
    (an,) = [name for name, kind in KINDS.items() if type(beams) is kind]
    return {"name": beams.title, "an": an}


def recorded(record: dict[str, str] | None) -> OwnBeams | None:
    """Beams that know their kind, but cannot aim."""
    return KINDS[record["an"]](record["name"]) if record else None


def directions(
    aimer: Any, u: Array, v: Array | None, heard: tuple[bool, ...]
) -> tuple[Array, Array]:
    """The message's beam and the AN's streams, each of unit norm, as `Beams` has them."""
    name = f"{type(aimer).__name__}.aim"
    antennas, blocks = u.shape
    ers = None if v is None or not any(heard) else v.transpose(2, 0, 1) * np.array(heard)[:, None]
    answer = aimer.aim(u.T.copy(), ers)
    refuse_masked(answer, name)
    try:
        message, an = answer if isinstance(answer, tuple | list) else ()
        message = np.asarray(message, complex)
        an = np.empty((blocks, antennas, 0)) if an is None else np.asarray(an, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} must return {ANSWER}") from None
    an = an[..., None] if an.ndim == 2 else an
    if message.shape != (blocks, antennas) or an.shape[:-1] != (blocks, antennas):
        raise InputError(
            f"{name} gave the shapes {message.shape} and {an.shape} for {blocks} blocks and "
            f"{antennas} antennas; it must return {ANSWER}"
        )
    (message,) = _of_unit_norm(message.T[None], u, f"{name} gave a beam for the message")
    return message, _of_unit_norm(an.T, u, f"{name} gave beams for the AN") if an.size else an.T


def parted(message: Array, an: Array, u: Array) -> tuple[Array, Array, Array, Array]:
    """Weights in √W as the power, α, and the message's and the AN's directions."""
    message_power = squared_norm(message)
    an_power = squared_norm(an).sum(axis=0)
    power = message_power + an_power
    # What has no power still needs a direction, for the Tx's pilots.
    message = _direction(message, message_power, matched_beam(u))
    an = _direction(an, an_power, message / np.sqrt(len(an) or 1))
    return power, an_power / np.where(power > 0, power, 1.0), message, an


def _direction(weights: Array, power: Array, otherwise: Array) -> Array:
    return np.where(power > 0, weights / np.sqrt(np.where(power > 0, power, 1.0)), otherwise)


def _of_unit_norm(streams: Array, u: Array, what: str) -> Array:
    streams = np.ascontiguousarray(streams)
    norm = np.sqrt(squared_norm(streams).sum(axis=0))
    if not (is_usable := (norm > 0) & (norm < np.inf)).all():
        block = is_usable.argmin()
        fault = "all 0" if norm[block] == 0 else "not finite"
        raise InputError(f"{what} whose weights are {fault}, for u = {u[:, block].tolist()}")
    if streams.shape[:2] == (1, 1):  # one antenna's weight is 1 everywhere else
        return np.ones(streams.shape)
    return streams * (1 / norm)
