"""What a sweep varies: single keys, keys that move together, and named set-ups."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import require
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.dotted import flatten, tidy_key, warn_if_er_is_renamed
from swiptsim.scenario.values.tabulated.keys import as_text
from swiptsim.scenario.values.tabulated.table import brief
from swiptsim.studies.ranges import expand

SETUP = "setup"  # the axis of named set-ups
SETUPS_USAGE = 'setup={Near={er.distance="1m"}, Far={er.distance="4m"}}'


class Step(NamedTuple):
    """One value of an axis."""

    text: str  # as it was typed
    changes: dict[str, Any]


Axes = dict[str, list[Step]]


def axes_of(vary: Mapping[str, Any]) -> Axes:
    """Each axis' values. Text is split at commas, and any part may be a range."""
    require(vary, Mapping, "a dict of keys to vary", 'sweep(scenario, {"er.distance": [1, 2, 4]})')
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
        raise InputError(f'{keys[0]}: vary takes dotted keys, as in {{"er.distance": [1, 2]}}')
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
        raise InputError(f"{'+'.join(keys)}: {item!r:.60} needs one value, or one for each key")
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
