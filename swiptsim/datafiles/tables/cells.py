"""What the text in a cell means. The patterns suit both Python's `re` and PyArrow's."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.text import plain_text

Row = list[str]
Cells = Any  # PyArrow strings, or a NumPy array of numbers or dates

GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—")
_DIGITS = r"(?:(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity|nan)"
REAL = rf"[+-]?{_DIGITS}"
_IMAGINARY = rf"(?:{REAL} *(?:[+-]|\+ *-) *|[+-]?){_DIGITS}\*?[ij]"
COMPLEX = rf"{_IMAGINARY}|\( *{_IMAGINARY} *\)"
# A number whose mark could as well separate thousands.
GROUPED = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_WITH_THOUSANDS = r"[+-]?[0-9]{1,3}(?:[., '][0-9]{3})+[.,][0-9]+"
UNIT = r"%|dB[mW]?|[munp]?W"
_NUMBER = re.compile(rf"{REAL} ?(?:{UNIT})?|{COMPLEX}|{_WITH_THOUSANDS}", re.IGNORECASE)
_LONGEST_NUMBER = 200  # characters; the pattern is slow on long text
_ODD_CHARACTERS = "−–‐‑\xa0\u2009\u202fµμ"

LIST_ADVICE = (
    "give each entry a column of its own, or save the lists as one array with numpy.save "
    'and pick a slice such as "H[:, 3]"'
)


def fold(text: str) -> str:
    """Text without the differences that people do not mean."""
    return " ".join(plain_text(text.casefold()).split())


def is_gap(cell: str) -> bool:
    return fold(cell) in GAPS


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number, even if it turns out to be ambiguous."""
    return len(cell) < _LONGEST_NUMBER and not is_gap(cell) and bool(_NUMBER.fullmatch(fold(cell)))


def is_text(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def to_float(cell: str) -> float:
    """A plain real number, with either decimal mark. NaN for anything else."""
    text = fold(cell)
    return float(text.replace(",", ".")) if is_number(text) and re.fullmatch(REAL, text) else np.nan


def form_of(cell: str) -> str:
    """The cell with each number in it as 0, so that times or numbered names look alike.

    >>> form_of("12:00:01"), form_of("Run 7"), form_of("-1.5")
    ('0:0:0', 'run 0', '0')
    """
    return re.sub(REAL, "0", fold(cell))


def decimal_marks(rows: list[Row]) -> set[str]:
    """The marks that these rows use beyond doubt for decimals."""
    numbers = [fold(cell) for row in rows for cell in row if is_number(cell)]
    plain = "".join(cell for cell in numbers if not re.fullmatch(GROUPED, cell))
    return {mark for mark in ".," if mark in plain}


def fold_all(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_lower(cells)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        for odd in _ODD_CHARACTERS:
            cells = pc.replace_substring(cells, odd, plain_text(odd) or " ")
    return cells


def is_among(cells: pa.Array, words: tuple[str, ...]) -> np.ndarray:
    return np.asarray(pc.is_in(cells, pa.array(words, cells.type)))


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def to_complex(cells: pa.Array) -> np.ndarray:
    """For cells that match REAL or COMPLEX."""
    for old, new in ((" ", ""), ("*", ""), ("+-", "-")):
        cells = pc.replace_substring(cells, old, new)
    cells = pc.replace_substring_regex(cells, r"i(\)?)$", r"j\1")
    batch = 100_000  # never all of them as Python strings at once
    numbers = np.empty(len(cells), complex)
    for start in range(0, len(cells), batch):
        texts = cells[start : start + batch].to_pylist()
        numbers[start : start + batch] = [complex(text) for text in texts]
    return numbers
