"""The block log: in memory, or as Parquet parts in a folder, whose damage it finds."""

import base64
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION, replacing
from swiptsim.metric_names import PREFIX
from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.secrecy import secrecy_rate
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.names import normal_form, spelt
from swiptsim.sealed import check_version

Columns = dict[str, Array]
ASSUMED_MEMORY = 8 * 10**9  # where the system does not tell (Windows)
BYTES_PER_ROW = 2 * 150  # building the table needs a second copy
BYTES_PER_ER = 2 * 50
VERSION_KEY = b"swiptsim_format_version"
# Parquet's checksums cover the values, but neither the columns' names nor whose values they are.
STAMP_KEY = b"swiptsim_stamp"
RATE_TOLERANCE = 1e-5  # bit/s/Hz, between a logged secrecy rate and that of the logged SINRs
BLOCK_DIGITS = 13  # enough for the longest run, so that names sort as their blocks do
PART_NAMES = f"part-{'[0-9]' * BLOCK_DIGITS}.parquet"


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
        with _opened(self._path / part_name(0)) as file:
            return file.schema_arrow.names

    def append(self, columns: Columns) -> None:
        self._waiting.append(columns)

    def flush(self, blocks: int) -> None:
        """Write the rows that wait, with which the log covers so many blocks."""
        if self._waiting.rows:
            assert self.stamp.run_id
            write_part(self._path, self._waiting.joined(), self.stamp.run_id)
        self._waiting = MemoryLog()
        self._blocks = blocks
        self._is_checked = False

    def drop_uncounted(self) -> None:
        """Remove what was written after the checkpoint, or only in part."""
        for part in self._path.glob(PART_NAMES):
            if first_block(part) >= self._blocks:
                part.unlink()
        for folder in (self._path, self._path.parent):
            for scratch in folder.glob(f".{PART_NAMES}.tmp"):
                scratch.unlink()

    def frames(self, columns: Sequence[str] | None) -> Iterator[Any]:
        self.check()
        for part in self._parts():
            yield read_part(part, columns).to_pandas()

    def check(self) -> None:
        """Read the whole log once, so that nobody works on the first half of a damaged one."""
        if self._is_checked:
            return
        every = self._scenario.log.every
        end = self.rows * every
        next_block = 0
        for part in self._parts():
            if first_block(part) > next_block:
                break
            if first_block(part) < next_block:
                raise damaged(part, "the part before it holds some of the same blocks")
            run_id = self.stamp.run_id if next_block >= self.stamp.from_block else None
            next_block = check_part(part, run_id, every, self._scenario.trace is not None)
            if next_block > end:
                raise damaged(part, f"it goes beyond the run's {self._blocks:,} blocks")
        if next_block < end:
            raise damaged(self._path / part_name(next_block), "it is missing")
        self._is_checked = True

    def _parts(self) -> list[Path]:
        found = self._path.glob(PART_NAMES)
        return sorted(part for part in found if first_block(part) < self._blocks)


def machines_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return ASSUMED_MEMORY


def part_name(block: int) -> str:
    return f"part-{block:0{BLOCK_DIGITS}d}.parquet"


def first_block(part: Path) -> int:
    return int(part.stem.removeprefix("part-"))


def damaged(part: Path, cause: str) -> InputError:
    return InputError(
        f"{part}: damaged log: {cause}; put back a copy of this file, or run again with --force"
    )


def write_part(folder: Path, columns: Mapping[str, Array], run_id: str) -> None:
    """Write rows of the log as one file, which is named after their first block."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = {VERSION_KEY: str(FORMAT_VERSION), STAMP_KEY: _stamp(run_id, list(columns))}
    # Random floats do not compress; the counters do.
    counters = [name for name, column in columns.items() if column.dtype.kind == "i"]
    part = folder / part_name(columns["block"][0])
    # Other programs take any file among the parts for one of them.
    with replacing(part, scratch_folder=folder.parent) as scratch, scratch.open("wb") as file:
        pq.write_table(
            pa.table(columns, metadata=metadata),
            file,
            column_encoding=dict.fromkeys(counters, "DELTA_BINARY_PACKED"),
            compression="none",
            use_dictionary=False,
            write_statistics=False,
            write_page_checksum=True,
        )


def read_part(part: Path, columns: Sequence[str] | None = None) -> Any:
    """The part as an Arrow table, with the checksums of these columns verified."""
    with _opened(part) as file:
        table = file.read(columns, use_threads=False)
        table.validate()
        if not _has_written_types(file):
            raise ValueError("the type of a column changed")
        return table


def check_part(part: Path, run_id: str | None, every: int, has_trace: bool) -> int:
    """Read all of a part, and return the block with which the next must start."""
    table = read_part(part)
    metadata = table.schema.metadata or {}
    version = metadata.get(VERSION_KEY, b"")
    if not version.isdigit():
        raise damaged(part, "swiptsim did not write it")
    check_version(int(version), part)
    if run_id and metadata.get(STAMP_KEY) != _stamp(run_id, table.column_names):
        raise damaged(part, "it belongs to another run")
    start = first_block(part)
    stop = start + table.num_rows * every
    try:
        if not np.array_equal(table["block"], np.arange(start, stop, every)):
            raise damaged(part, f"it does not hold the blocks from {start:,} on")
        if STAMP_KEY not in metadata and not _is_consistent(table.to_pandas(), has_trace):
            raise damaged(part, "its columns contradict each other")
    except KeyError as error:
        raise damaged(part, f"a column is missing ({error})") from None
    return stop


def _is_consistent(rows: Any, has_trace: bool) -> bool:
    """Parts of swiptsim 0.1.0 have no checksums, but zeros in most columns break these laws."""
    sends_data = rows["power_w"] * (1 - rows["alpha"]) > 0
    rate = secrecy_rate(rows["ir_sinr"].to_numpy(), rows["er_sinr"].to_numpy())
    laws = [
        (rows["time_s"] > 0) == (rows["block"] > 0),
        (rows["ir_sinr"] > 0) == (sends_data & (rows["h"] > 0)),
        (rows["er_sinr"] > 0) == (sends_data & (rows["g"] > 0)),
        np.isclose(rows["secrecy_rate_bps_hz"], rate, atol=RATE_TOLERANCE),
    ]
    if not has_trace:  # a measured gain may be zero
        laws += [rows[name] > 0 for name in ("h", "g", "h_est", "g_est")]
    return all(law.all() for law in laws)


def _has_written_types(file: Any) -> bool:
    """No checksum covers the types, but Arrow stores them a second time."""
    import pyarrow as pa

    stored = base64.b64decode((file.metadata.metadata or {}).get(b"ARROW:schema", b""))
    return bool(pa.ipc.read_schema(pa.py_buffer(stored)).types == file.schema_arrow.types)


def _stamp(run_id: str, names: list[str]) -> bytes:
    return " ".join([run_id, *names]).encode()


@contextmanager
def _opened(part: Path) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with part.open("rb") as file:
            yield pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise damaged(part, " ".join(str(error).split()).rstrip(".")) from None
