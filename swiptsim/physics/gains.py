"""The power gains of some blocks or fading states: all that a decision depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from swiptsim.physics.arrays import Array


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
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: array
            for name, array in values.items()
            if isinstance(array, np.ndarray | PerBlock)
        }

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The blocks of all these parts, one after the other."""
        joined = {}
        for name, first in parts[0].arrays.items():
            pieces = [getattr(part, name) for part in parts]
            is_nested = isinstance(first, PerBlock)
            joined[name] = first.join(pieces) if is_nested else np.concatenate(pieces, axis=-1)
        return replace(parts[0], **joined)


@dataclass(frozen=True)
class Gains(PerBlock):
    """Linear power gains.

    Attributes:
        h: The IR's, of shape (blocks,).
        g: Each ER's, of shape (ERs, blocks).
    """

    h: Array
    g: Array

    def __len__(self) -> int:
        return len(self.h)
