"""The arrays in HDF5 files, which MATLAB v7.3 and NetCDF-4 files also are."""

import io
import math
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.datafiles.tables.arrays import CELLS, OBJECTS, TEXT_KINDS, StoredArray
from swiptsim.datafiles.tables.limits import Limits, check_limit
from swiptsim.errors import InputError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURE_PLACES = (0, 512, 1024, 2048)  # MATLAB puts a header of 512 bytes first
_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}
_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint", b"logical")
_ELSEWHERE = "lies behind a link or in another file, which is not followed; copy it into this file"


def is_hdf5(content: bytes) -> bool:
    return any(content.startswith(_SIGNATURE, place) for place in _SIGNATURE_PLACES)


def read_hdf5(path: Path, content: bytes, limits: Limits) -> list[StoredArray]:
    """Nothing is unpacked here: each array loads when it is first used."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: reading HDF5 or MATLAB v7.3 needs h5py; "
            "run pip install h5py, or save the arrays as .npz or CSV"
        ) from None
    file = h5py.File(io.BytesIO(content), "r")
    from_matlab = content.startswith(b"MATLAB")
    names: list[str] = []
    file.visit_links(names.append)  # this lists links, and follows only those within the file
    check_limit(path, len(names), limits.columns, "arrays")
    arrays: list[StoredArray] = []
    size = 0
    for name in names:
        if from_matlab and name.startswith("#"):  # MATLAB's own bookkeeping
            continue
        label = name.replace("/", ".") if from_matlab else name
        item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if item is not None and not isinstance(item, h5py.Dataset):
            continue
        # Even asking for the shape of a virtual dataset may open other files.
        if item is None or item.is_virtual or item.external:
            arrays.append(StoredArray(label, (), refusal=_ELSEWHERE))
        elif item.shape is not None and "MATLAB_empty" not in item.attrs:
            items = max(math.prod(item.shape), math.prod(item.chunks or ()))
            size += items * item.dtype.itemsize
            check_limit(path, size, limits.size, "bytes unpacked")
            arrays += _arrays_of(label, item, from_matlab)
    return arrays


def _arrays_of(name: str, dataset: Any, from_matlab: bool) -> Iterator[StoredArray]:
    kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"double"))
    if not kind.startswith(_MATLAB_NUMBERS):
        yield StoredArray(name, (), refusal=CELLS if kind == b"cell" else OBJECTS)
        return
    fields = dataset.dtype.names
    if not fields or tuple(field.lower() for field in fields) in _COMPLEX_FIELDS:
        fields = (None,)
    for field in fields:
        # MATLAB stores its axes in reverse order.
        shape = dataset.shape[::-1] if from_matlab else dataset.shape
        dtype = dataset.dtype[field] if field else dataset.dtype
        load = cache(partial(_load, dataset, field, from_matlab))
        label = f"{name}.{field}" if field else name
        yield StoredArray(label, shape + dtype.shape, load, dtype.kind in TEXT_KINDS)


def _load(dataset: Any, field: str | None, from_matlab: bool) -> np.ndarray:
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
