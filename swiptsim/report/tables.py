"""What all tables share: rows of readable text, for the terminal and the HTML report alike."""

import math
from typing import NamedTuple

from swiptsim.report.labels import label_of


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def value_text(name: str, *values: float | None, like: float | None = None) -> str:
    """One value, or the two ends of an interval, in the unit that suits them or `like`."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    if not known:
        return ""
    factor, unit = label_of(name).scaled(like or max(map(abs, known)))
    numbers = " to ".join(f"{value * factor:.4g}" for value in known)
    return f"{numbers} {unit}".strip()


def blocks_text(count: int) -> str:
    return "1 block" if count == 1 else f"{count:,} blocks"
