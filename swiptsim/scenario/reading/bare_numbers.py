"""Numbers without a unit. From Python they are SI, except for powers and gains: those may be dB."""

import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, get_args

from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.dotted import MAX_DEPTH, tidy_key
from swiptsim.scenario.values.section import Section, tables_of
from swiptsim.scenario.values.units import Dimension

UNAMBIGUOUS_UNITS = ("m", "s", "Hz", "J")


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
