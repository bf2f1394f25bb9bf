"""One file of a stored log: how it is written, and how damage to it is found."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.files import FORMAT_VERSION, replacing
from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.secrecy import secrecy_rate
from swiptsim.sealed import check_version

VERSION_KEY = b"swiptsim_format_version"
# Parquet's checksums cover the values, but neither the columns' names nor whose values they are.
STAMP_KEY = b"swiptsim_stamp"
RATE_TOLERANCE = 1e-5  # bit/s/Hz, between a logged secrecy rate and that of the logged SINRs
BLOCK_DIGITS = 13  # enough for the longest run, so that names sort as their blocks do
PART_NAMES = f"part-{'[0-9]' * BLOCK_DIGITS}.parquet"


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


def column_names(part: Path) -> list[str]:
    with _opened(part) as file:
        return file.schema_arrow.names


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
