"""What all tables share: rows of readable text, for the terminal and the HTML report alike."""

import math
from typing import NamedTuple

from swiptsim.report.labels import label_of

UNSURE_SHARE = 0.25  # of a theory; with a larger numerical error, not one digit of it is sure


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


def theory_text(
    name: str, theory: float | None, error: float | None, like: float | None = None
) -> str:
    """As `value_text`, with a mark if its numerical error swamps it.

    >>> theory_text("outage", 8.1e-5, 5e-5)
    '0.0081 ± 0.005 % (unsure)'
    """
    if theory is None or error is None or not error > UNSURE_SHARE * theory:
        return value_text(name, theory, like=like)
    like = like or theory or error
    factor, _ = label_of(name).scaled(like)
    return f"{_rounded(theory * factor, 2)} {error_text(name, error, like)} (unsure)"


def error_text(name: str, error: float, like: float) -> str:
    factor, unit = label_of(name).scaled(like)
    return f"± {_rounded(error * factor, 1)} {unit}".strip()


def _rounded(value: float, digits: int) -> str:
    """With so many digits, and 100 in place of 1e+02."""
    return format(float(f"{value:.{digits}g}"), "g")


def blocks_text(count: int) -> str:
    return "1 block" if count == 1 else f"{count:,} blocks"
