"""Which reader a file needs, or how to convert one that is not read.

Its content decides, because extensions often mislead.
"""

import gzip
import hashlib
import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from swiptsim.datafiles.tables.array_files import ZIP_STARTS, read_arrays
from swiptsim.datafiles.tables.cells import to_float
from swiptsim.datafiles.tables.delimited import read_delimited
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.datafiles.tables.workbook import read_workbook
from swiptsim.datafiles.text import NotTextError, decode, read_bytes
from swiptsim.errors import InputError

# Measurements pack 3 to 20 times. A file that packs far better is refused without unpacking it all.
_MOST_PACKING = 200
_ALWAYS_UNPACKED = 100_000_000  # bytes
_PIECE = 2**22  # bytes

_UNPACK = "unpack it; only gzip is read as it is"
_PICTURE = "a picture or a document; digitize its curve, as with WebPlotDigitizer, and save CSV"
_CAPTURE = (
    "a packet capture; export the fields as CSV with tshark -T fields, "
    "or extract its CSI with CSIKit and save that with numpy.save"
)
_PICKLE = (
    "a Python pickle, which is never loaded because it can run code; "
    "if you trust it, load it yourself and save the arrays with numpy.savez"
)
_BY_START = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected workbook; save it as plain .xlsx or CSV",
    (b"# Created by Octave", b"Octave-1-"): "Octave's own format; save it again with save -v7",
    (b"CDF\1", b"CDF\2", b"CDF\5"): (
        "a classic NetCDF file; convert it with nccopy -k netCDF-4, "
        "or read it with scipy.io.netcdf_file and save the arrays with numpy.savez"
    ),
    (b"\x0e\3\x13\1",): "an HDF4 file; convert it with h4toh5",
    (b"ARROW1\0", b"FEA1\0"): "a Feather file; convert it with pandas.read_feather(...).to_parquet",
    (b"SQLite format 3\0",): "an SQLite database; export the table with sqlite3 -header -csv",
    (b"TDSm",): "a LabVIEW TDMS file; read it with npTDMS and save the arrays with numpy.savez",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "an R data file; save the table with write.csv",
    (b"RIFF",): "a WAV file; read it with scipy.io.wavfile and save the array with numpy.save",
    (b"\x1f\x8b",): "a gzip archive within another; unpack the outer one",
    (b"BZh91AY",): f"a bzip2 archive; {_UNPACK}",
    (b"\xfd7zXZ",): f"an xz archive; {_UNPACK}",
    (b"\x28\xb5\x2f\xfd",): f"a Zstandard archive; {_UNPACK}",
    (b"7z\xbc\xaf", b"Rar!\x1a"): f"a 7z or RAR archive; {_UNPACK}",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"): _CAPTURE,
    (b"\x80\2", b"\x80\3", b"\x80\4\x95", b"\x80\5\x95"): _PICKLE,
    (b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"): _PICTURE,
    (b'{"', b"[{"): "JSON; convert it with pandas.read_json(...).to_csv",
}
_TAR_MARK_PLACE = 257
_INTEL_CSI_CODE = b"\xbb"  # the third byte of each record
_RAW_TYPES = {".cf32": "complex64", ".fc32": "complex64", ".cfile": "complex64"}
_RAW_TYPES |= {".cf64": "complex128", ".f32": "float32", ".f64": "float64"}
_TOUCHSTONE_NAME = re.compile(r"\.s[0-9]+p(\.gz)?$", re.IGNORECASE)
_OPTION_LINE = re.compile(
    r"^[ \t]*(#(?:[ \t]*\b(?:[kmg]?hz|[syzgh]|db|ma|ri|r[ \t]*[0-9][0-9.e+]*)\b)*)[ \t]*(?:!|$)",
    re.IGNORECASE | re.MULTILINE,
)
# What tells an option line from a comment with the names of columns, such as "# s dB".
_SURE_OPTIONS = re.compile(r"hz\s+s\b|\br\s*[0-9]", re.IGNORECASE)
_TOUCHSTONE_HEAD = 100_000  # characters
_TWO_PORTS, _NOISE = 9, 5  # numbers on a line


