"""How people name the parts of a data file, and the units of its numbers.

A label is a column's name, its number from 1, or a slice of an array such as "H[:, 3, 0]".
"""

import re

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
