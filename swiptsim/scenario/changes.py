"""Changes that a caller asks for, laid over the tables of a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swiptsim.scenario.bare_numbers import with_si_units
from swiptsim.scenario.dotted import flatten, overlay, tidy
from swiptsim.scenario.receivers import as_shared_key
from swiptsim.scenario.sections import LAW_KEYS, MODEL_KEYS

# Each key that makes a choice, with the keys that belong to each of its choices.
CHOICES = {"ir.fading": LAW_KEYS, "er.fading": LAW_KEYS, "harvester.model": MODEL_KEYS}
PEAK_KEYS = ("tx.peak_power", "tx.peak_to_average")  # either takes the place of the other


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
    for key, other in (PEAK_KEYS, PEAK_KEYS[::-1]):
        if changes.get(key) not in (None, "none") and isinstance(document.get("tx"), dict):
            rest = {name: value for name, value in document["tx"].items() if f"tx.{name}" != other}
            document = document | {"tx": rest}
    return overlay(document, dropped | changes)
