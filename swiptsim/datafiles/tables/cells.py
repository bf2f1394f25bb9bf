"""What the text in a cell means. The patterns suit both Python's `re` and PyArrow's."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from swiptsim.datafiles.text import plain_text

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa

GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—")
_DIGITS = r"(?:(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity|nan)"
REAL = rf"[+-]?{_DIGITS}"
_IMAGINARY = rf"(?:{REAL} *(?:[+-]|\+ *-) *|[+-]?){_DIGITS}\*?[ij]"
COMPLEX = rf"{_IMAGINARY}|\( *{_IMAGINARY} *\)"
# A number whose mark could as well separate thousands.
GROUPED = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
UNIT = r"%|dB[mW]?|[munp]?W"
_NUMBER = re.compile(
    rf"{REAL} ?(?:{UNIT})?|{COMPLEX}|[+-]?[0-9]{{1,3}}(?:[., '][0-9]{{3}})+[.,][0-9]+", re.I
)


def fold(text: str) -> str:
    """Text without the differences that people do not mean."""
    return " ".join(plain_text(text.casefold()).split())


def is_gap(cell: str) -> bool:
    return fold(cell) in GAPS


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number, even if it turns out to be ambiguous."""
    return len(cell) < 200 and not is_gap(cell) and bool(_NUMBER.fullmatch(fold(cell)))


def is_text(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def decimal_marks(rows: list[list[str]]) -> set[str]:
    """The marks that these rows use beyond doubt for decimals."""
    numbers = [cell for row in rows for cell in map(fold, row) if is_number(cell)]
    plain = "".join(cell for cell in numbers if not re.fullmatch(GROUPED, cell))
    return {mark for mark in ".," if mark in plain}


def fold_all(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    cells = pc.utf8_lower(cells)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        for odd in "−–‐‑\xa0\u2009\u202fµμ":
            cells = pc.replace_substring(cells, odd, plain_text(odd) or " ")
    return cells


def is_among(cells: pa.Array, words: tuple[str, ...]) -> np.ndarray:
    import pyarrow as pa
    import pyarrow.compute as pc

    return pc.is_in(cells, pa.array(words, cells.type)).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def to_complex(cells: pa.Array) -> np.ndarray:
    """For cells that match REAL or COMPLEX."""
    import numpy as np
    import pyarrow.compute as pc

    for old, new in ((" ", ""), ("*", ""), ("+-", "-"), ("i", "j"), ("jnjty", ""), ("jnf", "inf")):
        cells = pc.replace_substring(cells, old, new)
    step = 100_000  # never all of them as Python strings at once
    texts = (
        text for at in range(0, len(cells), step) for text in cells[at : at + step].to_pylist()
    )
    return np.fromiter(map(complex, texts), complex, len(cells))
