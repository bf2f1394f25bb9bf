"""Changes that a caller asks for, laid over the tables of a scenario.

From Python, numbers without a unit are SI, except for powers and gains: those may be dB.
"""

import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, get_args

from swiptsim.errors import warn
from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.tables.sections import LAW_KEYS, MODEL_KEYS, NO_FADING, replaced_by
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.dotted import MAX_DEPTH, flatten, overlay, tidy, tidy_key
from swiptsim.scenario.values.section import Section, tables_of
from swiptsim.scenario.values.units import Dimension

# Each key that makes a choice, with the keys that belong to each of its choices.
CHOICES = {"ir.fading": LAW_KEYS, "er.fading": LAW_KEYS, "harvester.model": MODEL_KEYS}
PEAK_KEYS = ("peak_power", "peak_to_average")  # either takes the place of the other

UNAMBIGUOUS_UNITS = ("m", "s", "Hz", "J")


def read_changes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Python's values as a file would give them, by dotted key."""
    return flatten(with_si_units(tidy(changes, Path())))


def changed_document(document: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A copy with the changes of `read_changes`. A new choice drops the old one's keys."""
    dropped: dict[str, None] = {}
    for selector, choice in changes.items():
        if keys_of := CHOICES.get(as_shared_key(selector)):
            table, _, _ = selector.rpartition(".")
            old = str(flatten(document).get(selector)).strip().lower()
            if old != str(choice).strip().lower():
                dropped |= dict.fromkeys(f"{table}.{key}" for key in keys_of.get(old, ()))
    for key, value in changes.items():
        if value is not None and str(value).lower() != "none":
            document = _without(document, key, _replaced(key))
        elif key.startswith("ers.") and key.endswith(".fading") and value is not None:
            warn(f"{key}: none only removes this setting, so that [er]'s holds; {NO_FADING}")
    return overlay(document, dropped | changes)


def _replaced(key: str) -> list[str]:
    """The keys of the same table whose place this one takes."""
    table, _, name = as_shared_key(key).rpartition(".")
    if table == "tx" and name in PEAK_KEYS:
        return [other for other in PEAK_KEYS if other != name]
    return replaced_by(name) if table in ("ir", "er") else []


def _without(table: dict[str, Any], key: str, names: list[str]) -> dict[str, Any]:
    """A copy that lacks these names in the table of that dotted key."""
    first, dot, rest = key.partition(".")
    if not dot:
        return {name: value for name, value in table.items() if name not in names}
    if not names or not isinstance(table.get(first), dict):
        return table
    return table | {first: _without(table[first], rest, names)}


def with_si_units(changes: Mapping[str, Any]) -> Any:
    """The changes, with a unit on each bare length, time, frequency and energy.

    >>> with_si_units({"er": {"distance": 3}, "tx.noise": 1e-8})
    {'er': {'distance': '3 m'}, 'tx.noise': 1e-08}
    """
    return _rewritten("", changes, lambda number, unit: f"{number} {unit}")


def as_typed(key: str, value: Any) -> Any:
    """A value from TOML, with those numbers as text, so that they do not pass for Python's."""
    return _rewritten(tidy_key(key), value, lambda number, unit: str(number))


@lru_cache(maxsize=1024)
def unit_of(key: str) -> str:
    """The SI unit of a dotted key's value, or "" for a plain number."""
    table, _, name = as_shared_key(key).partition(".")
    field = tables_of(Settings).get(table, Section).model_fields.get(name)
    if field is None:
        return ""
    annotations = list(field.metadata)
    for option in get_args(field.annotation):  # an optional key has them one level down
        annotations += get_args(option)
    for annotation in annotations:
        if isinstance(annotation, Dimension):
            return annotation.base
    return ""


def _rewritten(key: str, value: Any, write: Callable[[Any, str], str]) -> Any:
    if isinstance(value, Mapping) and key.count(".") < MAX_DEPTH:
        prefix = f"{key}." if key else ""
        return {
            name: _rewritten(prefix + tidy_key(name), item, write) for name, item in value.items()
        }
    if isinstance(value, list):
        return [_rewritten(key, item, write) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        unit = unit_of(key.removeprefix("events.set."))
        if unit in UNAMBIGUOUS_UNITS:
            return write(value, unit)
    return value
