"""What to read from a data file: plain descriptions, which the scenario fills in.

A label is a column's name, its number from 1, or a slice of an array such as "H[:, 3, 0]".
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

WATTS_PER_UNIT = {
    "dBm": 1e-3,  # at 0 dBm
    "dBW": 1.0,
    "W": 1.0,
    "mW": 1e-3,
    "uW": 1e-6,
    "nW": 1e-9,
    "pW": 1e-12,
}
EFFICIENCY_UNITS = ("%", "fraction")

_MATLAB_INDEX = r"(?::|(?:[1-9][0-9]*:){0,2}(?:[1-9][0-9]*|end))"
_MATLAB_SLICE = re.compile(rf"([^(]*)\(((?:{_MATLAB_INDEX},)*{_MATLAB_INDEX})\)")

Where = tuple[tuple[str, tuple[str, ...]], ...]  # each column's label, and the values to keep


@dataclass(frozen=True)
class TableOptions:
    """Which part of a file holds the readings. None leaves a choice to the reader."""

    sheet: str | None = None
    axis: str | None = (
        None  # readings run "down" the columns or "across" the rows, or "both" in a slice
    )
    where: Where = ()
    last_line: str | None = None  # "keep" or "drop" a last line that has no line break


@dataclass(frozen=True)
class LinkSource:
    path: Path
    columns: tuple[str | None, ...]  # one, or the two parts of a complex value; None: the only one
    receiver: str | None = None  # in long form
    whole: str = ""  # the slice with two colons of which this is one antenna
    crosswise: str = ""  # and its part that runs along the antennas


@dataclass(frozen=True)
class TraceSource:
    links: Mapping[str, LinkSource]  # by name; the others are paired with the first
    unit: str
    phase: str | None = None  # "radians" or "degrees": two columns are magnitude and phase
    negate: bool | None = None  # whether the levels are losses
    antennas: int = 1
    normalize: bool = True
    tx_power: float | None = None  # W
    missing: tuple[str, ...] = ()
    receiver_column: str | None = None
    time_column: str | None = None
    day_first: bool | None = None
    sort_by_time: bool | None = None
    options: TableOptions = TableOptions()

    @property
    def has_phase(self) -> bool:
        return self.unit == "complex" or self.phase is not None

    @property
    def in_decibels(self) -> bool:
        return self.unit in ("dB", "dBm")


@dataclass(frozen=True)
class CurveSource:
    """The header gives whatever is None."""

    path: Path
    input_column: str | None = None
    input_unit: str | None = None
    output_column: str | None = None
    output_unit: str | None = None
    options: TableOptions = TableOptions()


def slice_from_matlab(label: str) -> str | None:
    """The slice to write for one in MATLAB's spelling. None for any other label.

    >>> slice_from_matlab("H(11:2:end, :, 1)")
    'H[10::2, :, 0]'
    """
    parts = _MATLAB_SLICE.fullmatch(label.replace(" ", ""))
    if not parts or ":" not in parts[2]:
        return None
    indices = ", ".join(map(_index_from_matlab, parts[2].split(",")))
    return f"{parts[1]}[{indices}]"


def _index_from_matlab(index: str) -> str:
    if index == ":":
        return index
    first, *step_and_last = index.split(":")
    start = "-1" if first == "end" else str(int(first) - 1)
    return ":".join([start, *reversed(step_and_last)]).replace("end", "")
