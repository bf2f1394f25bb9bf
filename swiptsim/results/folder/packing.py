"""Columns of numbers as JSON text, bit for bit."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from swiptsim.results.folder.log import Columns


def pack(columns: Columns) -> dict[str, list[Any]]:
    """Each column as [its dtype, its bytes in Base64, and its number of rows if it has any]."""
    return {
        name: [values.dtype.str, base64.b64encode(values.tobytes()).decode(), *values.shape[:-1]]
        for name, values in columns.items()
    }


def unpack(packed: Mapping[str, list[Any]]) -> Columns:
    return {
        name: np.frombuffer(base64.b64decode(text), dtype).reshape(*rows, -1).copy()
        for name, (dtype, text, *rows) in packed.items()
    }
