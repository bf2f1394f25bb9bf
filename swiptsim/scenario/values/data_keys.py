"""The kinds of value with which `[trace]` and `[harvester]` say how to read a file."""

import datetime
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

from pydantic import BeforeValidator, PlainSerializer

from swiptsim.datafiles.labels import EFFICIENCY_UNITS, WATTS_PER_UNIT, Where
from swiptsim.datafiles.text import plain_text

SCHEME = "file://"


def write_path(path: Path) -> str:
    """As TOML text. A path that is not valid Unicode is written as a file:// address."""
    try:
        return str(path).encode().decode()
    except UnicodeEncodeError:
        return path.absolute().as_uri()


def read_path(name: Any) -> Path:
    if not isinstance(name, str | Path):
        raise ValueError(f"must be the name of a file, not {name!r:.60}")
    if isinstance(name, str) and name.startswith(SCHEME):
        return Path(os.fsdecode(unquote_to_bytes(name.removeprefix(SCHEME))))
    return Path(name)


def _read_label(value: Any) -> str:
    """Always text, so that 3 in a file and "3" on the command line are the same scenario."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"{value!r} is neither a name nor a number")
    if not (label := str(value).strip()):
        raise ValueError("is empty; give a name or a number")
    return label


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _read_labels(value: Any) -> tuple[str, ...]:
    return tuple(map(_read_label, _as_list(value)))


def _read_columns(value: Any) -> str | tuple[str, ...]:
    labels = _read_labels(value)
    if not labels:
        raise ValueError("is an empty list; give one column or more")
    return labels[0] if len(labels) == 1 else labels


def _read_cell(value: Any) -> str:
    is_toml_word = isinstance(value, bool | datetime.date | datetime.time)
    return str(value).lower() if is_toml_word else _read_label(value)


def _read_where(table: Any) -> Where | None:
    if table is None:
        return None
    if not isinstance(table, Mapping):
        raise ValueError("give columns and their values, as in { freq_mhz = 915 }")
    entries = []
    for column, value in sorted(table.items()):
        if value is None:  # removed with "none"
            continue
        if not _as_list(value):
            raise ValueError(f"{column} has an empty list; give at least one value")
        entries.append((_read_label(column), tuple(map(_read_cell, _as_list(value)))))
    return tuple(entries) or None


def _write_where(where: Where | None) -> dict[str, Any] | None:
    if where is None:
        return None
    return {column: values[0] if len(values) == 1 else list(values) for column, values in where}


def _one_of(*choices: str) -> BeforeValidator:
    """Letter case is forgiven, except where it makes milli into mega."""

    def read(value: Any) -> str:
        text = plain_text(str(value))
        for choice in choices:
            if text.lower() == choice.lower() and text != "MW":
                return choice
        raise ValueError(f"must be one of {', '.join(choices)}; got {value!r:.60}")

    return BeforeValidator(read)


Label = Annotated[str, BeforeValidator(_read_label)]
Labels = Annotated[tuple[str, ...], BeforeValidator(_read_labels)]
Columns = Annotated[str | tuple[str, ...], BeforeValidator(_read_columns)]
RowFilter = Annotated[Where | None, BeforeValidator(_read_where), PlainSerializer(_write_where)]
Axis = Annotated[str, _one_of("down", "across")]
TimeAxis = Annotated[str, _one_of("down", "across", "both")]
LastLine = Annotated[str, _one_of("keep", "drop")]
PhaseUnit = Annotated[str, _one_of("radians", "degrees")]
InputUnit = Annotated[str, _one_of(*WATTS_PER_UNIT)]
OutputUnit = Annotated[str, _one_of(*WATTS_PER_UNIT, *EFFICIENCY_UNITS)]
# A data file. Keys of this type are named `file` or `*_file`, and are absolute once loaded.
File = Annotated[Path, BeforeValidator(read_path), PlainSerializer(write_path)]
