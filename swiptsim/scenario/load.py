"""Finding and reading scenario files."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from swiptsim.datafiles.text import decode, read_bytes
from swiptsim.errors import InputError
from swiptsim.scenario.changes import as_typed, changed_document, read_changes
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.shipped_files import FOLDER, shipped_scenarios
from swiptsim.scenario.values.dotted import tidy

MAX_BYTES = 2**20
_TYPOGRAPHY = str.maketrans({"−": "-", "\xa0": " ", "“": '"', "”": '"', "„": '"'})


def read_scenario(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario alone: its data files are read when first used."""
    text = decode(read_bytes(path, MAX_BYTES), str(path)) if path else ""
    with naming_file(path):
        document = tidy(parse_toml(text), path.parent if path else Path())
        if "events" in document:  # their changes go through `replace`, which takes bare numbers
            document["events"] = as_typed("events", document["events"])
        return Scenario.from_document(changed_document(document, read_changes(overrides or {})))


@contextmanager
def naming_file(path: Path | None) -> Iterator[None]:
    """Start each error's message with the name of this file."""
    try:
        yield
    except InputError as error:
        if path:
            error.args = (f"{path.stem if path.parent == FOLDER else path}: {error}",)
        raise error from error.__cause__


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """The file of this name, or else that of the shipped scenario."""
    if os.path.isfile(source):  # noqa: PTH113 (unlike Path.is_file, it never raises)
        return Path(source)
    shipped = shipped_scenarios()
    name = str(source).strip().lower()
    if name in shipped:
        return shipped[name]
    near = difflib.get_close_matches(name, shipped, n=1)
    if os.path.isfile(f"{source}.toml"):  # noqa: PTH113
        near = [f"{source}.toml"]
    hint = f"did you mean {near[0]}?" if near else "`swiptsim scenarios` lists those"
    raise InputError(f"{source}: neither a scenario file nor a shipped scenario; {hint}")


def parse_toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a document has typographic quotes, spaces and minus signs.
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise InputError("nested too deeply to be a scenario") from None
    except ValueError as error:
        raise InputError(
            f'not valid TOML: {error}. Lines read like distance = "2 m", blocks = 1000 or '
            'ideal = true; a name beyond a to z needs quotes, as in [ers."α"], '
            "a title needs # before it, and a Windows path 'single quotes'"
        ) from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `dotted.key=value`. Values stay text unless quoted or bracketed."""
    key, equals, value = text.partition("=")
    key = key.strip()
    value = value.strip()
    if not key or not equals:
        raise InputError(f"{text!r} is not of the form name=value, as in er.distance=1m")
    if re.fullmatch(r"\[[-0-9:, ]*:[-0-9:, ]*\]", value):  # a slice, such as [:, 3, 0]
        return key, value
    if not value.startswith(("[", "{", '"', "'")):
        return key, value
    try:
        return key, as_typed(key, parse_toml(f"value = {value}")["value"])
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
