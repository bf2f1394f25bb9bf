"""The points of a sweep, from lists and ranges of values."""

import math
import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.model.own_beams import with_beams
from swiptsim.protocol.fields import check_field_count
from swiptsim.scenario.checks import TooNearError
from swiptsim.scenario.dotted import tidy_key, warn_if_er_is_renamed
from swiptsim.scenario.events import check_ready
from swiptsim.scenario.mistakes import require
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.settings import OWN_BEAMS
from swiptsim.scenario.tabulated.keys import as_text
from swiptsim.scenario.tabulated.table import brief
from swiptsim.scenario.unused import idle_among, warn_if_idle
from swiptsim.schemes.base import Decider
from swiptsim.studies.contenders import contender, scheme_name
from swiptsim.studies.ranges import expand

MAX_RUNS = 100_000  # every row of results is held in memory
ATTACHED = (OWN_BEAMS, "recording", "curve")  # to a scenario, beside its tables


class Shelved:
    """A checked scenario in little memory: the tables in which it differs from `base`, packed."""

    def __init__(self, scenario: Scenario, base: Scenario) -> None:
        tables = {name: getattr(scenario, name) for name in Scenario.model_fields}
        changed = {name: each for name, each in tables.items() if each is not getattr(base, name)}
        self._changed = zlib.compress(pickle.dumps(changed))
        self._same = {name: each for name, each in tables.items() if name not in changed}
        self._attached = {name: vars(scenario)[name] for name in ATTACHED if name in vars(scenario)}

    def build(self) -> Scenario:
        changed = pickle.loads(zlib.decompress(self._changed))
        scenario = Scenario.model_construct(**self._same, **changed)
        vars(scenario).update(self._attached)
        return scenario


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    label: str
    values: dict[str, Any]  # of the varied keys, in SI
    setup: Shelved
    policy_name: str  # the scheme's, as in "fixed-alpha:0.5", or the one that the user gave
    policy: Decider | None = None  # None: the scenario's own, to be solved
    idle: dict[str, str] = field(default_factory=dict)  # the keys without effect, and why
    is_further: bool = False  # whether its policy is one of those that the user named
    refusal: str = ""  # why it cannot be run, if a receiver stands on the Tx

    @property
    def scenario(self) -> Scenario:
        """It is built each time, since a sweep's scenarios together may not fit in memory."""
        return self.setup.build()


def axes_of(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Each key's values. Text is split at commas, and any part may be a range."""
    require(vary, Mapping, "a dict of keys to vary", 'sweep(scenario, {"er.distance": [1, 2, 4]})')
    axes: dict[str, list[Any]] = {}
    for name, given in vary.items():
        key = tidy_key(name)
        warn_if_er_is_renamed(str(name))
        if key in axes:
            raise InputError(f"{key} is varied twice; give all its values at once")
        if isinstance(given, str):
            axes[key] = [value for part in given.split(",") for value in expand(key, part.strip())]
        else:
            if isinstance(given, Mapping):
                raise InputError(f'{key}: vary takes dotted keys, as in {{"er.distance": [1, 2]}}')
            values = given if isinstance(given, Iterable) else [given]
            axes[key] = [_plain(key, value) for value in values]
        if not axes[key] or "" in axes[key]:
            raise InputError(f"{key}: a value is missing; write them as in er.distance=1m,2m,4m")
    return axes


def points_of(
    scenario: Scenario,
    axes: dict[str, list[Any]],
    replications: int,
    policies: Mapping[str, Any],
    beams: Any = None,
) -> list[Point]:
    """Every combination, checked: for the scenario's own scheme, and then for each policy."""
    if not isinstance(replications, int | np.integer) or replications < 1:
        raise InputError(f"replications must be a whole number of 1 or more, not {replications!r}")
    runs = math.prod(map(len, axes.values())) * int(replications) * (1 + len(policies))
    if runs > MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}; split it")
    if beams is not None and "tx.beams" in axes:
        raise InputError("tx.beams: your beams take its place; to see both, name yours in policies")
    points = list(_combinations(scenario, axes, beams))
    warn_if_idle(*(point.idle for point in points))
    if taken := {point.policy_name for point in points} & set(policies):
        raise InputError(f"policies: the scenario's own is named {min(taken)}; choose another name")
    other_axes = {key: values for key, values in axes.items() if key != "policy.scheme"}
    for name, given in policies.items():
        for point in _combinations(scenario, other_axes, beams):
            if not point.refusal:
                setup, policy = contender(point.scenario, given)
                point = replace(point, setup=Shelved(setup, scenario), policy=policy)
            points.append(replace(point, policy_name=name, is_further=True))
    if scenario.trace and replications > 1:
        warn("replications all replay the same trace; only noise, keys and phases differ")
    return points


def _combinations(scenario: Scenario, axes: dict[str, list[Any]], beams: Any) -> Iterator[Point]:
    for values in product(*axes.values()):
        changes = dict(zip(axes, values, strict=True))
        label = ", ".join(f"{key}={brief(value)}" for key, value in changes.items())
        refusal = ""
        try:
            setup = with_beams(scenario.with_own_beams(None).replace(changes), beams)
            idle = idle_among(axes, setup) | check_ready(setup)
            check_field_count(setup)
        except TooNearError as error:
            assert isinstance(error.settings, Scenario)
            setup, refusal = error.settings, str(error)
            idle = idle_among(axes, setup) | setup.idle_keys
        except InputError as error:
            raise InputError(f"at {label}: {error}") from None
        cells = {key: setup.cell_of(key) for key in axes}
        yield Point(
            label, cells, Shelved(setup, scenario), scheme_name(setup), idle=idle, refusal=refusal
        )


def _plain(key: str, value: Any) -> Any:
    """The value as data. An object is tabulated here once, and not again for each point."""
    if isinstance(value, Mapping):
        return {name: _plain(f"{key}.{name}", item) for name, item in value.items()}
    return value.item() if isinstance(value, np.generic) else as_text(key, value)
