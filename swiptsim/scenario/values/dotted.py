"""Nested tables and their dotted keys, such as er.distance."""

import copy
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.scenario.values.data_keys import read_path, write_path
from swiptsim.scenario.values.names import normal_form, spelt
from swiptsim.scenario.values.tabulated.keys import as_text

MAX_DEPTH = 8
# The keys in a table of this name are columns of a user's file, and stay as they are written.
WHERE = "where"


def split_key(key: str) -> list[str]:
    """The parts of a dotted key. All that follows `where` is one part: a column's name."""
    parts = key.split(".")
    for index, part in enumerate(parts[:-1], 1):
        if part.strip().lower() == WHERE:
            return [*parts[:index], ".".join(parts[index:])]
    return parts


def tidy_key(key: Any) -> str:
    """A dotted key in lower case, with _ for -. A column's name only loses its quotes."""
    parts = [part.strip() for part in split_key(str(key))]
    tidied = [spelt(part) for part in parts]
    if tidied[-2:-1] == [WHERE]:
        tidied[-1] = re.sub(r"""^(["'])(.*)\1$""", r"\2", parts[-1])
    return ".".join(tidied)


def tidy(value: Any, folder: Path, key: str = "", depth: int = 0) -> Any:
    """A copy with lower-case keys, plain values (objects as tables), and absolute file names."""
    if depth > MAX_DEPTH:
        raise InputError(f"{key}: nested more than {MAX_DEPTH} levels deep")
    in_where = WHERE in split_key(key)
    if isinstance(value, Mapping):
        table = {}
        for given, item in value.items():
            name = str(given).strip() if in_where else tidy_key(given)
            if name in table:
                raise InputError(f"{name} is given twice, in different spellings; keep one")
            if not in_where:
                warn_if_er_is_renamed(f"ers.{given}" if key == "ers" else str(given))
            table[name] = tidy(item, folder, key if in_where else name, depth + 1)
        # TOML reads an unquoted name with a dot, such as wlan.sa, as a nested table.
        return flatten(table) if in_where else table
    is_vector = key.endswith("channel") and getattr(value, "ndim", 0) == 1  # from NumPy
    if isinstance(value, list | tuple) or is_vector:
        return [tidy(item, folder, key, depth + 1) for item in value]
    if key.endswith("file") and not in_where and isinstance(value, str | Path):
        return _locate(str(value).strip(), folder, key)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return str(complex(value))
    if isinstance(value, numbers.Number) and hasattr(value, "item"):
        return value.item()
    return value if in_where else as_text(key, value)


def warn_if_er_is_renamed(dotted: str) -> None:
    table, _, rest = dotted.partition(".")
    given = rest.partition(".")[0].strip()
    name = spelt(given)
    if spelt(table) == "ers" and normal_form(given) != normal_form(name):
        warn(f"the ER {given} is named {name} in all results: names are lower case, with _ for -")


def _locate(name: str, folder: Path, key: str) -> str:
    try:
        return write_path((folder / read_path(name).expanduser()).resolve())
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{key}: {name!r} is not a usable path") from None


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values by dotted key. A `where` table counts as one value, and so does an empty ER."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_table = isinstance(value, Mapping) and split_key(name)[-1] != WHERE
        if is_table and (value or not re.fullmatch(r"ers\.[^.]+", prefix + name)):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def overlay(document: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the document with dotted keys set. None, or "none", removes a key."""
    document = copy.deepcopy(document)
    for dotted, value in flatten(changes).items():
        *parents, name = split_key(dotted)
        table: Any = document
        for parent in parents:
            if parent == WHERE and table.get(parent) is None:
                table[parent] = {}
            table = table.setdefault(parent, {}) if len(parents) < MAX_DEPTH else None
            if not isinstance(table, dict):
                raise InputError(f"{dotted}: {parent} is not a table of settings")
        if parents == ["ers"] and isinstance(value, Mapping):  # it is to exist, with any keys
            table.setdefault(name, {})
        else:
            table[name] = None if isinstance(value, str) and value.lower() == "none" else value
    return document
