"""The block log: in memory, or as Parquet parts in a folder."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION, replacing
from swiptsim.physics.arrays import Array
from swiptsim.scenario.stored import check_version

Columns = dict[str, Array]
BYTES_PER_ROW = 2 * 150  # building the table needs a second copy
VERSION_KEY = b"swiptsim_format_version"
PARTS = "part-*.parquet"


def check_fits_in_memory(rows: int, way_out: str) -> None:
    names = ("SC_PAGE_SIZE", "SC_PHYS_PAGES")
    memory = os.sysconf(names[0]) * os.sysconf(names[1]) if hasattr(os, "sysconf") else 8e9
    if rows * BYTES_PER_ROW > memory / 2:
        raise InputError(
            f"a log of {rows:,} rows needs about {rows * BYTES_PER_ROW / 1e9:.0f} GB of memory, "
            f"over half of this machine's; {way_out}"
        )


class MemoryLog:
    def __init__(self) -> None:
        self.rows = 0
        self._pages: list[Columns] = []

    def append(self, columns: Columns) -> None:
        self._pages.append(columns)
        self.rows += len(columns["block"])

    @property
    def columns(self) -> list[str]:
        return list(self._pages[0])

    def joined(self) -> Columns:
        if len(self._pages) > 1:
            pages = self._pages
            self._pages = [{name: np.concatenate([p[name] for p in pages]) for name in pages[0]}]
        return self._pages[0]

    def frames(self, columns: Sequence[str] | None) -> Iterator[Any]:
        import pandas as pd

        yield pd.DataFrame(self.joined(), columns=columns, copy=False)


class ParquetLog:
    """A folder of complete files, so that a killed run leaves a log that opens."""

    def __init__(self, path: Path, blocks: int | None = None) -> None:
        self._path, self._blocks, self._waiting = path, blocks, MemoryLog()

    @property
    def waiting_rows(self) -> int:
        return self._waiting.rows

    @property
    def rows(self) -> int:
        return sum(file.metadata.num_rows for file in self._files())

    @property
    def columns(self) -> list[str]:
        return next(self._files()).schema_arrow.names

    def append(self, columns: Columns) -> None:
        self._waiting.append(columns)

    def flush(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        if not self._waiting.rows:
            return
        columns = self._waiting.joined()
        table = pa.table(columns, metadata={VERSION_KEY: str(FORMAT_VERSION)})
        with replacing(self._path / f"part-{columns['block'][0]:013d}.parquet") as scratch:
            # Random floats do not compress; the counters do.
            counters = [name for name, column in columns.items() if column.dtype.kind == "i"]
            encodings = dict.fromkeys(counters, "DELTA_BINARY_PACKED")
            options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
            pq.write_table(table, scratch, column_encoding=encodings, **options)
        self._waiting = MemoryLog()

    def drop_from(self, block: int) -> None:
        """Remove what was written after a checkpoint."""
        for part in self._path.glob(PARTS):
            if _first_block(part) >= block:
                part.unlink()
        for scratch in self._path.glob(f".{PARTS}.tmp"):
            scratch.unlink()

    def frames(self, columns: Sequence[str] | None) -> Iterator[Any]:
        for file in self._files():
            yield file.read(columns).to_pandas()

    def _files(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        for part in sorted(self._path.glob(PARTS)):
            if self._blocks is not None and _first_block(part) >= self._blocks:
                return
            try:
                file = pq.ParquetFile(part)
            except (OSError, ValueError) as error:
                raise InputError(f"{part}: damaged log: {error}") from None
            version = (file.schema_arrow.metadata or {}).get(VERSION_KEY, b"0")
            check_version(int(version), part)
            with file:
                yield file


def _first_block(part: Path) -> float:
    """A file that swiptsim did not name counts as no block's."""
    digits = part.stem.removeprefix("part-")
    return int(digits) if digits.isdecimal() else float("nan")
