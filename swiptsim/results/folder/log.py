"""The block log: in memory, or as Parquet parts in a folder."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.metric_names import PREFIX
from swiptsim.physics.arrays import Array
from swiptsim.results.folder import parts
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.names import normal_form, spelt

Columns = dict[str, Array]
ASSUMED_MEMORY = 8 * 10**9  # where the system does not tell (Windows)
BYTES_PER_ROW = 2 * 150  # building the table needs a second copy
BYTES_PER_ER = 2 * 50


def check_fits_in_memory(rows: int, named_ers: int, way_out: str) -> None:
    """Refuse a log that would fill over half of the memory. The message ends with `way_out`."""
    size = rows * (BYTES_PER_ROW + named_ers * BYTES_PER_ER)
    if size > machines_memory() / 2:
        raise InputError(
            f"a log of {rows:,} rows needs about {size / 1e9:.0f} GB of memory, "
            f"over half of this machine's; {way_out}"
        )


def column_among(columns: Iterable[str], given: Any) -> Any:
    """The column that is meant, whichever way its ER's name is spelt; or else what was given."""
    if not isinstance(given, str) or not given.startswith(PREFIX) or given in columns:
        return given
    wanted = normal_form(spelt(given))
    return next((name for name in columns if normal_form(str(name)) == wanted), given)


class MemoryLog:
    """The log of a run without a folder, kept in the pieces in which it came."""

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
        """Each column as one array, of shape (rows,)."""
        if len(self._pages) > 1:
            pages = self._pages
            self._pages = [{name: np.concatenate([p[name] for p in pages]) for name in pages[0]}]
        return self._pages[0]

    def frames(self, columns: Sequence[str] | None) -> Iterator[Any]:
        import pandas as pd

        yield pd.DataFrame(self.joined(), columns=columns, copy=False)


@dataclass(frozen=True)
class Stamp:
    """What the parts of one run carry, so that a part of another is noticed."""

    run_id: str | None = None
    from_block: int = 0  # earlier parts were written by swiptsim 0.1.0, which had no stamps


class ParquetLog:
    """A folder of complete files, so that a killed run leaves a log that opens.

    `blocks` is how far the checkpoint or the summary counts. Later parts are not yet of the log.
    """

    def __init__(self, path: Path, scenario: Scenario, stamp: Stamp, blocks: int = 0) -> None:
        self.stamp = stamp
        self._path = path
        self._scenario = scenario
        self._blocks = blocks
        self._waiting = MemoryLog()
        self._is_checked = False

    @property
    def waiting_rows(self) -> int:
        return self._waiting.rows

    @property
    def rows(self) -> int:
        return -(-self._blocks // self._scenario.log.every)  # rounded up

    @property
    def columns(self) -> list[str]:
        self.check()
        return parts.column_names(self._path / parts.part_name(0))

    def append(self, columns: Columns) -> None:
        self._waiting.append(columns)

    def flush(self, blocks: int) -> None:
        """Write the rows that wait, with which the log covers so many blocks."""
        if self._waiting.rows:
            assert self.stamp.run_id
            parts.write_part(self._path, self._waiting.joined(), self.stamp.run_id)
        self._waiting = MemoryLog()
        self._blocks = blocks
        self._is_checked = False

    def drop_uncounted(self) -> None:
        """Remove what was written after the checkpoint, or only in part."""
        for part in self._path.glob(parts.PART_NAMES):
            if parts.first_block(part) >= self._blocks:
                part.unlink()
        for folder in (self._path, self._path.parent):
            for scratch in folder.glob(f".{parts.PART_NAMES}.tmp"):
                scratch.unlink()

    def frames(self, columns: Sequence[str] | None) -> Iterator[Any]:
        self.check()
        for part in self._parts():
            yield parts.read_part(part, columns).to_pandas()

    def check(self) -> None:
        """Read the whole log once, so that nobody works on the first half of a damaged one."""
        if self._is_checked:
            return
        every = self._scenario.log.every
        end = self.rows * every
        next_block = 0
        for part in self._parts():
            if parts.first_block(part) > next_block:
                break
            if parts.first_block(part) < next_block:
                raise parts.damaged(part, "the part before it holds some of the same blocks")
            run_id = self.stamp.run_id if next_block >= self.stamp.from_block else None
            next_block = parts.check_part(part, run_id, every, self._scenario.trace is not None)
            if next_block > end:
                raise parts.damaged(part, f"it goes beyond the run's {self._blocks:,} blocks")
        if next_block < end:
            raise parts.damaged(self._path / parts.part_name(next_block), "it is missing")
        self._is_checked = True

    def _parts(self) -> list[Path]:
        found = self._path.glob(parts.PART_NAMES)
        return sorted(part for part in found if parts.first_block(part) < self._blocks)


def machines_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return ASSUMED_MEMORY
