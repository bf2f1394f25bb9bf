"""Named arrays as columns: a vector is one, a matrix is several, and a slice picks from any."""

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from swiptsim.datafiles.labels import slice_from_matlab
from swiptsim.datafiles.tables.cells import Cells
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.names import find_name
from swiptsim.errors import InputError, warn

OBJECTS = (
    "holds objects (pickled data, a struct array or a MATLAB table), which are not loaded; "
    "save it as a plain numeric array"
)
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

    def slice_advice(self) -> str:
        """Its example takes the longest axis for time."""
        name = self.name or "H"
        if self.refusal:
            return f"{name} {self.refusal}"
        indices = ["0"] * max(len(self.shape), 1)
        indices[np.argmax(self.shape or 1)] = ":"
        return (
            f'pick one link with a slice such as "{name}[{", ".join(indices)}]" '
            "(a colon marks time, and indices count from 0)"
        )


@dataclass(frozen=True, eq=False)
class Arrays:
    """Those of one file."""

    file: DataFile
    stored: list[StoredArray]

    def time_axis(self, sides: tuple[int, ...]) -> int:
        return int(self.file.axis == "across" if self.file.axis else sides[0] < sides[1])

    def column(self, array: StoredArray, index: int) -> Cells:
        sides = array.long_sides
        if len(sides) > 2:
            remedy = array.slice_advice()
            raise InputError(f"{self._naming(array)} has shape {array.shape}; {remedy}")
        values = self._load(array).reshape(sides)
        if len(sides) == 2:
            is_across = self.time_axis(sides) == 1
            is_guess = 2 < sides[0] < sides[1] or may_be_time(min(sides), max(sides))
            if self.file.axis is None and is_guess:
                warn(
                    f"{self._naming(array)} is {sides[0]} by {sides[1]}; time was taken to run "
                    f"{'across its rows' if is_across else 'down its columns'}; "
                    'set time_axis = "across" or "down" to settle it'
                )
            values = values[index] if is_across else values[:, index]
        return self._cells(array, values)

    def sliced(self, label: str) -> Cells | None:
        """The vector that a label such as "H[:, 3, 0]" picks, as NumPy would."""
        array = self._meant_by(label)
        if meant := slice_from_matlab(label):
            remedy = f'write "{meant}", with indices from 0'
            raise InputError(f"{self.file.path}: {label!r} is MATLAB's spelling; {remedy}")
        parts = _SLICE.fullmatch(label)
        if not parts:
            return None
        name = parts["name"].strip()
        if array is None:
            raise InputError(f"{self.file.path}: no array {name!r}; {self.contents(name)}")
        whole = self._load(array)
        texts = parts["indices"].split(",")
        shape = array.shape_for(len(texts))
        problem = f"{self._naming(array)} has shape {array.shape}, which {label!r} does not fit"
        remedy = array.slice_advice()
        colons = sum(":" in text for text in texts)
        if len(texts) != len(shape) or not colons or (colons > 1 and self.file.axis != "both"):
            raise InputError(f"{problem}; {remedy}")
        try:
            values = whole.reshape(shape)[tuple(map(_index, texts))].ravel()
        except (IndexError, ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{problem} ({error}); {remedy}") from None
        if not len(values):
            raise InputError(f"{problem} (it picks nothing); {remedy}")
        return self._cells(array, values)

    def contents(self, label: str) -> str:
        """Each array with its shape, those most like the label first, and the slice to write."""
        arrays = self.stored
        ranked = sorted(
            arrays, key=lambda array: -difflib.SequenceMatcher(None, label, array.name).ratio()
        )
        shown = [f"{array.name or 'an array'} {array.shape}" for array in ranked[:_MOST_LISTED]]
        more = ", ..." if len(arrays) > _MOST_LISTED else ""
        example = next((array for array in ranked if math.prod(array.shape) > 1), arrays[0])
        return f"the file holds {', '.join(shown)}{more}; {example.slice_advice()}"

    def antenna_advice(self, label: str, antennas: int) -> str:
        """The slice nearest to this label with so many antennas, on the shortest axis that can."""
        name, _, given = label.rstrip("]").partition("[")
        array = self._meant_by(label)
        if array is None:
            return self.contents(name)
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
        axis = "down" if time < antenna else "across"
        return (
            f"{has}; for antennas on its axis of {shape[antenna]:,} and {holds}, "
            f'write "{name}[{", ".join(indices)}]" and set time_axis = "{axis}"'
        )

    def _meant_by(self, label: str) -> StoredArray | None:
        """The array that a label starts with. If no label could read it, that is said first."""
        names = [array.name for array in self.stored]
        stem = re.split(r"\[|\{|\((?=[0-9]*[:,])", label)[0].strip()  # MATLAB's brackets end it too
        # The array in a .npy file has no name, so any will do.
        found = [0] if names == [""] else find_name(stem, names)
        meant = [self.stored[index] for index in found] or self.stored
        if all(array.refusal for array in meant):
            raise InputError(f"{self._naming(meant[0])} {meant[0].refusal}")
        return meant[0] if len(found) == 1 else None

    def _load(self, array: StoredArray) -> np.ndarray:
        if array.refusal:
            raise InputError(f"{self._naming(array)} {array.refusal}")
        with self.file.naming_damage():
            return array.load()

    def _cells(self, array: StoredArray, values: np.ndarray) -> Cells:
        if values.dtype.kind not in "USOV":
            return values
        items = values.tolist()
        if values.dtype.kind == "V" or not all(isinstance(item, str | bytes) for item in items):
            raise InputError(f"{self._naming(array)} {OBJECTS}")
        texts = [item.decode("latin-1") if isinstance(item, bytes) else item for item in items]
        return pa.array([text.strip() for text in texts], pa.large_string())

    def _naming(self, array: StoredArray) -> str:
        return f"{self.file.path}: array {array.name}".rstrip()


def may_be_time(other_side: int, blocks: int) -> bool:
    """Whether a table's other side could as well be time, in place of the side with the blocks."""
    return other_side > 2 and other_side >= min(blocks, _SHORTEST_RECORDING)


def _index(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    return slice(*(int(bound) if bound.strip() else None for bound in text.split(":")))
