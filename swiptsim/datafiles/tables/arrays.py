"""Named arrays as a table: vectors are columns, matrices are several, and slices pick from any."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.tables.column import Cells
from swiptsim.datafiles.tables.limits import Limits, check_limit, naming_damage
from swiptsim.datafiles.tables.names import find_name, listing
from swiptsim.datafiles.tables.table import Table
from swiptsim.errors import InputError, warn

OBJECTS = (
    "holds objects (pickled data, cells or a MATLAB table), which are not loaded; "
    "save it as a plain numeric array"
)
_SLICE = re.compile(r"(?P<name>[^\[]*)\[(?P<indices>[-0-9:, ]*)\]")


@dataclass(frozen=True, eq=False)
class StoredArray:
    name: str  # "" in a file of one array
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]

    @property
    def long_sides(self) -> tuple[int, ...]:
        """The shape without axes of length 1, such as MATLAB gives every vector."""
        return tuple(side for side in self.shape if side != 1) or (1,)


def arrays_in(name: str, value: Any) -> Iterator[StoredArray]:
    """The arrays in a value that is already in memory. Structs and records give one per field."""
    fields = value if isinstance(value, dict) else getattr(value, "dtype", np.dtype(float)).names
    if fields is not None:
        for field in fields:
            yield from arrays_in(f"{name}.{field}" if name else field, value[field])
    else:
        # A list is a MATLAB cell array of structs.
        array = np.asarray(None if isinstance(value, list) else value)
        yield StoredArray(name, array.shape, lambda: array)


def array_table(path: Path, arrays: list[StoredArray], axis: str | None, limits: Limits) -> Table:
    arrays = [array for array in arrays if math.prod(array.shape)]
    if not arrays:
        raise InputError(f"{path}: the file holds no arrays; save the readings in it")
    names: list[str] = []
    readers: list[Callable[[], Cells]] = []
    for array in arrays:
        sides = array.long_sides
        check_limit(path, max(sides), limits.rows, "rows")
        width = sides[1 - _time_axis(sides, axis)] if len(sides) == 2 else 1
        check_limit(path, len(names) + width, limits.columns, "columns")
        for index in range(width):
            names.append(f"{array.name}:{index + 1}" if array.name and width > 1 else array.name)
            readers.append(partial(_column, path, array, index, axis))
    advice = ""
    if any(len(array.long_sides) > 1 for array in arrays):
        advice = '. A slice also works, as in "H[:, 3, 0]", with indices from 0'
    sliced = partial(_slice, path, arrays)
    return Table(path, names, lambda index: readers[index](), sliced=sliced, advice=advice)


def _time_axis(sides: tuple[int, ...], axis: str | None) -> int:
    if axis is None:
        return int(sides[0] < sides[1])
    return int(axis == "across")


def _column(path: Path, array: StoredArray, index: int, axis: str | None) -> Cells:
    sides = array.long_sides
    if len(sides) > 2:
        raise InputError(
            f"{_naming(path, array)} has shape {array.shape}; "
            f'pick one link with a slice, as in "{_example(array)}" (indices count from 0)'
        )
    values = _load(path, array).reshape(sides)
    if len(sides) == 2:
        if axis is None and 2 < sides[0] < sides[1]:
            warn(
                f"{_naming(path, array)} is {sides[0]} by {sides[1]}; time was taken to run along "
                'its longer side; set time_axis = "across" or "down" to settle it'
            )
        values = values[index] if _time_axis(sides, axis) else values[:, index]
    return _cells(path, array, values)


def _slice(path: Path, arrays: list[StoredArray], label: str) -> Cells | None:
    """The vector that a label such as "H[:, 3, 0]" picks, as NumPy would."""
    parts = _SLICE.fullmatch(label)
    if not parts:
        return None
    name = parts["name"].strip()
    names = [array.name for array in arrays]
    # The array in a .npy file has no name, so any will do.
    found = [0] if names == [""] else find_name(name, names)
    if len(found) != 1:
        raise InputError(f"{path}: no array {name!r}; give one of {listing(names)}")
    array = arrays[found[0]]
    texts = parts["indices"].split(",")
    shape = array.long_sides if len(texts) == len(array.long_sides) else array.shape
    problem = f"{_naming(path, array)} has shape {array.shape}, which {label!r} does not fit"
    remedy = f'give each axis an index from 0, and time a colon, as in "{_example(array)}"'
    if len(texts) != len(shape) or sum(":" in text for text in texts) != 1:
        raise InputError(f"{problem}; {remedy}")
    whole = _load(path, array).reshape(shape)
    try:
        values = whole[tuple(map(_index, texts))]
    except (IndexError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{problem} ({error}); {remedy}") from None
    if not len(values):
        raise InputError(f"{problem} (it picks nothing); {remedy}")
    return _cells(path, array, values)


def _index(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    return slice(*(int(bound) if bound.strip() else None for bound in text.split(":")))


def _example(array: StoredArray) -> str:
    longest = int(np.argmax(array.shape or 1))
    indices = [":" if axis == longest else "0" for axis in range(len(array.shape) or 1)]
    return f"{array.name or 'H'}[{', '.join(indices)}]"


def _load(path: Path, array: StoredArray) -> np.ndarray:
    with naming_damage(path):
        return array.load()


def _cells(path: Path, array: StoredArray, values: np.ndarray) -> Cells:
    if values.dtype.kind not in "USOV":
        return values
    items = values.tolist()
    if values.dtype.kind == "V" or not all(isinstance(item, str | bytes) for item in items):
        raise InputError(f"{_naming(path, array)} {OBJECTS}")
    texts = [item.decode("latin-1") if isinstance(item, bytes) else item for item in items]
    return pa.array([text.strip() for text in texts], pa.large_string())


def _naming(path: Path, array: StoredArray) -> str:
    return f"{path}: array {array.name}".rstrip()
