"""Writing files so that a crash or a full disk never leaves half of one."""

import errno
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.version import __version__

FORMAT_VERSION = 1
UNRECORDED_VERSIONS = {"swiptsim": "0.1.0"}  # the one release that stored no versions
# Windows refuses to replace a file that a reader or a virus scanner has open. These are the
# pauses between attempts, in seconds.
REPLACE_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0) if os.name == "nt" else ()
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def software_versions() -> dict[str, str]:
    """What the numbers depend on: NumPy does not promise the same draws in every release."""
    import numpy as np

    return {"swiptsim": __version__, "numpy": np.__version__}


def warn_of_other_versions(stored: dict[str, str] | None, path: Path) -> None:
    """Warn before carrying on with work that was stored under other `software_versions`."""
    before = stored or UNRECORDED_VERSIONS
    changes = [
        f"{name} {before[name]} (this is {version})"
        for name, version in software_versions().items()
        if before.get(name, version) != version
    ]
    if changes:
        warn(
            f"{path} was begun with {' and '.join(changes)}, so its numbers may differ from those "
            "of a fresh start; --force starts again"
        )


@contextmanager
def replacing(path: Path, scratch_folder: Path | None = None) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` once it is whole and on disk."""
    scratch = (scratch_folder or path.parent) / f".{path.name}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            _sync(scratch, os.O_RDWR)
            _replace(scratch, path)
            with suppress(OSError):  # Windows and some network file systems cannot sync a folder
                _sync(path.parent, os.O_RDONLY)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _sync(path: Path, mode: int) -> None:
    """Wait for the disk, since a power cut loses what is only in the system's cache."""
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # the file system has no fsync
            raise
    finally:
        os.close(descriptor)


def _replace(scratch: Path, path: Path) -> None:
    for pause in REPLACE_PAUSES:
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause)
    scratch.replace(path)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with the same line ends on every system, whole or not at all."""
    with replacing(path) as scratch:
        # A file's name may hold bytes that are no text; they are shown as escapes.
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def to_json(document: Any, indent: int | None = 2) -> str:
    """Strict JSON, which every program reads: NaN and infinity are errors."""
    return json.dumps(document, indent=indent, allow_nan=False) + "\n"


def write_csv(path: Path, table: Any) -> None:
    write_text(path, csv_text(table))


def csv_text(table: Any) -> str:
    """Text that a spreadsheet would run as a formula is quoted with ', in the header too."""
    return str(table.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
