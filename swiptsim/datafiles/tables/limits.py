"""How large a table may be."""

import zipfile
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


def check_archive(path: Path, archive: zipfile.ZipFile, limits: Limits) -> None:
    """The declared sizes are enough, because zipfile never unpacks beyond them."""
    size = sum(member.file_size for member in archive.infolist())
    check_limit(path, size, limits.size, "bytes unpacked")
