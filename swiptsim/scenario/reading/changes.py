"""Changes that a caller asks for, laid over the tables of a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swiptsim.errors import warn
from swiptsim.scenario.reading.bare_numbers import with_si_units
from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.tables.sections import LAW_KEYS, MODEL_KEYS, NO_FADING, replaced_by
from swiptsim.scenario.values.dotted import flatten, overlay, tidy

# Each key that makes a choice, with the keys that belong to each of its choices.
CHOICES = {"ir.fading": LAW_KEYS, "er.fading": LAW_KEYS, "harvester.model": MODEL_KEYS}
PEAK_KEYS = ("peak_power", "peak_to_average")  # either takes the place of the other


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
            warn(f"{key}: none only removes this key, so that [er]'s holds; {NO_FADING}")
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
