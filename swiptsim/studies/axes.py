"""What a sweep varies: single keys, keys that move together and named set-ups, and their ranges."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.mistakes import require
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.dotted import flatten, tidy_key, warn_if_er_is_renamed
from swiptsim.scenario.values.tabulated.keys import as_text
from swiptsim.scenario.values.tabulated.table import brief
from swiptsim.scenario.values.units import split_quantity

SETUP = "setup"  # the axis of named set-ups
SETUPS_USAGE = 'setup={Near={er.distance="1m"}, Far={er.distance="4m"}}'
MAX_STEPS = 100_000
STEP_ROUNDING = 1e-9  # of a step: an end that rounding puts this little short is still reached
STEP_DIGITS = 11  # kept below the step's first digit; further down lies rounding noise
ALL_DIGITS = 300  # decimals, for a range that multiplies and so has no scale of its own


class Step(NamedTuple):
    """One value of an axis."""

    text: str  # as it was typed
    changes: dict[str, Any]


Axes = dict[str, list[Step]]


def axes_of(vary: Mapping[str, Any]) -> Axes:
    """Each axis' values. Text is split at commas, and any part may be a range."""
    require(
        vary, Mapping, "a dict of settings to vary", 'sweep(scenario, {"er.distance": [1, 2, 4]})'
    )
    axes: Axes = {}
    varied = Counter[str]()
    for name, given in vary.items():
        keys = [tidy_key(key) for key in split_keys(str(name))]
        for key in split_keys(str(name)):
            warn_if_er_is_renamed(key)
        steps = _setups(given) if keys == [SETUP] else _steps(keys, given)
        axis = "+".join(keys)
        if not steps or any("" in step.changes.values() for step in steps):
            raise InputError(f"{axis}: a value is missing; write them as in er.distance=1m,2m,4m")
        axes[axis] = steps
        varied.update([*keys, *set(keys_of(steps)).difference(keys)])
    if twice := [key for key, count in varied.items() if count > 1]:
        raise InputError(f"{twice[0]} is varied twice; give all its values at once")
    return axes


def split_keys(axis: str) -> list[str]:
    """At each + that a key follows. A name or a column may hold a + itself."""
    return re.split(rf"(?i)\s*\+\s*(?=(?:{'|'.join(Scenario.model_fields)})(?:[.+ ]|$))", axis)


def split_values(text: str) -> list[str]:
    """At each + that is no sign, unlike those in +3dB and 1e+3."""
    return re.split(r"(?<=[^+:\s])(?<![\d.][eE])\s*\+\s*", text)


def keys_of(*axes: Iterable[Step]) -> list[str]:
    return list(changes_of(step for steps in axes for step in steps))


def changes_of(steps: Iterable[Step]) -> dict[str, Any]:
    return {key: value for step in steps for key, value in step.changes.items()}


def _steps(keys: list[str], given: Any) -> list[Step]:
    if isinstance(given, Mapping):
        raise InputError(f'{keys[0]}: vary takes dotted names, as in {{"er.distance": [1, 2]}}')
    if isinstance(given, str):
        rows: list[Any] = [row for part in given.split(",") for row in _expanded(keys, part)]
    else:
        items = given if isinstance(given, Iterable) else [given]
        rows = [_for_each(keys, item) for item in items]
    steps = []
    for row in rows:
        changes = {key: _plain(key, value) for key, value in zip(keys, row, strict=True)}
        texts = [brief(value) for value in changes.values()]
        steps.append(Step("+".join(texts) if len(set(texts)) > 1 else texts[0], changes))
    return steps


def _expanded(keys: list[str], text: str) -> Iterable[tuple[str, ...]]:
    """The ranges of several keys go in step."""
    texts = _for_each(keys, text)
    columns = [expand(key, each.strip()) for key, each in zip(keys, texts, strict=True)]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{'+'.join(keys)}: the ranges in {text!r} must have equally many steps")
    return zip(*columns, strict=True)


def _for_each(keys: list[str], item: Any) -> list[Any]:
    """One value serves all keys. Otherwise each has its own, in a tuple or with + between."""
    if len(keys) == 1 or not isinstance(item, str | tuple | list | np.ndarray):
        return [item] * len(keys)
    values = split_values(item) if isinstance(item, str) else list(item)
    if len(values) not in (1, len(keys)):
        raise InputError(f"{'+'.join(keys)}: {item!r:.60} needs one value, or one for each setting")
    return values * (len(keys) // len(values))


def _setups(given: Any) -> list[Step]:
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError(f"{SETUP} takes names, each with its changes, as in {SETUPS_USAGE}")
    return [
        Step(str(name), {tidy_key(key): _plain(key, value) for key, value in flatten(own).items()})
        for name, own in given.items()
    ]


def _plain(key: str, value: Any) -> Any:
    """The value as data. An object is tabulated here once, and not again for each point."""
    if isinstance(value, Mapping):
        return {name: _plain(f"{key}.{name}", item) for name, item in value.items()}
    return value.item() if isinstance(value, np.generic) else as_text(key, value)


def expand(key: str, text: str) -> list[str]:
    """START:STOP:STEP counts up or down to STOP; START:STOP:xFACTOR multiplies."""
    if ":" not in text or key.endswith("file"):
        return [text]
    try:
        first, last, stride = text.split(":")
        multiplies = stride.strip().lower().startswith("x")
        start, start_unit = split_quantity(first)
        stop, stop_unit = split_quantity(last)
        step, step_unit = split_quantity(stride.strip().lstrip("xX"))
        if not multiplies:
            _check_order(key, text, start, stop, step)
        steps = math.log(stop / start, step) if multiplies else (stop - start) / step
    except InputError:
        raise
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
    if not 0 <= steps < MAX_STEPS:
        raise InputError(
            f"{key}: the step of {text!r} does not reach its end in {MAX_STEPS:,} steps"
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


def _check_order(key: str, text: str, start: float, stop: float, step: float) -> None:
    """MATLAB writes START:STEP:STOP. Refuse that where it gives no range here, or else warn."""
    steps = (stop - start) / step if step else -1.0
    swapped_steps = (step - start) / stop if stop else -1.0
    if swapped_steps < 1:
        return
    first, middle, last = (part.strip() for part in text.split(":"))
    advice = f"the step comes last, so for steps of {middle} write {first}:{last}:{middle}"
    if steps < 1:
        raise InputError(f"{key}: {text!r} is in MATLAB's order; {advice}")
    if swapped_steps > steps and _is_whole(swapped_steps) and not _is_whole(steps):
        warn(f"{key}: {text!r} has steps of {last}, but may be in MATLAB's order; {advice}")


def _is_whole(steps: float) -> bool:
    return abs(steps - round(steps)) < STEP_ROUNDING
