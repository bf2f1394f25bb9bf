"""The phases that the Tx asks of a reflecting surface, from its estimates of the paths.

Paths have the shape (links, 1 + elements, antennas, blocks), and the direct one comes first. A
*turn* is e^(j·phase), and turns have the shape (elements, blocks).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array, direction_of, gain_of, refuse_masked
from swiptsim.physics.beams.beamformers import matched_beam, through
from swiptsim.physics.receivers.listeners import Listeners

ALTERNATIONS = 4  # between the phases and the matched beam
SWEEPS = 2  # over all elements, for secrecy
TRIED_PHASES = 16  # of each element, evenly spread from the one that it has


def reflected(paths: Array, turns: Array) -> Array:
    """The channels, of shape (links, antennas, blocks) or that of one link."""
    return paths[..., 0, :, :] + np.einsum("...nab,nb->...ab", paths[..., 1:, :, :], turns)


@dataclass(frozen=True, eq=False)
class OwnSteering:
    """The user's object with `reflect`. It is None where only the rest was stored.

    Attributes:
        mark: A number that tells its phases from those of one with other parameters.
    """

    name: str
    mark: float
    reflector: Any = None

    @property
    def record(self) -> dict[str, Any]:
        return {"name": self.name, "mark": self.mark}


@dataclass(frozen=True)
class Steering:
    """One way to choose the phases.

    Attributes:
        kind: As in `surface.steer`, or the user's own.
        trained: The links whose paths it needs, of which the IR's is 0.
        snrs: The IR's and the ERs' SNR for each unit of gain, at the average power.
    """

    kind: str | OwnSteering
    bits: int | None
    trained: tuple[int, ...]
    snrs: tuple[float, float]
    listeners: Listeners

    def turns(self, estimates: list[Array], coins: Array) -> Array:
        """From the paths of the trained links, or else from uniform numbers."""
        if not estimates:
            return self._rounded(np.exp(2j * np.pi * coins))
        if self.kind in ("ir", "er"):
            return self._in_line(estimates[0])
        paths = np.zeros((1 + len(self.listeners.sensitivity), *estimates[0].shape), complex)
        paths[list(self.trained)] = estimates
        if isinstance(self.kind, OwnSteering):
            if self.kind.reflector is None:
                name = self.kind.name
                raise InputError(f"the steering {name} is not stored; pass surface={name}()")
            return self._rounded(np.exp(1j * phases_from(self.kind.reflector, paths)))
        return self._for_secrecy(paths)

    def _rounded(self, turns: Array) -> Array:
        if self.bits is None:
            return turns
        levels = 2**self.bits
        nearest = np.rint(np.angle(turns) * (levels / (2 * np.pi))).astype(int)
        return np.exp(2j * np.pi * np.arange(levels) / levels)[nearest % levels]

    def _in_line(self, paths: Array) -> Array:
        """Each path of this link in line with its direct one, on the beam that is matched to it."""
        channel = paths[0]
        for _ in range(ALTERNATIONS if len(channel) > 1 else 1):
            on_beam = through(paths, matched_beam(channel))
            turns = self._rounded(direction_of(on_beam[0] * on_beam[1:].conj()))
            channel = reflected(paths, turns) if len(channel) > 1 else channel
        return turns

    def _for_secrecy(self, paths: Array) -> Array:
        """One element at a time takes the phase with the highest secrecy rate without AN."""
        turns = self._in_line(paths[0])
        count = min(TRIED_PHASES, 2**self.bits) if self.bits else TRIED_PHASES
        steps = np.exp(2j * np.pi * np.arange(count) / count)
        ir_snr, er_snr = self.snrs
        for _ in range(SWEEPS):
            on_beam = through(paths, matched_beam(reflected(paths[0], turns)))
            channels = on_beam[:, 0] + np.einsum("lnb,nb->lb", on_beam[:, 1:], turns)
            for element, turn in enumerate(turns):
                own = on_beam[:, 1 + element] * turn
                gains = gain_of(channels[:, None] + own[:, None] * (steps[:, None] - 1))
                heard = self.listeners.pooled(gains[1:].reshape(len(gains) - 1, -1))
                ratio = (1 + ir_snr * gains[0]) / (1 + er_snr * heard.reshape(count, -1))
                step = steps[ratio.argmax(axis=0)]
                channels += own * (step - 1)
                turn *= step
        return turns


def phases_from(reflector: Any, paths: Array) -> Array:
    """What a user's object answers, checked. It gets copies, with the blocks first."""
    name = f"{type(reflector).__name__}.reflect"
    u, v = paths[0].T.copy(), paths[1:].transpose(3, 0, 2, 1).copy()
    answer = reflector.reflect(u, v if v.any() else None)
    refuse_masked(answer, name)
    phases = np.asarray(answer)
    shape = len(u), paths.shape[1] - 1
    if phases.shape != shape or phases.dtype.kind not in "iuf":
        raise InputError(
            f"{name} gave {phases.dtype} of shape {phases.shape}; it must return real phases in "
            f"radians, of shape (blocks, elements) = {shape}"
        )
    if not np.isfinite(phases).all():
        raise InputError(f"{name} gave phases that are not finite")
    return phases.T.astype(float)
