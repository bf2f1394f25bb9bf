"""The power gains of some blocks or fading states, and how such arrays are cut and joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from swiptsim.physics.arrays import Array, Values


@dataclass(frozen=True)
class PerBlock:
    """Arrays whose last axis runs over the same blocks."""

    def __getitem__(self, blocks: slice | Array) -> Self:
        """The same for only these blocks."""
        parts = {}
        for name, values in self.arrays.items():
            parts[name] = values[blocks] if isinstance(values, PerBlock) else values[..., blocks]
        return replace(self, **parts)

    @property
    def arrays(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: each for name, each in values.items() if isinstance(each, _ARRAYS)}

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The blocks of all these parts, one after the other."""
        if len(parts) == 1:
            return parts[0]
        joined = {}
        for name, first in parts[0].arrays.items():
            pieces = [getattr(part, name) for part in parts]
            is_nested = isinstance(first, PerBlock)
            joined[name] = first.join(pieces) if is_nested else np.concatenate(pieces, axis=-1)
        return replace(parts[0], **joined)


_ARRAYS = (np.ndarray, PerBlock)


@dataclass(frozen=True)
class Gains(PerBlock):
    """The link once the Tx has its beams: the power gains of the message and of the AN.

    With one antenna, or one beam, the AN's are the message's, and are left out.

    Attributes:
        h: The message's gain at the IR, of shape (blocks,).
        g: The same at each ER, of shape (ERs, blocks). An ER has a row for each of its antennas.
        h_an, g_an: The AN's, likewise.
        modes: For rows that are combined against AN on beams of its own: the message's and the AN's
            gains on the independent paths of their joint channel, of shape (2, ERs, blocks).
        own_modes: The same for each ER alone, where ERs with several antennas collude.
    """

    h: Array
    g: Array
    h_an: Array | None = None
    g_an: Array | None = None
    modes: Array | None = None
    own_modes: Array | None = None

    def __len__(self) -> int:
        return len(self.h)

    @property
    def an_at_ir(self) -> Array:
        return self.h if self.h_an is None else self.h_an

    @property
    def an_at_ers(self) -> Array:
        return self.g if self.g_an is None else self.g_an

    def scaled(self, at_ir: float, at_ers: Array) -> "Gains":
        """On links whose mean gains are so many times as large. Combined rows must scale alike."""
        arrays = self.arrays.items()
        return Gains(
            **{name: gain * (at_ir if gain.ndim == 1 else at_ers) for name, gain in arrays}
        )

    def per_watt(self, alpha: Values) -> Array:
        """What each ER receives of every watt that is sent with this share of AN."""
        return self.g if self.g_an is None else self.g + alpha * (self.g_an - self.g)

    def per_watt_at_ir(self, alpha: Values) -> Array:
        return self.h if self.h_an is None else self.h + alpha * (self.h_an - self.h)
