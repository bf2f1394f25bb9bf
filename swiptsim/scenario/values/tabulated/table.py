"""A curve as points, and the one line of text as which scenarios and policies store it."""

import re
import zlib
from dataclasses import dataclass, field

import numpy as np

from swiptsim.physics.arrays import Array

MARK = " | points: "  # between the name and the numbers
_POINTS = re.compile(re.escape(MARK) + r"[-+0-9e., ]*\d")
MAX_NAME = 60  # characters
MAX_POINTS = 5000  # some 150 kB of text


@dataclass(frozen=True)
class Tabulated:
    """Points joined by straight lines. It prints as its name and a checksum.

    >>> Tabulated.read("half | points: 0 0, 100 50")
    half #72b4fe3f
    """

    text: str
    x: Array = field(compare=False)
    y: Array = field(compare=False)

    @classmethod
    def read(cls, text: str) -> "Tabulated":
        """The table that `table_text` wrote. Raises ValueError if the text is damaged."""
        pairs = [pair.split() for pair in text.partition(MARK)[2].split(",")]
        try:
            x, y = np.array(pairs, float).T.copy()
        except ValueError:
            raise ValueError("its points are damaged: they must be pairs of numbers") from None
        if not 2 <= len(x) <= MAX_POINTS or not np.isfinite([x, y]).all() or any(np.diff(x) < 0):
            raise ValueError(f"its points must be 2 to {MAX_POINTS} finite pairs, in rising order")
        return cls(text, x, y)

    def __repr__(self) -> str:
        return brief(self.text)


def table_text(name: str, x: Array, y: Array, digits: int) -> str:
    """One line with the name and the points, to so many significant digits."""
    name = " ".join(name.replace("|", " ").split())[:MAX_NAME]
    points = (f"{a:.{digits}g} {b:.{digits}g}" for a, b in zip(x, y, strict=True))
    return name + MARK + ", ".join(points)


def brief(value: object) -> str:
    """A value as text for people: a checksum stands for the points of each table in it."""
    return _POINTS.sub(lambda points: f" #{zlib.crc32(points[0].encode()):08x}", str(value))


def corners(x: Array, y: Array, tolerance: Array | float) -> list[int]:
    """The indices of few points whose chords pass within `tolerance` of all the others.

    x must rise. Each chord is as long as it can be.

    >>> corners(np.arange(5.0), np.array([0.0, 1, 2, 2, 2]), 0.1)
    [0, 2, 4]
    """
    lowest = y - tolerance
    highest = y + tolerance
    kept = [0]
    while (start := kept[-1]) < len(x) - 1:
        ahead = slice(start + 1, None)
        run = x[ahead] - x[start]
        slope = (y[ahead] - y[start]) / run
        least_slope = np.maximum.accumulate((lowest[ahead] - y[start]) / run)
        most_slope = np.minimum.accumulate((highest[ahead] - y[start]) / run)
        fits = (least_slope <= slope) & (slope <= most_slope)
        kept.append(start + 1 + int(np.flatnonzero(fits)[-1]))
        if len(kept) > MAX_POINTS:
            raise ValueError(f"is too rough for a table of {MAX_POINTS} points; smooth it")
    return kept
