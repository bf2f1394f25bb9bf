"""Which reader a file needs. Its content decides, because extensions often mislead."""

import gzip
import hashlib
import io
import zipfile
from dataclasses import replace
from pathlib import Path

from swiptsim.datafiles.tables.arrays import StoredArray, array_table
from swiptsim.datafiles.tables.delimited import read_delimited
from swiptsim.datafiles.tables.foreign import (
    describe_binary,
    find_option_line,
    network_data,
    refuse_known_kinds,
)
from swiptsim.datafiles.tables.hdf5 import is_hdf5, read_hdf5
from swiptsim.datafiles.tables.layout import RowTest
from swiptsim.datafiles.tables.limits import Limits, check_limit, naming_damage
from swiptsim.datafiles.tables.numpy_matlab import read_mat, read_npy, read_npz
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.datafiles.tables.workbook import read_workbook
from swiptsim.datafiles.text import NotTextError, decode, read_bytes
from swiptsim.errors import InputError

# Measurements pack 3 to 20 times. A file that packs far better is refused without unpacking it all.
_MOST_PACKING = 200
_ALWAYS_UNPACKED = 100_000_000  # bytes
_PIECE = 2**22  # bytes


def read_table(
    path: Path,
    sheet: str | None = None,
    axis: str | None = None,
    limits: Limits | None = None,
    is_reading: RowTest | None = None,
) -> tuple[DataTable, str]:
    """The table in a file, and the SHA-256 of the file's bytes.

    Args:
        sheet: A workbook's sheet, by name or number.
        axis: Whether readings run "down" or "across". By default down, or in a matrix along
            its longer side.
        is_reading: Tells a row of text that is neither title nor header, even with no number in it.
    """
    limits = limits or Limits()
    content = read_bytes(path, limits.size)
    checksum = hashlib.sha256(content).hexdigest()
    with naming_damage(path):
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(path, content, limits)
        table = _read_binary(path, content, sheet, axis, limits, is_reading)
    if sheet and not (table and table.sheet):
        raise InputError(f"{path}: this is not a workbook, so it has no sheets; remove sheet")
    if table is None:
        refuse_known_kinds(path, content)
        try:
            text = decode(content, str(path))
        except NotTextError:
            raise InputError(describe_binary(path, content)) from None
        del content  # it may be gigabytes
        option_line = find_option_line(path, text)
        if option_line is not None:
            text = network_data(path, text)
        table = replace(
            read_delimited(path, text, axis, limits, is_reading), option_line=option_line
        )
    return table, checksum


def _gunzip(path: Path, content: bytes, limits: Limits) -> bytes:
    """The size is counted first, keeping nothing, because gzip does not state it reliably."""
    packed = io.BytesIO(content)
    with gzip.open(packed) as file:
        size = 0
        while piece := file.read(_PIECE):
            size += len(piece)
            check_limit(path, size, limits.size, "bytes or more unpacked")
            if size > max(_ALWAYS_UNPACKED, _MOST_PACKING * packed.tell()):
                raise InputError(
                    f"{path}: it unpacks to more than {_MOST_PACKING} times its size, which is "
                    "over the limit; if it does hold measurements, unpack it yourself"
                )
        file.seek(0)
        return file.read(size)


def _read_binary(
    path: Path,
    content: bytes,
    sheet: str | None,
    axis: str | None,
    limits: Limits,
    is_reading: RowTest | None,
) -> DataTable | None:
    """None for what must be text."""
    arrays: list[StoredArray]
    if content.startswith(b"PAR1\x15"):
        from swiptsim.datafiles.tables.parquet import read_parquet

        if axis == "across":
            raise InputError(
                f'{path}: a Parquet table runs down its columns, not "across"; '
                "save it transposed, or as CSV"
            )
        return read_parquet(path, content, limits)
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        archive = zipfile.ZipFile(io.BytesIO(content))
        # The declared sizes are enough, because zipfile never unpacks beyond them.
        size = sum(member.file_size for member in archive.infolist())
        check_limit(path, size, limits.size, "bytes unpacked")
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(path, content, sheet, axis, limits, is_reading)
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(
                f"{path}: a zip archive, but not .xlsx or .npz; unpack it, or save it as CSV"
            )
        arrays = read_npz(archive)
    elif content.startswith(b"\x93NUMPY"):
        arrays = read_npy(content)
    elif is_hdf5(content) or content.startswith(b"MATLAB 7.3"):
        arrays = read_hdf5(path, content, limits)
    elif _is_mat(path, content):
        arrays = read_mat(path, content, limits)
    else:
        return None
    return array_table(path, arrays, axis, limits)


def _is_mat(path: Path, content: bytes) -> bool:
    version_and_byte_order = content[124:128]  # the end of the header
    is_version_5 = version_and_byte_order in (b"\0\1IM", b"\1\0MI")
    is_version_4 = path.suffix.lower() == ".mat" and content[1:4] == bytes(3)
    return is_version_5 or is_version_4
