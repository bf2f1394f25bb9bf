"""Names for the arrays that the model passes around, and their simplest functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swiptsim.errors import InputError

Array = np.ndarray[Any, Any]
Values = Array | float  # one value for every block, or one for all


def refuse_masked(given: object, source: str) -> None:
    """NumPy would drop the mask in silence, and use whatever lies under it."""
    if isinstance(given, tuple | list):
        for part in given:
            refuse_masked(part, source)
    elif isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise InputError(f"{source}: some values are masked; give them one, as with .filled(0)")


def gain_of(amplitude: Array | complex) -> Array:
    """The power gain of a complex amplitude: h = |u|².

    >>> float(gain_of(3 + 4j))
    25.0
    """
    return np.square(amplitude.real) + np.square(amplitude.imag)


def stacked(rows: Sequence[Array]) -> Array:
    """These arrays along a new first axis. One alone, the usual case, is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def row_mean(rows: Array) -> Array:
    """The mean of the rows, likewise."""
    return rows[0] if len(rows) == 1 else rows.mean(axis=0)


def direction_of(value: Array | complex) -> Array:
    """exp(j·arg value), which is 1 for 0. It is several times as fast as through the angle."""
    size = np.abs(value)
    return np.asarray((value + (size == 0)) * (1 / (size + (size == 0))), complex)
