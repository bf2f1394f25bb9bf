"""What a column's name says, and which name a user means."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from swiptsim.datafiles.labels import WATTS_PER_UNIT
from swiptsim.datafiles.tables.cells import Row, fold
from swiptsim.errors import InputError

_MOST_LISTED = 20
_SPREADS = {"sd", "se", "sem", "ci", "ci95", "iqr", "mad", "cv", "rsd", "rmse", "var", "variance"}
_SPREADS |= {"err", "error", "errors", "errorbar", "unc", "tol", "tolerance", "spread"}
_SPREADS |= {"sigma", "delta", "confidence", "±"}
# These may also be joined to another word, as in "effstd" or "Δη".
_SPREAD_STEM = re.compile(r"(?<![a-z])std|std(?![a-z])|stdd?ev|deviation|uncertaint|σ|δ|\+/?-")
_SUMMARY = {"mean", "average", "avg", "median", "min", "minimum", "max", "maximum", "sum", "total"}
_SUMMARY |= {"std", "stdev", "stddev", "sd", "deviation", "var", "variance", "count", "summary"}
_POWER_UNITS = {unit.lower(): unit for unit in WATTS_PER_UNIT}


def pick(
    label: str,
    names: Sequence[str],
    thing: str,
    path: Path,
    contents: Callable[[str], str] | None = None,
) -> int:
    """The index for a name, a number from 1, or "#2", which is never taken as a name."""
    found = set(find_name(label, names))
    number = re.fullmatch(r"#?([0-9]{1,9})", label)
    if number and 1 <= int(number[1]) <= len(names):
        if label.startswith("#"):
            found.clear()
        found.add(int(number[1]) - 1)
    if len(found) == 1:
        return found.pop()
    if found:
        choices = " or ".join(f'"#{i + 1}" (named {names[i]!r})' for i in sorted(found)[:5])
        raise InputError(f"{path}: {thing} {label!r} is ambiguous; write {choices}")
    if contents:
        raise InputError(f"{path}: no {thing} {label!r}; {contents(label)}")
    known = f"give one of {listing(names)}, or" if any(names) else "no header was found, so give"
    raise InputError(f"{path}: no {thing} {label!r}; {known} a number from 1 to {len(names)}")


def find_name(label: str, names: Sequence[str]) -> list[int]:
    """The best matches: exact, else up to case and spacing, else without a unit in brackets."""
    for spell in (str, _squeezed, _without_unit):
        wanted = label if spell is str else _squeezed(label)
        if found := [i for i, name in enumerate(names) if name and spell(name) == wanted]:
            return found
    return []


def listing(names: Sequence[str]) -> str:
    shown = [
        repr(name[:40]) if name else f"#{i + 1}" for i, name in enumerate(names[:_MOST_LISTED])
    ]
    return ", ".join(shown) + (", ..." if len(names) > _MOST_LISTED else "")


def words_of(name: str) -> set[str]:
    """The parts of a name, in lower case.

    >>> sorted(words_of("outputMicrowatts"))
    ['output', 'uw']
    """
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=dB)", " ", name)  # camelCase
    name = re.sub(r"watts?\b", "w", fold(name))
    name = name.replace("milli", "m").replace("micro", "u")
    name = re.sub(r"(?<![^ _(\[/])([munp]|db) ([wm])\b", r"\1\2", name)  # "µ W"
    # A slash before a unit, as in "P/mW", separates; in "mW/cm2" it does not.
    name = re.sub(r"(?<!w)(?<!dbm)/", " ", name.replace(" /", "/"))
    return set(re.findall(r"[%°]|[^ _()\[\]{},.:%°-]+", name))


def names_a_spread(name: str) -> bool:
    """Whether a column holds the scatter of a quantity, as "Eff std (%)" does, not its value."""
    return bool(words_of(name) & _SPREADS or _SPREAD_STEM.search(fold(name)))


def summary_label(row: Row) -> str:
    """What marks a row as a summary, such as "Mean RSSI" at its start or "Std" beside it, or ""."""
    first = next(filter(None, row), "")
    if first[:1].isalpha() and words_of(first) & _SUMMARY:
        return fold(first)
    return next((cell for cell in row if cell.lower() in _SUMMARY), "")


def power_units_of(name: str) -> list[str]:
    words = words_of(name)
    return [unit for word, unit in _POWER_UNITS.items() if word in words]


def _squeezed(name: str) -> str:
    return re.sub(r"[ _-]+", "_", fold(name)).removeprefix("/")  # HDF5 names may start with /


def _without_unit(name: str) -> str:
    return _squeezed(re.sub(r"[(\[][^(\[]*[)\]]$", "", name))
