"""Which reader a file needs. Its content decides, because extensions often mislead."""

import hashlib
import io
import zipfile
from pathlib import Path

from swiptsim.datafiles.tables.arrays import read_mat, read_npy, read_npz
from swiptsim.datafiles.tables.delimited import read_delimited
from swiptsim.datafiles.tables.limits import Limits, check_archive
from swiptsim.datafiles.tables.table import Table
from swiptsim.datafiles.tables.workbook import read_workbook
from swiptsim.datafiles.text import decode, read_bytes
from swiptsim.errors import InputError

_UNSUPPORTED = {
    b"MATLAB 7.3": "a MATLAB v7.3 file; save it again with save(..., '-v7')",
    b"\x89HDF": "an HDF5 file; export the arrays as .npz or CSV",
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"# Created by Octave": "Octave's own text format; save it again with save -v7",
}


def read_table(
    path: Path, sheet: str | None = None, limits: Limits | None = None
) -> tuple[Table, str]:
    """The table in a file, and the SHA-256 of the file's bytes."""
    limits = limits or Limits()
    content = read_bytes(path, limits.size)
    for start, advice in _UNSUPPORTED.items():
        if content.startswith(start):
            raise InputError(f"{path}: this is {advice}")
    try:
        table = _read_binary(path, content, sheet, limits)
    except InputError:
        raise
    except Exception as error:  # the libraries fail on damaged files in too many ways to list
        raise InputError(
            f"{path}: the file is damaged or cut short ({error}); save or copy it again"
        ) from None
    if sheet and not (table and table.sheet):
        raise InputError(f"{path}: this is not a workbook, so it has no sheets; remove sheet")
    checksum = hashlib.sha256(content).hexdigest()
    if table is None:
        text = decode(content, str(path))
        del content  # it may be gigabytes
        table = read_delimited(path, text, limits)
    return table, checksum


def _read_binary(path: Path, content: bytes, sheet: str | None, limits: Limits) -> Table | None:
    """None for what must be text."""
    if content.startswith(b"\x93NUMPY"):
        return read_npy(path, content, limits)
    version_5 = content[124:128] in (b"\0\1IM", b"\1\0MI")
    version_4 = path.suffix.lower() == ".mat" and content[1:4] == bytes(3)
    if version_5 or version_4:
        return read_mat(path, content, limits)
    if not content.startswith((b"PK\3\4", b"PK\5\6")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_archive(path, archive, limits)
    if all(name.endswith(".npy") for name in archive.namelist()):
        return read_npz(path, archive, limits)
    if "xl/workbook.xml" in archive.namelist():
        return read_workbook(path, content, sheet, limits)
    raise InputError(f"{path}: an archive, but not .xlsx or .npz; unpack it, or save it as CSV")
