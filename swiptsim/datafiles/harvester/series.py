"""Signs that a harvester table holds several curves, such as one per frequency."""

from collections.abc import Sequence

import numpy as np

from swiptsim.datafiles.tables import Column, DataTable

_EXAMINED_COLUMNS = 100
# Measured curves ripple. A step counts if it is over this share of the best efficiency.
_LARGE_STEP = 0.03
_SHARE_ON_CURVES = 0.9
_FEWEST_TURNS = 3  # one peak and one dip are natural


def find_series(
    table: DataTable, used: Sequence[Column], rows: np.ndarray | None, input_w: np.ndarray
) -> Column | None:
    """The column that splits the rows into the fewest curves whose inputs overlap, if any does."""
    found = table.other_columns(range(min(len(table.names), _EXAMINED_COLUMNS)), used, rows)
    splitting = [column for column in found if _splits(column, input_w)]
    return min(splitting, key=lambda column: len(column.labels()[0]), default=None)


def zigzags(input_w: np.ndarray, output_w: np.ndarray) -> bool:
    """Whether the efficiency keeps turning round, as where two curves take turns."""
    efficiency = output_w[input_w > 0] / input_w[input_w > 0]
    steps = np.diff(efficiency)
    steps[abs(steps) <= _LARGE_STEP * efficiency.max(initial=0)] = 0
    return bool(np.sum(steps[:-1] * steps[1:] < 0) >= _FEWEST_TURNS)


def _splits(column: Column, input_w: np.ndarray) -> bool:
    labels, series = column.labels()
    if len(labels) < 2 or "" in labels:
        return False
    lowest = np.full(len(labels), np.inf)
    highest = np.zeros(len(labels))
    np.minimum.at(lowest, series, input_w)
    np.maximum.at(highest, series, input_w)
    # A measured value may recur by chance, but then many rows stand alone.
    on_curves = np.mean((highest > lowest)[series])
    order = np.argsort(lowest)
    overlap = lowest[order][1:] < highest[order][:-1]
    return bool(on_curves > _SHARE_ON_CURVES and overlap.any())
