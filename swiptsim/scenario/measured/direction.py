"""Which way time runs through a table, and where a row's readings begin if it runs across."""

import re
from dataclasses import replace

import numpy as np

from swiptsim.datafiles.tables import Column, DataTable
from swiptsim.datafiles.tables.arrays import may_be_time
from swiptsim.datafiles.tables.cells import form_of, to_float
from swiptsim.errors import InputError, warn
from swiptsim.mistakes import counted
from swiptsim.scenario.tables.trace import LinkSource, Trace

_FAR_WIDER = 5  # columns per row
_NARROW = 10  # columns; no table with fewer is far wider than long
_TOO_FEW_BLOCKS = 4  # so few rows are links, not a recording
_EXAMINED = 100  # rows, and cells of each, from which ids are told
_BY_CHANCE = 0.01  # ids are left out only if readings would look like them more rarely


def check_direction(trace: Trace, source: LinkSource, table: DataTable, column: Column) -> None:
    """Say so where time runs along this column only by a guess. A whole matrix says so itself."""
    blocks = len(column)
    if trace.time_axis == "both" and column.index is not None:
        raise InputError(f'{table.path}: time_axis = "both" needs slices, such as "H[0, :, :]"')
    if source.crosswise:
        _check_antennas(trace, source, table, blocks)
    elif column.index is None and blocks == 1:
        warn(f"{table.path}: {column.name} picks one reading; put the colon on the axis of time")
    is_settled = trace.time_axis or trace.time_column or trace.receiver_column
    if is_settled or table.arrays or table.option_line is not None:
        return
    width = len(table.names)
    is_picked_by_name = not (source.columns[0] or "1").lstrip("#").isdigit()
    has_unlike_names = len(set(map(form_of, table.names[1:_EXAMINED]))) > 1
    names_tell = (is_picked_by_name or has_unlike_names) and width < max(_NARROW, blocks)
    if names_tell or not may_be_time(width, blocks):
        return
    message = (
        f"{table.path}: the table has {width:,} columns and {counted(blocks, 'row')}, and time may "
        'run either way; set time_axis = "across" if each row is a link, or "down" if each is a '
        "block"
    )
    is_far_wider = width >= max(_NARROW, _FAR_WIDER * blocks)
    if is_far_wider and blocks <= _TOO_FEW_BLOCKS and not any(table.names):
        raise InputError(message)
    warn(f'{message}. It was read "down"')


def _check_antennas(trace: Trace, source: LinkSource, table: DataTable, blocks: int) -> None:
    """Hold the other axis of a slice with two colons against the Tx's antennas."""
    found = len(table.column(source.crosswise))
    shape = f"{counted(blocks, 'block')} by {counted(found, 'antenna')}"
    read = f"{table.path}: {source.whole} was read as {shape}"
    if found < source.antennas and table.arrays:
        raise InputError(f"{read}. {table.arrays.antenna_advice(source.whole, source.antennas)}")
    if not trace.time_axis and may_be_time(found, blocks):
        warn(
            f'{read}; set time_axis = "across" if time runs along its second colon, '
            'or "down" if along its first'
        )
    has_last_antenna = re.search(r": *[0-9]", source.crosswise)
    if source.antennas == 1 < found and not has_last_antenna:
        warn(
            f"{read}, and all but the first were left out, since the Tx has one. If they are "
            'subcarriers, time_axis = "both" reads each as a block; to read only the '
            f'first, write "{source.columns[0]}"'
        )


def without_ids(trace: Trace, table: DataTable) -> DataTable:
    """Text that runs across, without first cells that number its rows instead of being readings."""
    if trace.time_axis != "across" or trace.time_column or trace.receiver_column:
        return table
    if table.lines is None or table.lines[:1].tolist() != [1]:  # or the first cells are labels
        return table
    height = min(len(table.names), _EXAMINED)
    rows = [table.cells(index)[:_EXAMINED].to_pylist() for index in range(height)]
    values = np.array([[to_float(cell) for cell in row] for row in rows])
    is_like_an_id = (values >= 0) & (values == np.round(values))
    if values.shape[1] < 2 or not is_like_an_id[:, 0].all():
        return table
    count = int(is_like_an_id.all(axis=0).argmin())  # 0 if all readings are like ids
    ids = values[:, :count]
    are_distinct = len(np.unique(ids, axis=0)) == len(ids) > 1
    first_cells = f"the rows begin with {', '.join(row[0] for row in rows[:3])}"
    remedy = "begin each row with a word, such as node7, and then give only readings"
    if count and are_distinct and is_like_an_id[:, count:].mean() ** len(ids) < _BY_CHANCE:
        warn(
            f"{table.path}: {first_cells}, so the first {count} of each row's cells were left out "
            f"as ids; ir and er still count rows from 1. To settle it, {remedy}"
        )
        return replace(table, cells=lambda i: table.cells(i)[count:], lines=table.lines[count:])
    first, others = values[:, :1], values[:, 1:]
    lie_apart = (~(others >= first).any(axis=1) | ~(others <= first).any(axis=1)).all()
    if count or lie_apart or (len(first) > 1 and (np.diff(first[:, 0]) == 1).all()):
        warn(
            f"{table.path}: {first_cells}, which were taken as readings; if they are ids, {remedy}"
        )
    return table
