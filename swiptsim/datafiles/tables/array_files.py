"""The arrays in NumPy, MATLAB and HDF5 files. Nothing here ever unpickles.

MATLAB v7.3 and NetCDF-4 files are HDF5 too.
"""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import IO, Any

import numpy as np

from swiptsim.datafiles.tables.arrays import OBJECTS, Arrays, StoredArray
from swiptsim.datafiles.tables.file import DataFile
from swiptsim.datafiles.tables.table import DataTable
from swiptsim.errors import InputError

ZIP_STARTS = (b"PK\3\4", b"PK\5\6")
_CELLS = "is a MATLAB cell array, whose cells are not read; stack them, as with cat(3, c{:})"
_TEXT_KINDS = "USO"  # of NumPy's types; HDF5 gives text as objects
_MAT_HEADER = 128  # bytes
_MAT_TAG = 8  # bytes before each variable: its type and its size
_MAT_COMPRESSED = 15  # the type of a compressed variable
_ENOUGH_FOR_A_TAG = 4096  # compressed bytes

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_PLACES = (0, 512, 1024, 2048)  # MATLAB puts a header of 512 bytes first
_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}
_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")
_ELSEWHERE = "lies behind a link or in another file, which is not followed; copy it into this file"


def read_arrays(file: DataFile, content: bytes) -> DataTable | None:
    """None for a file of any other format."""
    if content.startswith(ZIP_STARTS):
        npz = zipfile.ZipFile(io.BytesIO(content))
        loaded = {name.removesuffix(".npy"): _load_npy(npz.open(name)) for name in npz.namelist()}
        return _table(file, _arrays_in("", loaded))
    if content.startswith(b"\x93NUMPY"):
        return _table(file, _arrays_in("", _load_npy(io.BytesIO(content))))
    is_hdf5 = any(content.startswith(_HDF5_SIGNATURE, place) for place in _HDF5_PLACES)
    if is_hdf5 or content.startswith(b"MATLAB 7.3"):
        return _table(file, _hdf5_arrays(file, content))
    version_and_byte_order = content[124:_MAT_HEADER]
    is_version_5 = version_and_byte_order in (b"\0\1IM", b"\1\0MI")
    is_version_4 = file.path.suffix.lower() == ".mat" and content[1:4] == bytes(3)
    return _table(file, _mat_arrays(file, content)) if is_version_5 or is_version_4 else None


def _table(file: DataFile, stored: Iterable[StoredArray]) -> DataTable:
    arrays = Arrays(file, [array for array in stored if math.prod(array.shape)])
    if not arrays.stored:
        raise InputError(f"{file.path}: the file holds no arrays; save the readings in it")
    names: list[str] = []
    places: list[tuple[StoredArray, int]] = []
    texts: list[int] = []
    for array in arrays.stored:
        sides = array.long_sides
        file.check_limit(max(sides), file.limits.rows, "rows")
        width = sides[1 - arrays.time_axis(sides)] if len(sides) == 2 else 1
        file.check_limit(len(names) + width, file.limits.columns, "columns")
        if array.is_text and len(sides) == 1:
            texts.append(len(names))
        for index in range(width):
            names.append(f"{array.name}:{index + 1}" if array.name and width > 1 else array.name)
            places.append((array, index))
    return DataTable(
        file.path, names, lambda i: arrays.column(*places[i]), arrays=arrays, text_columns=texts
    )


def _arrays_in(name: str, value: Any) -> Iterator[StoredArray]:
    """The arrays in a value that is already in memory. Structs and records give one per field."""
    fields = value if isinstance(value, dict) else getattr(value, "dtype", np.dtype(float)).names
    if fields is not None:
        for field in fields:
            yield from _arrays_in(f"{name}.{field}" if name else field, value[field])
    else:
        array = np.asarray(value)
        refusal = ""
        if array.dtype == object:
            refusal = _CELLS if isinstance(next(array.flat, None), np.ndarray) else OBJECTS
        yield StoredArray(
            name, array.shape, lambda: array, array.dtype.kind in _TEXT_KINDS, refusal
        )


