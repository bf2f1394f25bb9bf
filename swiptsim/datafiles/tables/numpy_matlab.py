"""The arrays in NumPy files, and in MATLAB files up to v7. Nothing here ever unpickles."""

import io
import struct
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from swiptsim.datafiles.tables.arrays import StoredArray, arrays_in
from swiptsim.datafiles.tables.limits import Limits, check_limit

_MAT_HEADER = 128  # bytes
_MAT_TAG = 8  # bytes before each variable: its type and its size
_MAT_COMPRESSED = 15  # the type of a compressed variable
_ENOUGH_FOR_A_TAG = 4096  # compressed bytes


def read_npy(content: bytes) -> list[StoredArray]:
    return list(arrays_in("", _load(io.BytesIO(content))))


def read_npz(archive: zipfile.ZipFile) -> list[StoredArray]:
    arrays = {name.removesuffix(".npy"): _load(archive.open(name)) for name in archive.namelist()}
    return list(arrays_in("", arrays))


def read_mat(path: Path, content: bytes, limits: Limits) -> list[StoredArray]:
    from scipy.io import loadmat

    check_limit(path, _unpacked_mat_size(content), limits.size, "bytes unpacked")
    # Not squeezed, because a slice should fit the shape that MATLAB shows.
    loaded = loadmat(io.BytesIO(content), struct_as_record=False)
    variables = {name: _unwrapped(loaded[name]) for name in loaded if not name.startswith("__")}
    return list(arrays_in("", variables))


def _unwrapped(value: Any) -> Any:
    """A struct as a dict, a single cell as its content, and cells of text as an array of text."""
    if hasattr(value, "_fieldnames"):
        return {field: _unwrapped(getattr(value, field)) for field in value._fieldnames}
    if not isinstance(value, np.ndarray) or value.dtype != object or not value.size:
        return value
    if value.size == 1:
        return _unwrapped(value.item())
    if all(np.asarray(cell).dtype.kind == "U" for cell in value.flat):
        return np.reshape(["".join(cell.flat) for cell in value.flat], value.shape)
    return value


def _load(file: IO[bytes]) -> np.ndarray | None:
    """None for an array of Python objects, which must not spoil the rest of its archive."""
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return None
        raise


def _unpacked_mat_size(content: bytes) -> int:
    """Each compressed variable starts by stating its size."""
    byte_order = {b"IM": "<", b"MI": ">"}.get(content[_MAT_HEADER - 2 : _MAT_HEADER])
    total = 0
    position = _MAT_HEADER
    while byte_order and position + _MAT_TAG <= len(content):
        kind, size = struct.unpack_from(f"{byte_order}II", content, position)
        start = position + _MAT_TAG
        position = start + size
        if kind == _MAT_COMPRESSED:
            packed = content[start : start + _ENOUGH_FOR_A_TAG]
            tag = zlib.decompressobj().decompress(packed, _MAT_TAG)
            _, size = struct.unpack(f"{byte_order}II", tag)
        total += size
    return total
