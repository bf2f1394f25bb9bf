"""Named arrays as a table: vectors are columns, matrices are several, and slices pick from any."""

import difflib
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.labels import slice_from_matlab
from swiptsim.datafiles.tables.column import Cells
from swiptsim.datafiles.tables.limits import Limits, check_limit, naming_damage
from swiptsim.datafiles.tables.names import find_name
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError, warn

OBJECTS = (
    "holds objects (pickled data, a struct array or a MATLAB table), which are not loaded; "
    "save it as a plain numeric array"
)
CELLS = "is a MATLAB cell array, whose cells are not read; stack them, as with cat(3, c{:})"
TEXT_KINDS = "USO"  # of NumPy's types; HDF5 gives text as objects
_MOST_LISTED = 200
_SHORTEST_RECORDING = 10  # blocks; a shorter side of a table holds links or antennas
_SLICE = re.compile(r"(?P<name>[^\[]*)\[(?P<indices>[-0-9:, ]*)\]")


@dataclass(frozen=True, eq=False)
class StoredArray:
    name: str  # "" in a file of one array
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray] = lambda: np.empty(0)
    is_text: bool = False
    refusal: str = ""  # why it cannot be read, which does not spoil the rest of its file

    @property
    def long_sides(self) -> tuple[int, ...]:
        """The shape without axes of length 1, such as MATLAB gives every vector."""
        return tuple(side for side in self.shape if side != 1) or (1,)

    def shape_for(self, indices: int) -> tuple[int, ...]:
        """The shape that so many indices address. MATLAB does not show last axes of length 1."""
        shape = self.long_sides if indices == len(self.long_sides) else self.shape
        return shape + (1,) * (indices - len(shape))


def arrays_in(name: str, value: Any) -> Iterator[StoredArray]:
    """The arrays in a value that is already in memory. Structs and records give one per field."""
    fields = value if isinstance(value, dict) else getattr(value, "dtype", np.dtype(float)).names
    if fields is not None:
        for field in fields:
            yield from arrays_in(f"{name}.{field}" if name else field, value[field])
    else:
        array = np.asarray(value)
        refusal = ""
        if array.dtype == object:
            refusal = CELLS if isinstance(next(array.flat, None), np.ndarray) else OBJECTS
        yield StoredArray(name, array.shape, lambda: array, array.dtype.kind in TEXT_KINDS, refusal)


def may_be_time(other_side: int, blocks: int) -> bool:
    """Whether a table's other side could as well be time, in place of the side with the blocks."""
    return other_side > 2 and other_side >= min(blocks, _SHORTEST_RECORDING)


def array_table(
    path: Path, arrays: list[StoredArray], axis: str | None, limits: Limits
) -> DataTable:
    arrays = [array for array in arrays if math.prod(array.shape)]
    if not arrays:
        raise InputError(f"{path}: the file holds no arrays; save the readings in it")
    names: list[str] = []
    readers: list[Callable[[], Cells]] = []
    text_columns: list[int] = []
    for array in arrays:
        sides = array.long_sides
        check_limit(path, max(sides), limits.rows, "rows")
        width = sides[1 - _time_axis(sides, axis)] if len(sides) == 2 else 1
        check_limit(path, len(names) + width, limits.columns, "columns")
        if array.is_text and len(sides) == 1:
            text_columns.append(len(names))
        for index in range(width):
            names.append(f"{array.name}:{index + 1}" if array.name and width > 1 else array.name)
            readers.append(partial(_column, path, array, index, axis))
    return DataTable(
        path=path,
        names=names,
        cells=lambda index: readers[index](),
        sliced=partial(_slice, path, arrays, axis),
        contents=partial(_contents, arrays),
        antenna_advice=partial(_antenna_advice, path, arrays),
        text_columns=text_columns,
    )


def _contents(arrays: list[StoredArray], label: str) -> str:
    """Each array with its shape, those most like the label first, and the slice to write."""
    by_likeness = sorted(
        arrays, key=lambda array: -difflib.SequenceMatcher(None, label, array.name).ratio()
    )
    shown = [f"{array.name or 'an array'} {array.shape}" for array in by_likeness[:_MOST_LISTED]]
    more = ", ..." if len(arrays) > _MOST_LISTED else ""
    example = next((array for array in by_likeness if math.prod(array.shape) > 1), arrays[0])
    return f"the file holds {', '.join(shown)}{more}; {_slice_advice(example)}"


def _time_axis(sides: tuple[int, ...], axis: str | None) -> int:
    return int(axis == "across" if axis else sides[0] < sides[1])


