"""What all tables share: rows of readable text, for the terminal and the HTML report alike."""

import math
from typing import Any, NamedTuple

from swiptsim.report.labels import label_of
from swiptsim.scenario.values.units import rounded

DECIMALS = 5  # a number that starts further behind the point gets a unit of its own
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
    return _in_one_unit(name, " to ", [(value, 4) for value in known], like)


def is_unsure(theory: Any, error: Any) -> Any:
    return error > UNSURE_SHARE * theory


def theory_text(
    name: str, theory: float | None, error: float | None, like: float | None = None
) -> str:
    """As `value_text`, with a mark if its numerical error swamps it.

    >>> theory_text("outage", 8.1e-5, 5e-5)
    '0.0081 ± 0.005 % (unsure)'
    """
    if theory is None or error is None or not is_unsure(theory, error):
        return value_text(name, theory, like=like)
    return _in_one_unit(name, " ± ", [(theory, 2), (error, 1)], like) + " (unsure)"


def error_text(name: str, error: float, like: float) -> str:
    return "± " + _in_one_unit(name, "", [(error, 1)], like)


def _in_one_unit(name: str, joint: str, values: list[tuple[float, int]], like: float | None) -> str:
    """Values, each with its digits, in the unit of `like` if they are readable in that."""
    largest = max(abs(value) for value, _ in values)
    factor, unit = label_of(name).scaled(like or largest)
    if largest and (factor == 1 or not 10**-DECIMALS <= largest * factor < 1e4):
        factor, unit = label_of(name).scaled(largest)
    numbers = [rounded(value * factor, digits) for value, digits in values]
    if factor != 1:  # no exponent beside a prefix or a percent sign
        numbers = [f"{float(each):.{DECIMALS + 3}f}".rstrip("0").rstrip(".") for each in numbers]
    return f"{joint.join(numbers)} {unit}".strip()