def _mat_arrays(file: DataFile, content: bytes) -> Iterator[StoredArray]:
    from scipy.io import loadmat

    file.check_unpacked(_unpacked_mat_size(content))
    # Not squeezed, because a slice should fit the shape that MATLAB shows.
    loaded = loadmat(io.BytesIO(content), struct_as_record=False)
    variables = {name: _unwrapped(loaded[name]) for name in loaded if not name.startswith("__")}
    return _arrays_in("", variables)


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


def _load_npy(file: IO[bytes]) -> np.ndarray | None:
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


def _hdf5_arrays(file: DataFile, content: bytes) -> list[StoredArray]:
    """Nothing is unpacked here: each array loads when it is first used."""
    h5py = file.reader("h5py", "HDF5 or MATLAB v7.3", "save the arrays as .npz or CSV")
    hdf5 = h5py.File(io.BytesIO(content), "r")
    from_matlab = content.startswith(b"MATLAB")
    names: list[str] = []
    hdf5.visit_links(names.append)  # this lists links, and follows only those within the file
    file.check_limit(len(names), file.limits.columns, "arrays")
    arrays: list[StoredArray] = []
    size = 0
    for name in names:
        if from_matlab and name.startswith("#"):  # MATLAB's own bookkeeping
            continue
        label = name.replace("/", ".") if from_matlab else name
        item = hdf5[name] if isinstance(hdf5.get(name, getlink=True), h5py.HardLink) else None
        if item is not None and not isinstance(item, h5py.Dataset):
            continue
        # Even asking for the shape of a virtual dataset may open other files.
        if item is None or item.is_virtual or item.external:
            arrays.append(StoredArray(label, (), refusal=_ELSEWHERE))
        elif item.shape is not None and "MATLAB_empty" not in item.attrs:
            items = max(math.prod(item.shape), math.prod(item.chunks or ()))
            size += items * item.dtype.itemsize
            file.check_unpacked(size)
            arrays += _arrays_of(label, item, from_matlab)
    return arrays


def _arrays_of(name: str, dataset: Any, from_matlab: bool) -> Iterator[StoredArray]:
    kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"double"))
    if not kind.startswith(_MATLAB_NUMBERS):
        yield StoredArray(name, (), refusal=_CELLS if kind == b"cell" else OBJECTS)
        return
    fields = dataset.dtype.names
    if not fields or tuple(field.lower() for field in fields) in _COMPLEX_FIELDS:
        fields = (None,)
    for field in fields:
        # MATLAB stores its axes in reverse order.
        shape = dataset.shape[::-1] if from_matlab else dataset.shape
        dtype = dataset.dtype[field] if field else dataset.dtype
        load = cache(partial(_load_dataset, dataset, field, from_matlab))
        label = f"{name}.{field}" if field else name
        yield StoredArray(label, shape + dtype.shape, load, dtype.kind in _TEXT_KINDS)


def _load_dataset(dataset: Any, field: str | None, from_matlab: bool) -> np.ndarray:
    values = np.asarray(dataset.fields(field)[()] if field else dataset[()])
    if values.dtype.names and not field:
        real, imaginary = values.dtype.names
        values = values[real] + 1j * values[imaginary]
    if values.dtype.kind in "iuf":
        values = _unpacked(values, dataset.attrs)
    return values.T if from_matlab else values


def _unpacked(values: np.ndarray, attributes: Any) -> np.ndarray:
    """NetCDF marks gaps and scales its numbers through attributes."""
    for marker in ("_FillValue", "missing_value"):
        if marker in attributes:
            values = np.where(np.isin(values, attributes[marker]), np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale = attributes.get("scale_factor", 1)
        values = values.astype(float) * scale + attributes.get("add_offset", 0)
    return values
