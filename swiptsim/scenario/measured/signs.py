"""Signs in a file that it should be read otherwise than the scenario says.

A sign that leaves no doubt is an error, and any other is a warning. Each names the key to set.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swiptsim.datafiles.tables import Column, DataTable
from swiptsim.datafiles.tables.arrays import may_be_time
from swiptsim.datafiles.tables.cells import form_of, is_gap, is_text, to_float
from swiptsim.datafiles.tables.names import names_a_spread, power_units_of, words_of
from swiptsim.datafiles.tables.selection import describe_series
from swiptsim.errors import InputError, warn
from swiptsim.mistakes import counted
from swiptsim.scenario.tables.trace import LinkSource, Trace

_DECIBELS = {"db", "dbm", "dbw"}
_MAGNITUDE = {"mag", "magnitude", "amp", "ampl", "amplitude", "abs", "modulus"}
_POWER = {"power", "pwr"}
_LOSS = {"loss", "pathloss", "pl", "attenuation"}
_DEGREES = {"deg", "degree", "degrees", "°"}
_RADIANS = {"rad", "radian", "radians"}
_PHASE = {"phase", "pha", "phi", "angle", "ang", "arg"} | _DEGREES | _RADIANS
_REAL = {"re", "real"}
_IMAGINARY = {"im", "imag", "imaginary"}
_TURN = 2 * np.pi + 0.01  # with room for rounding
_FEWEST_FOR_A_PATTERN = 12  # readings; among fewer, real parts are often all positive by chance

_FAR_BEYOND = 1.25  # turns
_LAST_ROWS = 8  # among which a mean is sought
_NEAR_THE_MEAN = 1e-3  # of the readings' standard deviation

_ONE_WATT = 30  # dBm, which no receiver gets
_FEWEST_FOR_A_SKEW = 10  # distinct levels; rounding alone skews fewer
_LEAST_SKEW = 0.4  # Rayleigh fading's is -1.14 in dB, and shadowing's is 0
_SURE_SKEW = 4  # standard errors

# For each of Touchstone's formats: the units that fit it, its phase, and the keys to write.
_TOUCHSTONE = {
    "DB": (("dB", "dBm"), "degrees", 'unit = "dB" and phase = "degrees"'),
    "MA": (("amplitude", "complex"), "degrees", 'unit = "amplitude" and phase = "degrees"'),
    "RI": (("complex",), None, 'unit = "complex" and no phase'),
}

# Names of columns whose numbers are labels.
_IDS = {"tx", "rx", "transmitter", "receiver", "sender", "source", "src", "node", "device", "tag"}
_IDS |= {"beacon", "anchor", "gateway", "ap", "mac", "id", "link", "antenna", "ant", "subcarrier"}
_IDS |= {"channel", "chan", "ch", "frequency", "freq", "band", "run", "sf"}
_MEASURED = {"rssi", "rss", "snr", "lqi", "gain", "time", "timestamp"} | _DECIBELS | _POWER
_DATE_OR_CLOCK = re.compile(
    r"\d{1,4}[-/. ]\w{1,3}[-/. ]\d{2,4}\b(?![-.]\w)|\d{1,2}:\d\d(:\d\d)?(?!:)"
)
_EXAMINED_COLUMNS = 32  # labels come early in a wide table
_EXAMINED_ROWS = 2000
_FEWEST_PER_SERIES = 3

_FAR_WIDER = 5  # columns per row
_NARROW = 10  # columns; no table with fewer is far wider than long
_TOO_FEW_BLOCKS = 4  # so few rows are links, not a recording
_EXAMINED = 100  # rows, and cells of each, from which ids are told
_BY_CHANCE = 0.01  # ids are left out only if readings would look like them more rarely


def check_touchstone(trace: Trace, table: DataTable, columns: Sequence[Column]) -> None:
    """Hold the scenario against the form that a Touchstone file states."""
    if table.option_line is None:
        return
    stated = re.search("DB|MA|RI", table.option_line.upper())
    form = stated[0] if stated else "MA"  # Touchstone's default
    units, phase, keys = _TOUCHSTONE[form]
    first = columns[0].index or 0
    is_pair = [column.index for column in columns] == [first, first + 1] and trace.phase == phase
    is_magnitude = len(columns) == 1 and trace.unit != "complex"
    is_down = trace.time_axis != "across"
    if trace.unit in units and first % 2 == 1 and (is_pair or is_magnitude) and is_down:
        return
    message = (
        f"{table.path}: by its option line ({table.option_line or 'none'}) this Touchstone file "
        f"has a row per frequency in the format {form}, which the scenario contradicts; set {keys}"
        ", and give each link one parameter's columns, such as [2, 3] or [4, 5]"
    )
    if table.option_line:
        raise InputError(message if is_down else f"{message}; remove time_axis")
    warn(message)


def rows_like_a_mean(values: np.ndarray) -> set[int]:
    """The last rows, counted back from the end, that hold the mean of the readings above them."""
    head = values.real[:-_LAST_ROWS]
    head = head[np.isfinite(head)]
    if len(head) < _FEWEST_PER_SERIES:
        return set()
    last = values.real[-_LAST_ROWS:]
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.cumsum([head.sum(), *np.nan_to_num(last[:-1])])
        counts = np.cumsum([len(head), *np.isfinite(last[:-1])])
        is_near = abs(last - sums / counts) < _NEAR_THE_MEAN * head.std()
    return set((np.flatnonzero(is_near) - _LAST_ROWS).tolist())


def check_unit(trace: Trace, column: Column, values: np.ndarray) -> None:
    """Hold the unit and the role in a column's name against the trace's unit."""
    words = words_of(column.name)
    # A bare w may be anything, such as "west".
    watts = [unit for unit in power_units_of(column.name) if not unit.startswith("dB")]
    is_in_watts = bool(watts) and (watts != ["W"] or bool(re.search(r"[(\[]W[)\]]", column.name)))
    has_negatives = bool((values.real < 0).any())
    said = f"{column.path}: column {column.name} is read as {trace.unit}, but is named"
    if names_a_spread(column.name):
        warn(f"{said} as a spread, not as a reading; check ir and er")
    if words & _DECIBELS:
        if not trace.in_decibels:
            message = f'{said} in decibels; set unit = "dB" or "dBm", or correct the header'
            _contradict(message, column, _DECIBELS)
        elif not trace.normalize and ("dbm" in words) != (trace.unit == "dBm"):
            warn(f'{said} otherwise; set unit = "dB" for a gain, or "dBm" and tx_power for a power')
    elif is_in_watts and trace.unit != "power":
        message = f'{said} in {watts[0]}; set unit = "power", or correct the header'
        if not trace.has_phase and not has_negatives:
            raise InputError(message)
        warn(message)
    elif is_in_watts and not trace.normalize:
        warn(f"{said} in {watts[0]}, and a received power is no gain; set normalize = true")
    elif words & _PHASE and not words & _MAGNITUDE:
        warn(f"{said} as a phase; give [magnitude, phase] in that order, and set phase")
    elif words & _POWER and trace.unit == "amplitude":
        warn(f'{said} as a power; if it is |h|², set unit = "power"')
    elif words & _MAGNITUDE and trace.unit not in ("amplitude", "complex") and not has_negatives:
        warn(f'{said} as an amplitude; if it is |h|, set unit = "amplitude"')


def check_losses(trace: Trace, link: str, column: Column, levels: np.ndarray) -> None:
    """Warn of positive levels that lack a minus sign: fading has deep fades, not high peaks."""
    levels = levels[np.isfinite(levels)]
    if not trace.in_decibels or trace.negate is not None or not len(levels) or levels.min() < 0:
        return
    is_too_strong = trace.unit == "dBm" and np.median(levels) > _ONE_WATT
    if is_too_strong or words_of(column.name) & _LOSS or _is_skewed_upward(levels):
        warn(
            f"{column.path}: the {link} levels are positive and look like losses, or like RSSI "
            "without its minus sign, so fades were read as peaks; set negate = true if so, or "
            "negate = false if they are right"
        )


def _is_skewed_upward(levels: np.ndarray) -> bool:
    levels = levels.clip(*np.quantile(levels, [0.005, 0.995]))  # so that no stray one decides
    if len(np.unique(levels)) < _FEWEST_FOR_A_SKEW:
        return False
    scores = (levels - levels.mean()) / levels.std()
    memory = max(np.mean(scores[1:] * scores[:-1]), 0) ** 3  # slow shadowing gives fewer samples
    error = np.sqrt(6 / len(levels) * (1 + memory) / (1 - memory))
    return bool(np.mean(scores**3) > max(_LEAST_SKEW, _SURE_SKEW * error))


def check_parts(
    trace: Trace, columns: Sequence[Column], first: np.ndarray, second: np.ndarray
) -> None:
    """Whether two columns are [real, imaginary] or [magnitude, phase], and in which unit."""
    # Words that both names share, as in "phi_re" and "phi_im", tell nothing.
    first_words = words_of(columns[0].name) - words_of(columns[1].name)
    second_words = words_of(columns[1].name) - words_of(columns[0].name)
    pair = f"{columns[0].path}: columns {columns[0].name} and {columns[1].name}"
    known = second[np.isfinite(second)]
    reach = abs(known).max(initial=0)
    if not trace.phase:
        remedy = 'set phase = "radians" or "degrees"'
        if second_words & _PHASE:
            raise InputError(f"{pair} are named as magnitude and phase, not as parts; {remedy}")
        if first_words & _IMAGINARY and second_words & _REAL:
            warn(f"{pair} are read as [real, imaginary], but are named the other way round")
        elif not second_words & _IMAGINARY and _looks_polar(first, known):
            warn(f"{pair} look like magnitude and phase; if they are, {remedy}")
    elif second_words & _IMAGINARY:
        raise InputError(f"{pair} are named as real and imaginary parts; remove phase")
    else:
        _check_phase(trace.phase, columns[1], second_words, float(reach), pair)


def _check_phase(unit: str, column: Column, words: set[str], reach: float, pair: str) -> None:
    """`reach` is the largest phase, without its sign."""
    in_degrees = unit == "degrees"
    other, other_words = ("radians", _RADIANS) if in_degrees else ("degrees", _DEGREES)
    if in_degrees:
        fits_other = 0 < reach <= _TURN and not words & _DEGREES
    else:
        fits_other = _TURN < reach <= 360 and not words & _RADIANS
    if words & other_words or fits_other:
        message = f'{pair}: the phase seems to be in {other}; if so, set phase = "{other}"'
        _contradict(message, column, other_words)
    elif reach > _FAR_BEYOND * (360 if in_degrees else _TURN):
        warn(
            f"{pair}: the phase reaches {reach:g} {unit}, far beyond a turn. That is right if it "
            f"is unwrapped; if it is a code or in another unit, convert it to {unit}"
        )


def _contradict(message: str, column: Column, units: set[str]) -> None:
    """An error if the header states one of these units in brackets, and else a warning."""
    if units & set(re.findall(r"[(\[](\w+|°)[)\]]", column.name.lower())):
        raise InputError(message)
    warn(message)


def _looks_polar(first: np.ndarray, second: np.ndarray) -> bool:
    """One part keeps its sign, while the other sweeps over half a turn but not beyond one."""
    if len(second) < _FEWEST_FOR_A_PATTERN or ((first < 0).any() and (first > 0).any()):
        return False
    return any(turn / 2 < np.ptp(second) and abs(second).max() <= turn for turn in (_TURN, 360))


def point_out_series(table: DataTable, used: Sequence[Column], rows: np.ndarray | None) -> None:
    """Warn of a column that splits these rows into series, as several transmitters do."""
    # Arrays may be large and unrelated, so only those named as ids are loaded.
    examined = [
        index
        for index, name in enumerate(table.names[:_EXAMINED_COLUMNS])
        if not table.arrays or (":" not in name and words_of(name) & _IDS)
    ]
    for column in table.other_columns(examined, used, rows):
        if _holds_ids(column):
            labels = [label for label in column.labels()[0] if not is_gap(label)]
            if 1 < len(labels) <= len(column) / _FEWEST_PER_SERIES:
                warn(f"{table.path}: {describe_series(column)}. They were read as one")
                return


def _holds_ids(column: Column) -> bool:
    """Whether the cells are words, or are named as ids, or come round in a fixed cycle."""
    labels, indices = column.take(np.arange(min(len(column), _EXAMINED_ROWS))).labels()
    if not labels or len(labels) > len(indices) / _FEWEST_PER_SERIES:
        return False
    if _DATE_OR_CLOCK.match(labels[0]):
        return False
    words = words_of(column.name)
    if words & _MEASURED:
        return False
    is_worded = 2 * sum(map(is_text, labels)) >= len(labels)
    period = len(labels)
    is_cyclic = period > 1 and np.array_equal(indices[period:], indices[:-period])
    return is_worded or is_cyclic or bool(words & _IDS)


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
