"""Taking an output folder: one writer at a time, and no loss of earlier work."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from swiptsim.errors import InputError, warn


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system frees the lock when its holder dies, so none is ever stale.

    Where it has no locks the work goes on without one: a marker file would outlive a killed job.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    with file:
        try:
            _lock_until_closed(file.fileno())
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"{folder}: another process is writing to it; wait or stop it"
            ) from None
        except OSError as error:
            warn(
                f"{folder}: its file system cannot lock files ({error.strerror}), so see to it "
                "yourself that no other process writes to this folder"
            )
        yield


def _lock_until_closed(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def refuse_existing(folder: Path, names: Sequence[str], force: bool, advice: str = "") -> None:
    """Stop if writing these names would replace something, unless forced."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but a folder is needed")
    present = [name for name in names if (folder / name).exists()]
    if present and not force:
        raise InputError(
            f"{folder}: already holds {present[0]}; choose another folder, or pass --force "
            f"to replace it{advice}"
        )


def refuse_taken(folder: Path, names: Sequence[str], kind: str, is_ours: bool, force: bool) -> None:
    """An earlier run or sweep yields to --force. Anyone else's files of these names never do."""
    if is_ours:
        refuse_existing(folder, names, force, ", or --resume to carry on with it")
    elif present := [name for name in names if (folder / name).exists()]:
        raise InputError(
            f"{folder}: holds a {present[0]} that is not part of a {kind}, which a {kind} would "
            "overwrite; move it or choose another folder"
        )


def check_mode(out: object, force: bool, resume: bool) -> None:
    """Refuse `force` together with `resume`, and either without a folder."""
    if force and resume:
        raise InputError("--force starts again and --resume carries on; give only one")
    if out is None and (force or resume):
        raise InputError("--force and --resume need a folder; name it with --out")
