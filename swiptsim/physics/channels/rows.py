"""Channels that are given block by block: the rows of a trace, or those that a model draws.

Both have the shape (links, antennas, blocks), and each link has the mean power 1. A model is a
trace with no end: the solver takes a sample of it, and the run fresh pages.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.physics.draws import PAGE, generator

NUMBERS_AT_ONCE = 2**20  # of a sample's channels, which bounds the memory


@dataclass(frozen=True, eq=False)
class Replayed:
    """A trace. Links that do not fade are one of a single row."""

    amplitudes: Array
    has_phase: bool = True

    def sample(self, blocks: int, rng: np.random.Generator, tone: int = 0) -> Array:
        """All of its rows, since they are the distribution itself."""
        return self.amplitudes

    def typical(self) -> Array:
        return self.amplitudes


class Drawn(ABC):
    """Independent blocks, with all chance from `rng`."""

    has_phase = True
    numbers: int  # that it draws for each block

    @abstractmethod
    def sample(self, blocks: int, rng: np.random.Generator, tone: int = 0) -> Array:
        """Tone 0 carries the data, and the others only key symbols."""

    def typical(self) -> Array:
        """Some blocks, which are the same for any seed."""
        return self.sample(PAGE, generator(0, "typical channels"))

    @property
    def at_once(self) -> int:
        return max(NUMBERS_AT_ONCE // self.numbers, 1)


Rows = Replayed | Drawn


@dataclass(frozen=True, eq=False)
class OwnChannels(Drawn):
    """The user's model. All but the `model` itself is stored with results.

    Attributes:
        name: That of its class.
        powers: Each link's mean power gain per antenna, as it draws them.
        mark: A number that tells its draws from those of a model with other parameters.
    """

    name: str
    antennas: int
    includes_path_loss: bool
    powers: list[float]
    mark: float
    model: Any = None

    @property
    def numbers(self) -> int:  # type: ignore[override]
        return len(self.powers) * self.antennas

    @property
    def record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "model"}

    def sample(self, blocks: int, rng: np.random.Generator, tone: int = 0) -> Array:
        if self.model is None:
            raise InputError(f"the model {self.name} is not stored; pass channels={self.name}()")
        channels = drawn_by(self.model, rng, blocks, len(self.powers), self.antennas)
        channels /= np.sqrt(self.powers)[:, None, None]
        return channels


def drawn_by(model: Any, rng: np.random.Generator, blocks: int, links: int, antennas: int) -> Array:
    """What a user's model draws, checked. It is asked for a page at most at a time."""
    name = f"{type(model).__name__}.draw"
    channels = np.empty((links, antennas, blocks), complex)
    for start in range(0, blocks, PAGE):
        count = min(PAGE, blocks - start)
        answer = model.draw(rng, count)
        refuse_masked(answer, name)
        shapes = (count, antennas), (count, links - 1, antennas)
        wanted = f"complex u and v, of shapes {shapes[0]} and {shapes[1]}"
        try:
            u, v = map(np.asarray, answer if isinstance(answer, tuple | list) else ())
        except ValueError:
            raise InputError(f"{name} must return {wanted}") from None
        if (u.shape, v.shape) != shapes:
            raise InputError(
                f"{name} gave the shapes {u.shape} and {v.shape}; for {count} blocks, the ERs' "
                f"antennas and tx.antennas = {antennas} it must return {wanted}"
            )
        if not (np.iscomplexobj(u) and np.iscomplexobj(v)):
            raise InputError(f"{name} gave no complex numbers; a channel has a size and a phase")
        channels[0, :, start : start + count] = u.T
        channels[1:, :, start : start + count] = v.transpose(1, 2, 0)
    if not np.isfinite(channels).all():
        raise InputError(f"{name} gave channels that are not finite")
    return channels
