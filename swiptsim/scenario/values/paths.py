"""Paths as TOML text. One that is not valid Unicode is written as a file:// address."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

SCHEME = "file://"


def write_path(path: Path) -> str:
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
