"""Columns of times, in seconds or in their own unit."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables import cells as rules
from swiptsim.datafiles.tables.table import Column
from swiptsim.errors import InputError

DAY = 86_400  # s
_NEARLY_A_DAY = 0.99 * DAY  # a step this far forward is really a small one back, across midnight
_CLOCK = (
    r"^(?:(?P<date>[^:]*?)[ t_,]+)?(?P<hour>[0-9]+):(?P<minute>[0-9]{1,2}(?:\.[0-9]+)?)"
    r"(?::(?P<second>[0-9]{1,2}(?:\.[0-9]+)?))? *(?:(?P<half>[ap])\.?m\.?)?"
    r" *(?P<zone>[a-z]{0,5}(?:[+-][0-9:]{2,5})?)$"
)
# Forms that leave no doubt about the order of day and month.
_WHOLE_FORMS = ("ISO8601", "%a %b %d %H:%M:%S %Y", "%Y%m%d_%H%M%S", "%Y-%m-%d_%H-%M-%S")
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_YEAR_FIRST = ("%y %m %d",)
_PLAIN_ORDERS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
_UNKNOWN = (
    "is not a time in a known form; write a number, 2024-01-31 12:00:00, 31/01/2024 12:00:00, "
    "12:00:00 or 1:00:00 PM"
)


def read_times(columns: Sequence[Column], day_first: bool | None = None) -> list[np.ndarray]:
    """Each column's times, with NaN for gaps. Numbers stay as they are; the rest become seconds.

    The columns are read together, so that a date means the same in all of them.
    """
    times = [_standard_times(column) for column in columns]
    unread = {i: _split_clock(columns[i]) for i, read in enumerate(times) if read is None}
    if unread:
        if len({zone for parts in unread.values() for zone in parts["zone"].dropna().unique()}) > 1:
            raise InputError(
                f"{columns[0].path}: column {columns[0].name} has several time zones; "
                "write its times as in 2024-01-31T12:00:00+01:00"
            )
        dates = {date for parts in unread.values() for date in parts["date"].dropna().unique()}
        midnights = _midnights(columns[0], sorted(dates), day_first)
        for index, parts in unread.items():
            times[index] = (parts["date"].map(midnights) + parts["seconds"]).to_numpy(float)
        if dates == {""}:
            return _across_midnight([read for read in times if read is not None])
    return [read for read in times if read is not None]


def _standard_times(column: Column) -> np.ndarray | None:
    """The times if they are numbers, stored dates or text in one of the `_WHOLE_FORMS`."""
    if not column.is_text:
        if column.cells.dtype.kind not in "Mm":
            return column.numbers().real
        return _seconds(pd.Series(column.cells))
    filled = ~column.gaps()
    if not filled.any():
        return np.full(len(column), np.nan)
    first = str(column.cells[int(filled.argmax())])
    if rules.is_number(first):
        return column.numbers().real
    if re.search(r"[ap]\.?m\b", first, re.IGNORECASE):
        return None
    for form in _WHOLE_FORMS:
        if pd.notna(pd.to_datetime(first.replace(",", "."), format=form, errors="coerce")):
            texts = column.cells.to_pandas().str.replace(",", ".")
            stamps = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
            return None if stamps[filled].isna().any() else _seconds(stamps.dt.tz_localize(None))
    return None


def _seconds(stamps: pd.Series) -> np.ndarray:
    origin = pd.Timestamp(0) if stamps.dtype.kind == "M" else pd.Timedelta(0)
    return (stamps - origin).dt.total_seconds().to_numpy()


def _split_clock(column: Column) -> pd.DataFrame:
    """Each row's date and zone as text, and its seconds since midnight."""
    texts = rules.fold_all(column.cells)
    texts = pc.replace_substring_regex(texts, r"(:[0-9]+),([0-9])", r"\1.\2")
    found = pc.extract_regex(texts, _CLOCK)
    column.refuse(~column.gaps() & np.asarray(found.is_null()), _UNKNOWN)

    def numbers(name: str) -> np.ndarray:
        digits = pc.utf8_lpad(pc.struct_field(found, name), 1, "0")
        return np.asarray(pc.cast(digits, pa.float64()))

    hours = numbers("hour")
    half = pc.struct_field(found, "half")
    has_half = rules.is_among(half, ("a", "p"))
    column.refuse(has_half & (hours > 12), "has AM or PM after an hour above 12; correct it")
    hours = np.where(has_half, hours % 12 + 12 * rules.is_among(half, ("p",)), hours)
    parts = pd.DataFrame({key: pc.struct_field(found, key).to_pandas() for key in ("date", "zone")})
    parts["seconds"] = 3600 * hours + 60 * numbers("minute") + numbers("second")
    return parts


def _midnights(column: Column, dates: list[str], day_first: bool | None) -> dict[str, float]:
    """When each date starts, in the one order of day, month and year that suits them all."""
    if dates == [""]:
        return {"": 0.0}
    orders = {None: _DAY_FIRST + _MONTH_FIRST + _YEAR_FIRST, True: _DAY_FIRST, False: _MONTH_FIRST}
    texts = pd.Series(dates).str.replace(r"[-/., ]+", " ", regex=True).str.strip()
    readings = []
    for order in _PLAIN_ORDERS + orders[day_first]:
        stamps = pd.to_datetime(texts, format=order, errors="coerce")
        if stamps.notna().all():
            readings.append(_seconds(stamps))
    shown = ", ".join(map(repr, dates[:4]))
    if not readings:
        raise InputError(
            f"{column.path}: the dates in column {column.name} ({shown}) fit no one order of day, "
            "month and year; check them and day_first, or write them as in 2024-01-31"
        )
    # Only the times between readings matter, and days in a row are no accident.
    in_a_row = [days for days in readings if (np.diff(np.unique(days)) == DAY).all()]
    readings = in_a_row or readings
    if any(not np.array_equal(np.diff(days), np.diff(readings[0])) for days in readings):
        raise InputError(
            f"{column.path}: the dates in column {column.name} ({shown}) may have the day or the "
            "month first; set day_first to true or false"
        )
    return dict(zip(dates, readings[0], strict=True))


def _across_midnight(clocks: list[np.ndarray]) -> list[np.ndarray]:
    """Times of day that count on past 24 h."""
    unwrapped = [_unwrap(clock) for clock in clocks]
    crossing = [times for times in unwrapped if (times >= DAY).any()]
    if not crossing:
        return unwrapped
    # A link whose first reading comes after midnight starts on the second day.
    start = np.nanmin(crossing[0])
    for times in unwrapped:
        if np.isfinite(times).any() and np.nanmin(times) < start - DAY / 2:
            times += DAY
    return unwrapped


def _unwrap(clock: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(clock))
    steps = np.diff(clock[known])
    into_next_day = steps < -DAY / 2
    if np.sum((steps < 0) & ~into_next_day) > np.sum(steps > 0) / 3:
        return clock.copy()  # the rows are in no order, so they show no midnight
    late_from_day_before = steps > _NEARLY_A_DAY
    times = clock.copy()
    times[known[1:]] += DAY * (np.cumsum(into_next_day) - np.cumsum(late_from_day_before))
    return times