def _column(path: Path, array: StoredArray, index: int, axis: str | None) -> Cells:
    sides = array.long_sides
    if len(sides) > 2:
        raise InputError(f"{_naming(path, array)} has shape {array.shape}; {_slice_advice(array)}")
    values = _load(path, array).reshape(sides)
    if len(sides) == 2:
        is_guess = 2 < sides[0] < sides[1] or may_be_time(min(sides), max(sides))
        if axis is None and is_guess:
            warn(
                f"{_naming(path, array)} is {sides[0]} by {sides[1]}; time was taken to run "
                f"{'across its rows' if _time_axis(sides, axis) else 'down its columns'}; "
                'set time_axis = "across" or "down" to settle it'
            )
        values = values[index] if _time_axis(sides, axis) else values[:, index]
    return _cells(path, array, values)


def _slice(path: Path, arrays: list[StoredArray], axis: str | None, label: str) -> Cells | None:
    """The vector that a label such as "H[:, 3, 0]" picks, as NumPy would."""
    array = _meant_by(path, arrays, label)
    if meant := slice_from_matlab(label):
        raise InputError(
            f'{path}: {label!r} is MATLAB\'s spelling; write "{meant}", with indices from 0'
        )
    parts = _SLICE.fullmatch(label)
    if not parts:
        return None
    name = parts["name"].strip()
    if array is None:
        raise InputError(f"{path}: no array {name!r}; {_contents(arrays, name)}")
    whole = _load(path, array)
    texts = parts["indices"].split(",")
    shape = array.shape_for(len(texts))
    problem = f"{_naming(path, array)} has shape {array.shape}, which {label!r} does not fit"
    remedy = _slice_advice(array)
    colons = sum(":" in text for text in texts)
    if len(texts) != len(shape) or not colons or (colons > 1 and axis != "both"):
        raise InputError(f"{problem}; {remedy}")
    try:
        values = whole.reshape(shape)[tuple(map(_index, texts))].ravel()
    except (IndexError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{problem} ({error}); {remedy}") from None
    if not len(values):
        raise InputError(f"{problem} (it picks nothing); {remedy}")
    return _cells(path, array, values)


def _meant_by(path: Path, arrays: list[StoredArray], label: str) -> StoredArray | None:
    """The array that a label starts with. If no label could read it, that is said first."""
    names = [array.name for array in arrays]
    stem = re.split(r"\[|\{|\((?=[0-9]*[:,])", label)[0].strip()  # MATLAB's brackets end it too
    # The array in a .npy file has no name, so any will do.
    found = [0] if names == [""] else find_name(stem, names)
    meant = [arrays[index] for index in found] or arrays
    if all(array.refusal for array in meant):
        raise InputError(f"{_naming(path, meant[0])} {meant[0].refusal}")
    return meant[0] if len(found) == 1 else None


def _index(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    return slice(*(int(bound) if bound.strip() else None for bound in text.split(":")))


def _slice_advice(array: StoredArray) -> str:
    """Its example takes the longest axis for time."""
    name = array.name or "H"
    if array.refusal:
        return f"{name} {array.refusal}"
    indices = ["0"] * max(len(array.shape), 1)
    indices[np.argmax(array.shape or 1)] = ":"
    return (
        f'pick one link with a slice such as "{name}[{", ".join(indices)}]" '
        "(a colon marks time, and indices count from 0)"
    )


def _antenna_advice(path: Path, arrays: list[StoredArray], label: str, antennas: int) -> str:
    """The slice nearest to this label that has so many antennas, on the shortest axis that can."""
    name, _, given = label.rstrip("]").partition("[")
    array = _meant_by(path, arrays, label)
    if array is None:
        return _contents(arrays, name)
    name = array.name or "H"
    shape = array.shape_for(max(len(array.shape), 2))
    has = f"{name} has shape {array.shape}"
    if max(shape) < antennas:
        return f"{has}, with no axis for {antennas} antennas; lower tx.antennas"
    indices = given.replace(" ", "").split(",")
    if len(indices) != len(shape):
        indices = ["0"] * len(shape)
    by_length = sorted(range(len(shape)), key=lambda axis: (shape[axis], -axis))
    antenna = next(axis for axis in by_length if shape[axis] >= antennas)
    time = max(set(by_length) - {antenna}, key=lambda axis: (":" in indices[axis], shape[axis]))
    is_fixed = ":" in indices[antenna] and indices[time].isdigit()
    if ":" not in indices[time]:
        indices[time] = f"{indices[time]}:{int(indices[time]) + 1}" if is_fixed else ":"
    holds = "one fixed channel" if is_fixed else "time on the other colon"
    indices[antenna] = ":"
    return (
        f'{has}; for antennas on its axis of {shape[antenna]:,} and {holds}, write "{name}'
        f'[{", ".join(indices)}]" and set time_axis = "{"down" if time < antenna else "across"}"'
    )


def _load(path: Path, array: StoredArray) -> np.ndarray:
    if array.refusal:
        raise InputError(f"{_naming(path, array)} {array.refusal}")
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