def read_table(path: Path, **choices: Any) -> tuple[DataTable, str]:
    """The table in a file, and the SHA-256 of its bytes. It takes the fields of `DataFile`."""
    file = DataFile(path, **choices)
    content = read_bytes(path, file.limits.size)
    checksum = hashlib.sha256(content).hexdigest()
    with file.naming_damage():
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(file, content)
        table = _read_binary(file, content)
    if file.sheet and not (table and table.sheet):
        raise InputError(f"{path}: this is not a workbook, so it has no sheets; remove sheet")
    if table is None:
        _refuse_known_kinds(path, content)
        try:
            text = decode(content, str(path))
        except NotTextError:
            raise InputError(_describe_binary(path, content)) from None
        del content  # it may be gigabytes
        option_line = _find_option_line(path, text)
        if option_line is not None:
            text = _network_data(path, text)
        table = replace(read_delimited(file, text), option_line=option_line)
    return table, checksum


def _gunzip(file: DataFile, content: bytes) -> bytes:
    """The size is counted first, keeping nothing, because gzip does not state it reliably."""
    packed = io.BytesIO(content)
    with gzip.open(packed) as unpacked:
        size = 0
        while piece := unpacked.read(_PIECE):
            size += len(piece)
            file.check_limit(size, file.limits.size, "bytes or more unpacked")
            if size > max(_ALWAYS_UNPACKED, _MOST_PACKING * packed.tell()):
                raise InputError(
                    f"{file.path}: it unpacks to more than {_MOST_PACKING} times its size, which "
                    "is over the limit; if it does hold measurements, unpack it yourself"
                )
        unpacked.seek(0)
        return unpacked.read(size)


def _read_binary(file: DataFile, content: bytes) -> DataTable | None:
    """None for what must be text."""
    if content.startswith(b"PAR1\x15"):
        from swiptsim.datafiles.tables.parquet import read_parquet

        return read_parquet(file, content)
    if content.startswith(ZIP_STARTS):
        archive = zipfile.ZipFile(io.BytesIO(content))
        # The declared sizes are enough, because zipfile never unpacks beyond them.
        file.check_unpacked(sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(file, content)
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(
                f"{file.path}: a zip archive, but not .xlsx or .npz; unpack it, or save it as CSV"
            )
    return read_arrays(file, content)


def _refuse_known_kinds(path: Path, content: bytes) -> None:
    for starts, what in _BY_START.items():
        if content.startswith(starts):
            raise InputError(f"{path}: this is {what}")
    if content.startswith((b"ustar\0", b"ustar  \0"), _TAR_MARK_PLACE):
        raise InputError(f"{path}: this is a tar archive; unpack it, and name one of its files")


def _find_option_line(path: Path, text: str) -> str | None:
    """A Touchstone file's option line, or "" if it has none. None for any other text."""
    lines = _OPTION_LINE.findall(text[:_TOUCHSTONE_HEAD])
    if _TOUCHSTONE_NAME.search(path.name):
        return max(lines, key=len, default="")
    return next(filter(_SURE_OPTIONS.search, lines), None)


def _network_data(path: Path, text: str) -> str:
    """A Touchstone file up to its noise parameters, which start again from a lower frequency."""
    rows = list(re.finditer(r"^[ \t]*([-+.0-9]\S*)([^!\n]*).*\n?", text, re.MULTILINE))
    widths = [1 + len(row[2].split()) for row in rows]
    end = widths.count(_TWO_PORTS)
    is_noise = end and set(widths[end:]) == {_NOISE}
    if is_noise and to_float(rows[end][1]) <= to_float(rows[end - 1][1]):
        text, rows = text[: rows[end - 1].end()], rows[:end]
    if len({len(row[0].split()) for row in rows if row[0].endswith("\n")}) > 1:
        raise InputError(
            f"{path}: this is a Touchstone file with lines of unequal length, as for three ports "
            "or more; convert it with scikit-rf, as in "
            f'numpy.save("trace.npy", skrf.Network({path.name!r}).s), then set unit = "complex" '
            'without phase, and pick S21 as "H[:, 1, 0]"'
        )
    return text


def _describe_binary(path: Path, content: bytes) -> str:
    """For a file that is neither text nor marked as any format."""
    if path.suffix.lower() == ".dat" and content[2:3] == _INTEL_CSI_CODE:
        return (
            f"{path}: this seems to be a log of the Intel 5300 CSI tool; "
            "read it with CSIKit or csiread, and save the array with numpy.save"
        )
    kind = _RAW_TYPES.get(path.suffix.lower())
    what = f"raw {kind} samples" if kind else "binary data, perhaps raw samples such as complex64"
    return (
        f"{path}: this is {what}, with no header to say how to read them; convert the file with "
        f'numpy.save("trace.npy", numpy.fromfile({path.name!r}, numpy.{kind or "complex64"}))'
        + ("" if kind else ", giving the type that it was written in")
    )
