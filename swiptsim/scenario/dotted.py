"""Nested tables and their dotted keys, such as er.distance."""

import copy
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError

MAX_DEPTH = 8


def tidy_key(key: Any) -> str:
    return ".".join(part.strip() for part in str(key).lower().replace("-", "_").split("."))


def tidy(value: Any, folder: Path, key: str = "", depth: int = 0) -> Any:
    """A copy with lower-case keys, plain Python values, and file names made absolute."""
    if depth > MAX_DEPTH:
        raise InputError(f"{key}: nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, Mapping):
        table = {}
        for name, item in value.items():
            if (name := tidy_key(name)) in table:
                raise InputError(f"{name} is given twice, in different spellings; keep one")
            table[name] = tidy(item, folder, name, depth + 1)
        return table
    if isinstance(value, list | tuple):
        return [tidy(item, folder, key, depth + 1) for item in value]
    if key.endswith("file") and isinstance(value, str | Path):
        return _locate(str(value).strip(), folder, key)
    return value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value


def _locate(name: str, folder: Path, key: str) -> str:
    try:
        return str((folder / Path(name).expanduser()).resolve())
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{key}: {name!r} is not a usable path") from None


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return flat


def overlay(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the document with dotted keys set. None, or "none", removes a key."""
    document = copy.deepcopy(document)
    for dotted, value in flatten(changes).items():
        *parents, name = dotted.split(".")
        table: Any = document
        for parent in parents:
            table = table.setdefault(parent, {}) if len(parents) < MAX_DEPTH else None
            if not isinstance(table, dict):
                raise InputError(f"{dotted}: {parent} is not a table of keys")
        table[name] = None if isinstance(value, str) and value.lower() == "none" else value
    return document
