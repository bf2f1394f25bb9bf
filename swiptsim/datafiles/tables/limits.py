"""How large a table may be, and what to say of a damaged one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from swiptsim.errors import InputError


@dataclass(frozen=True)
class Limits:
    size: int = 4_000_000_000  # bytes, both on disk and unpacked
    rows: int = 50_000_000
    cells: int = 500_000_000
    columns: int = 100_000


def check_limit(path: Path, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{path}: {count:,} {things} is over the limit of {limit:,}; use a part of the data"
        )


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """The libraries fail on damaged files in too many ways to list."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: the file is damaged or cut short ({error}); save or copy it again"
        ) from None
