"""A figure's files: pictures at a journal's column width, and numbers for other programs."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.files import replacing, write_text
from swiptsim.report.plots.canvas import COLUMN_INCHES, PANEL_INCHES, PRINT_STYLE

MATLAB_NAME_LENGTH = 63
NOT_IN_MATLAB = r"[^A-Za-z0-9]"
# Spaces, all that TeX would obey, and the start of what a spreadsheet would take for a formula.
NOT_IN_DAT = r"[^A-Za-z0-9_.:+-]+|^(?=[+-](?![0-9.]+(e[+-]?[0-9]+)?$))"
GAP = "nan"
PROSE = ["label", "policy_label", "message"]  # columns that a .dat leaves out


def write_figure(stem: Path, panels: Sequence[Callable[[Any], Any]], table: Any) -> None:
    """As .png, .pdf, .mat and .dat. `panels` draw on axes, one above the other."""
    write_pictures(panels, stem.with_suffix(".png"), stem.with_suffix(".pdf"))
    _write_mat(stem.with_suffix(".mat"), table)
    _write_dat(stem.with_suffix(".dat"), table.drop(columns=PROSE, errors="ignore"))


def write_pictures(panels: Sequence[Callable[[Any], Any]], *paths: Path) -> None:
    """It needs no window, and pyplot never hears of it. Each path's suffix names its format."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(PRINT_STYLE):
        figure = Figure(figsize=(COLUMN_INCHES, PANEL_INCHES * len(panels)), layout="constrained")
        for draw, (ax,) in zip(panels, figure.subplots(len(panels), squeeze=False), strict=True):
            draw(ax)
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with replacing(path) as scratch:
                figure.savefig(scratch, format=path.suffix[1:], metadata=undated)


def _write_mat(path: Path, table: Any) -> None:
    """A column vector per column, and a cell array for text."""
    from scipy.io import savemat

    names = _distinct_words(table.columns, NOT_IN_MATLAB, MATLAB_NAME_LENGTH)
    variables = {names[name]: _cells(column) for name, column in table.items()}
    with replacing(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables, oned_as="column")


def _write_dat(path: Path, table: Any) -> None:
    """Columns between spaces, under one line of names. No cell is empty or holds a space."""
    names = _distinct_words(table.columns, NOT_IN_DAT)
    columns = [[names[name], *_dat_cells(column)] for name, column in table.items()]
    write_text(path, "".join(" ".join(row) + "\n" for row in zip(*columns, strict=True)))


def _dat_cells(column: Any) -> list[str]:
    cells = _cells(column)
    if cells.dtype == float:
        return [repr(number).removesuffix(".0") for number in cells.tolist()]
    words = _distinct_words(filter(None, cells), NOT_IN_DAT)
    return [words.get(text, GAP) for text in cells]


def _cells(column: Any) -> np.ndarray:
    """Texts if it holds any, with "" for a gap. Else numbers, with 1 for true and NaN for a gap."""
    if column.map(lambda cell: isinstance(cell, str)).any():
        return np.array(column.astype(object).where(column.notna(), "").map(str), object)
    return np.array(column.astype(object).where(column.notna(), np.nan), float)


def _distinct_words(
    texts: Iterable[str], forbidden: str, longest: int | None = None
) -> dict[str, str]:
    """For each text a word of its own, in ASCII. One that is such a word already stays as it is.

    >>> list(_distinct_words(["a,b", "a_b", "α"], NOT_IN_DAT).values())
    ['a_b_2', 'a_b', 'u03b1']
    """
    words = {}
    for text in texts:
        in_ascii = "".join(c if c.isascii() else f"u{ord(c):04x}" for c in text)
        words[text] = re.sub(forbidden, "_", in_ascii)
        if forbidden == NOT_IN_MATLAB and not words[text][:1].isalpha():
            words[text] = f"x{words[text]}"
    taken = {GAP}
    for text in sorted(words, key=lambda text: words[text] != text):
        word = _shortened(words[text], longest)
        number = 1
        while word in taken:
            number += 1
            word = _shortened(f"{words[text]}_{number}", longest)
        taken.add(word)
        words[text] = word
    return words


def _shortened(word: str, longest: int | None) -> str:
    """Without its middle, since a column's name ends with the metric."""
    if longest is None or len(word) <= longest:
        return word
    half = (longest - 1) // 2
    return f"{word[:half]}_{word[-half:]}"
