"""Tables in NumPy and MATLAB files. Nothing here ever unpickles."""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from swiptsim.datafiles.tables.limits import Limits, check_limit
from swiptsim.datafiles.tables.table import Table
from swiptsim.errors import InputError, warn

if TYPE_CHECKING:
    import numpy as np

_MAT_HEADER = 128  # bytes
_MAT_COMPRESSED = 15  # the type of a compressed element


def read_npy(path: Path, content: bytes, limits: Limits) -> Table:
    return _table(path, {"": _load(io.BytesIO(content))}, limits)


def read_npz(path: Path, archive: zipfile.ZipFile, limits: Limits) -> Table:
    arrays = {name.removesuffix(".npy"): _load(archive.open(name)) for name in archive.namelist()}
    return _table(path, arrays, limits)


def read_mat(path: Path, content: bytes, limits: Limits) -> Table:
    from scipy.io import loadmat

    check_limit(path, _unpacked_mat_size(content), limits.size, "bytes unpacked")
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return _table(path, {k: v for k, v in variables.items() if not k.startswith("__")}, limits)


def _load(file: IO[bytes]) -> np.ndarray | None:
    """None for an array of Python objects, which must not spoil the rest of its archive."""
    import numpy as np

    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" in str(error):
            return None
        raise


def _unpacked_mat_size(content: bytes) -> int:
    """Each compressed variable starts by stating its size."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_MAT_HEADER - 2 : _MAT_HEADER])
    total, position = 0, _MAT_HEADER
    while order and position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, position = position + 8, position + 8 + size
        if kind == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(content[start : start + 4096], 8)
            _, size = struct.unpack(f"{order}II", tag)
        total += size
    return total


def _table(path: Path, arrays: dict[str, Any], limits: Limits) -> Table:
    found = [part for name, value in arrays.items() for part in _unnested(name, value)]
    if not found:
        raise InputError(f"{path}: the file holds no arrays; save the readings in it")
    names: list[str] = []
    columns: list[tuple[str, np.ndarray, int]] = []
    for name, array in found:
        check_limit(path, max(array.shape), limits.rows, "rows")
        width = min(array.shape) if array.ndim == 2 else 1
        check_limit(path, len(names) + width, limits.columns, "columns")
        names += [f"{name}:{i + 1}" if name and width > 1 else name for i in range(width)]
        columns += [(name, array, i) for i in range(width)]
    return Table(path, names, lambda index: _column(path, *columns[index]))


def _unnested(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Structs and records become one array per field."""
    import numpy as np

    if isinstance(value, dict) or getattr(getattr(value, "dtype", None), "names", None):
        for key in value if isinstance(value, dict) else value.dtype.names:
            yield from _unnested(f"{name}.{key}" if name else key, value[key])
        return
    if isinstance(value, list):  # a MATLAB cell array of structs
        value = None
    array = np.atleast_1d(np.squeeze(value))
    if array.size:
        yield name, array


def _column(path: Path, name: str, array: np.ndarray, index: int) -> Any:
    import pyarrow as pa

    which = f"{path}: array {name}".rstrip()
    if array.ndim > 2:
        raise InputError(f"{which} has shape {array.shape}; save one vector per link")
    if array.ndim == 2:
        rows, columns = array.shape
        if 2 < rows < columns:
            warn(f"{which} is {rows} by {columns}; time was taken to run along its longer side")
        array = array[index] if rows < columns else array[:, index]
    if array.dtype.kind in "US" or all(isinstance(item, str) for item in array):
        texts = (x.decode("latin-1") if isinstance(x, bytes) else x for x in array.tolist())
        return pa.array([text.strip() for text in texts], pa.large_string())
    if array.dtype.kind in "OV":
        raise InputError(
            f"{which} holds objects (pickled data, cells or a MATLAB table), which are not "
            "loaded; save it as a plain numeric array"
        )
    return array
