"""A file that is being read: which part of it, and how large it may be."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError

RowTest = Callable[[list[str]], bool]


@dataclass(frozen=True)
class Limits:
    size: int = 4_000_000_000  # bytes, both on disk and unpacked
    rows: int = 50_000_000
    cells: int = 500_000_000
    columns: int = 100_000


@dataclass(frozen=True)
class DataFile:
    path: Path
    sheet: str | None = None  # of a workbook, by name or number
    # Whether readings run "down" or "across", or "both" in a slice.
    # By default down, or in a matrix along its longer side.
    axis: str | None = None
    limits: Limits = Limits()
    is_reading: RowTest | None = None  # tells a row without numbers from a title or a header

    def check_limit(self, count: int, limit: int, things: str) -> None:
        if count > limit:
            over = f"{count:,} {things} is over the limit of {limit:,}"
            raise InputError(f"{self.path}: {over}; use a part of the data")

    def check_unpacked(self, size: int) -> None:
        self.check_limit(size, self.limits.size, "bytes unpacked")

    def reader(self, package: str, kind: str, way_out: str) -> Any:
        """The optional package that reads this kind of file."""
        try:
            return import_module(package)
        except ImportError:
            remedy = f"run pip install {package}, or {way_out}"
            raise InputError(f"{self.path}: reading {kind} needs {package}; {remedy}") from None

    @contextmanager
    def naming_damage(self) -> Iterator[None]:
        """The libraries fail on damaged files in too many ways to list."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.path}: the file is damaged or cut short ({error}); save or copy it again"
            ) from None
