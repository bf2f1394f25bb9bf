"""Signs in a file that it should be read otherwise than the scenario says.

A sign that leaves no doubt is an error, and any other is a warning. Each names the key to set.
"""

import re
from collections.abc import Sequence

import numpy as np

from swiptsim.datafiles.sources import TraceSource
from swiptsim.datafiles.tables import Column, Table
from swiptsim.datafiles.tables.cells import is_gap, is_text
from swiptsim.datafiles.tables.names import power_units_of, words_of
from swiptsim.datafiles.tables.selection import describe_series
from swiptsim.errors import InputError, warn

_DECIBELS = {"db", "dbm", "dbw"}
_MAGNITUDE = {"mag", "magnitude", "amp", "ampl", "amplitude", "abs", "modulus"}
_POWER = {"power", "pwr"}
_DEGREES = {"deg", "degree", "degrees", "°"}
_RADIANS = {"rad", "radian", "radians"}
_PHASE = {"phase", "pha", "phi", "angle", "ang", "arg"} | _DEGREES | _RADIANS
_REAL = {"re", "real"}
_IMAGINARY = {"im", "imag", "imaginary"}
_TURN = 2 * np.pi + 0.01  # with room for rounding
_FEWEST_FOR_A_PATTERN = 12  # readings; among fewer, real parts are often all positive by chance

_FAR_WIDER = 5  # columns per row
_NARROW = 10  # columns; no table with fewer is far wider than long
_TOO_FEW_BLOCKS = 4  # so few rows are links, not a recording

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


def check_direction(trace: TraceSource, table: Table) -> None:
    """Text that is far wider than long may have time along its rows."""
    if trace.options.axis or trace.time_column or table.lines is None:
        return
    rows = len(table.lines)
    width = len(table.names)
    if width < max(_NARROW, _FAR_WIDER * rows):
        return
    message = (
        f"{table.path}: the table has {width:,} columns but only {rows:,} rows; "
        'set time_axis = "across" if each row is a link, or "down" if each row is a block'
    )
    if rows <= _TOO_FEW_BLOCKS and not any(table.names):
        raise InputError(message)
    warn(message)


def check_unit(trace: TraceSource, column: Column, values: np.ndarray) -> None:
    """Hold the unit and the role in a column's name against the trace's unit."""
    words = words_of(column.name)
    # A bare w may be anything, such as "west".
    watts = [unit for unit in power_units_of(column.name) if not unit.startswith("dB")]
    is_in_watts = bool(watts) and (watts != ["W"] or bool(re.search(r"[(\[]W[)\]]", column.name)))
    has_negatives = bool((values.real < 0).any())
    said = f"{column.path}: column {column.name} is read as {trace.unit}, but is named"
    if words & _DECIBELS:
        if not trace.in_decibels:
            warn(f'{said} in decibels; if it is, set unit = "dB" or "dBm"')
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


def check_parts(
    trace: TraceSource, columns: Sequence[Column], first: np.ndarray, second: np.ndarray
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
    elif trace.phase == "radians":
        if second_words & _DEGREES or (_TURN < reach <= 360 and not _is_unwrapped(known)):
            warn(f'{pair}: the phase seems to be in degrees; if so, set phase = "degrees"')
    elif second_words & _RADIANS or (0 < reach <= _TURN and not second_words & _DEGREES):
        warn(f'{pair}: the phase seems to be in radians; if so, set phase = "radians"')


def _looks_polar(first: np.ndarray, second: np.ndarray) -> bool:
    """One part keeps its sign, while the other sweeps over half a turn but not beyond one."""
    if len(second) < _FEWEST_FOR_A_PATTERN or ((first < 0).any() and (first > 0).any()):
        return False
    return any(turn / 2 < np.ptp(second) and abs(second).max() <= turn for turn in (_TURN, 360))


def _is_unwrapped(radians: np.ndarray) -> bool:
    return bool((abs(np.diff(radians)) <= _TURN).all())


def point_out_series(table: Table, used: Sequence[Column], rows: np.ndarray | None) -> None:
    """Warn of a column that splits these rows into series, as several transmitters do."""
    # Arrays may be large and unrelated, so only those named as ids are loaded.
    examined = [
        index
        for index, name in enumerate(table.names[:_EXAMINED_COLUMNS])
        if not table.sliced or (":" not in name and words_of(name) & _IDS)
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
