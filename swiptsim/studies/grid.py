"""The points of a sweep, from lists and ranges of values."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.protocol.fields import check_field_count
from swiptsim.scenario.dotted import tidy_key
from swiptsim.scenario.events import check_ready
from swiptsim.scenario.mistakes import require
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tabulated.keys import as_text
from swiptsim.scenario.tabulated.table import brief
from swiptsim.scenario.units import split_quantity
from swiptsim.scenario.unused import warn_if_idle

MAX_RUNS = 100_000  # every point and every row of results is held in memory
STEP_ROUNDING = 1e-9  # of a step: an end that rounding puts this little short is still reached
STEP_DIGITS = 11  # kept below the step's first digit; further down lies rounding noise
ALL_DIGITS = 300  # decimals, for a range that multiplies and so has no scale of its own


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    label: str
    values: dict[str, Any]  # of the varied keys, in SI
    scenario: Scenario


def axes_of(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each key's values. Text is split at commas, and any part may be a range."""
    require(vary, Mapping, "a dict of keys to vary", 'sweep(scenario, {"er.distance": [1, 2, 4]})')
    axes: dict[str, list[Any]] = {}
    for name, given in vary.items():
        key = tidy_key(name)
        if key in axes:
            raise InputError(f"{key} is varied twice; give all its values at once")
        if isinstance(given, str):
            axes[key] = [value for part in given.split(",") for value in _expand(key, part.strip())]
        else:
            if isinstance(given, Mapping):
                raise InputError(f'{key}: vary takes dotted keys, as in {{"er.distance": [1, 2]}}')
            values = given if isinstance(given, Iterable) else [given]
            axes[key] = [_plain(key, value) for value in values]
        if not axes[key] or "" in axes[key]:
            raise InputError(f"{key}: a value is missing; write them as in er.distance=1m,2m,4m")
    return axes


def points_of(scenario: Scenario, axes: dict[str, list[Any]], replications: int) -> list[Point]:
    """Every combination, checked."""
    if not isinstance(replications, int) or replications < 1:
        raise InputError(f"replications must be a whole number of 1 or more, not {replications!r}")
    runs = math.prod(map(len, axes.values())) * replications
    if runs > MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}; split it")
    points = []
    for values in product(*axes.values()):
        changes = dict(zip(axes, values, strict=True))
        label = ", ".join(f"{key}={brief(value)}" for key, value in changes.items())
        try:
            setup = scenario.replace(changes)
            check_ready(setup)
            check_field_count(setup)
        except InputError as error:
            raise InputError(f"at {label}: {error}") from None
        points.append(Point(label, {key: setup.cell_of(key) for key in axes}, setup))
    warn_if_idle(axes, [point.scenario for point in points])
    if scenario.trace and replications > 1:
        warn("replications all replay the same trace; only noise, keys and phases differ")
    return points


def _plain(key: str, value: Any) -> Any:
    """The value as data. An object is tabulated here once, and not again for each point."""
    if isinstance(value, Mapping):
        return {name: _plain(f"{key}.{name}", item) for name, item in value.items()}
    return value.item() if isinstance(value, np.generic) else as_text(key, value)


def _expand(key: str, text: str) -> list[str]:
    """START:STOP:STEP counts up or down to STOP; START:STOP:xFACTOR multiplies."""
    if ":" not in text or key.endswith("file"):
        return [text]
    try:
        first, last, stride = text.split(":")
        multiplies = stride.strip().lower().startswith("x")
        start, start_unit = split_quantity(first)
        stop, stop_unit = split_quantity(last)
        step, step_unit = split_quantity(stride.strip().lstrip("xX"))
        steps = math.log(stop / start, step) if multiplies else (stop - start) / step
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{key}: {text!r} is not a range such as 1m:4m:0.5m or 1uW:16uW:x2"
        ) from None
    units = {start_unit, stop_unit}
    in_levels = step_unit == "dB" and start_unit.startswith("dB")  # a step between dBm is in dB
    if not in_levels:
        units.add(step_unit)
    units.discard("")
    if len(units) > 1:
        raise InputError(f"{key}: write the whole range {text!r} in one unit")
    if not 0 <= steps < MAX_RUNS:
        raise InputError(
            f"{key}: the step of {text!r} does not reach its end in {MAX_RUNS:,} steps"
        )
    unit = "".join(units)
    count = int(steps + STEP_ROUNDING) + 1
    if multiplies:
        values = [start * step**i for i in range(count)]
        digits = ALL_DIGITS
    else:
        values = [start + i * step for i in range(count)]
        # Rounding on the scale of the step turns 0.30000000000000004 and 5e-17 into 0.3 and 0.
        digits = STEP_DIGITS - math.floor(math.log10(abs(step)))
    return [f"{round(value, digits) + 0:.13g}{unit}" for value in values]  # + 0 turns −0 into 0
