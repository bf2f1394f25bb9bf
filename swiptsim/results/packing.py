"""Columns of numbers as JSON text, bit for bit."""

import base64
from collections.abc import Mapping

import numpy as np

from swiptsim.results.log import Columns


def pack(columns: Columns) -> dict[str, list[str]]:
    """Each column as [its dtype, its bytes in Base64]."""
    return {
        name: [values.dtype.str, base64.b64encode(values.tobytes()).decode()]
        for name, values in columns.items()
    }


def unpack(packed: Mapping[str, list[str]]) -> Columns:
    return {
        name: np.frombuffer(base64.b64decode(text), dtype).copy()
        for name, (dtype, text) in packed.items()
    }
