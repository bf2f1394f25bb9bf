"""The two links of a trace, side by side."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from swiptsim.scenario.trace.settings import Trace

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """Linear channel amplitudes, one per block, not normalised."""

    ir: np.ndarray
    er: np.ndarray
    has_phase: bool
    skipped: int
    checksums: dict[str, str]


def read_trace(trace: Trace) -> Recording:
    import pandas as pd

    path = trace.file_of("ir")
    rows = pd.read_csv(path)[[trace.ir, trace.er]]
    values = rows.dropna().to_numpy(complex if trace.unit == "complex" else float).T
    if trace.unit in ("dB", "dBm"):
        values = 10 ** (values / 20)
    ir, er = values**0.5 if trace.unit == "power" else values
    checksums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}
    return Recording(ir, er, trace.unit == "complex", len(rows) - len(ir), checksums)
