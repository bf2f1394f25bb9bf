"""A harvester's measured curve."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class Curve:
    input_w: np.ndarray
    output_w: np.ndarray
    checksums: dict[str, str]


def read_curve(path: Path) -> Curve:
    import pandas as pd

    dbm, uw = pd.read_csv(path)[["input_dbm", "output_uw"]].to_numpy(float).T
    checksums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}
    return Curve(1e-3 * 10 ** (dbm / 10), 1e-6 * uw, checksums)
