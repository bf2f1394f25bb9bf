"""The points of a sweep, from lists and ranges of values."""

import math
import pickle
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.own.objects import Own
from swiptsim.run.ready import check_ready
from swiptsim.run.size import check_field_count
from swiptsim.scenario.checks.consistency import TooNearError
from swiptsim.scenario.checks.unused import idle_among, warn_if_idle
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.settings import CARRIED
from swiptsim.schemes.base import Decider
from swiptsim.studies.axes import SETUP, Axes, Step, changes_of, keys_of, split_keys
from swiptsim.studies.contenders import contender, scheme_name

MAX_RUNS = 100_000  # every row of results is held in memory
ATTACHED = (CARRIED, "recording", "curve")  # to a scenario, beside its tables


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
    values: dict[str, Any]  # of each axis: its first key's in SI, or else its text
    moved: dict[str, Any]  # in SI, of each key that shares an axis
    setup: Shelved
    policy_name: str  # the scheme's, as in "fixed-alpha:0.5", or the one that the user gave
    policy: Decider | None = None  # None: the scenario's own, to be solved
    idle: dict[str, str] = field(default_factory=dict)  # the keys without effect, and why
    is_further: bool = False  # whether its policy is one of those that the user named
    refusal: str = ""  # why it cannot be run, if a receiver stands on the Tx
    has_drops: bool = False

    @property
    def counts_draw(self) -> bool:
        """Whether the Tx's draw is varied. Then even its default value has the bits per joule."""
        return bool({"tx.circuit_power", "tx.amplifier_efficiency"} & {*self.values, *self.moved})

    @property
    def scenario(self) -> Scenario:
        """It is built each time, since a sweep's scenarios together may not fit in memory."""
        return self.setup.build()


def points_of(
    scenario: Scenario, axes: Axes, replications: int, policies: Mapping[str, Any], own: Own
) -> list[Point]:
    """Every combination, checked: for the scenario's own scheme, and then for each policy."""
    if not isinstance(replications, int | np.integer) or replications < 1:
        raise InputError(f"replications must be a whole number of 1 or more, not {replications!r}")
    runs = math.prod(map(len, axes.values())) * int(replications) * (1 + len(policies))
    if runs > MAX_RUNS:
        raise InputError(f"the sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}; split it")
    if own.beams is not None and "tx.beams" in keys_of(*axes.values()):
        raise InputError("tx.beams: your beams take its place; to see both, name yours in policies")
    points = list(_combinations(scenario, axes, own))
    warn_if_idle(*(point.idle for point in points))
    _warn_if_snr_holds(axes, points)
    if taken := {point.policy_name for point in points} & set(policies):
        raise InputError(f"policies: the scenario's own is named {min(taken)}; choose another name")
    other_axes = {key: values for key, values in axes.items() if key != "policy.scheme"}
    for name, given in policies.items():
        for point in _combinations(scenario, other_axes, own):
            if not point.refusal:
                setup, policy = contender(point.scenario, given)
                point = replace(point, setup=Shelved(setup, scenario), policy=policy)
            points.append(replace(point, policy_name=name, is_further=True))
    if replications == 1 and have_drops(points):
        warn("this sweep has only one drop of many; raise replications to get their mean")
    if scenario.trace and replications > 1:
        warn("replications all replay the same trace; only noise, keys and phases differ")
    return points


def have_drops(points: list[Point]) -> bool:
    return any(point.has_drops for point in points)


def _combinations(scenario: Scenario, axes: Axes, own: Own) -> Iterator[Point]:
    named = {axis for axis, steps in axes.items() if _is_named(axis, steps)}
    firsts = {axis: split_keys(axis)[0] for axis in axes}
    moved_keys = [key for key in keys_of(*axes.values()) if key not in axes]
    for steps in product(*axes.values()):
        changes = changes_of(steps)
        texts = {axis: step.text for axis, step in zip(axes, steps, strict=True)}
        label = ", ".join(f"{axis}={text}" for axis, text in texts.items())
        refusal = ""
        try:
            setup = own.into(
                scenario.carrying(beams=None, channels=None, steering=None).replace(changes)
            )
            idle = idle_among(changes, setup) | check_ready(setup)
            check_field_count(setup)
        except TooNearError as error:
            assert isinstance(error.settings, Scenario)
            setup, refusal = error.settings, str(error)
            idle = idle_among(changes, setup) | setup.idle_keys
        except InputError as error:
            raise InputError(f"at {label}: {error}") from None
        cells = {
            axis: texts[axis] if axis in named else setup.cell_of(firsts[axis]) for axis in axes
        }
        moved = {key: setup.cell_of(key) for key in moved_keys}
        shelved = Shelved(setup, scenario)
        facts: Any = {"idle": idle, "refusal": refusal, "has_drops": bool(setup.drop)}
        yield Point(label, cells, moved, shelved, scheme_name(setup), **facts)


def _is_named(axis: str, steps: list[Step]) -> bool:
    """Whether only their texts tell the steps apart, and not the values of a first key."""
    if axis == SETUP:
        return True
    firsts = {str(next(iter(step.changes.values()))) for step in steps}
    return len(split_keys(axis)) > 1 and len(firsts) < len({step.text for step in steps})


def _warn_if_snr_holds(axes: Axes, points: list[Point]) -> None:
    """A link that is given by its SNR gains just what it loses by a lower power or more noise."""
    keys = keys_of(*axes.values())
    scenario = points[0].scenario
    links = {"ir": scenario.ir} | {er.table: er for er in scenario.receivers}
    for key in (key for key in keys if key == "tx.average_power" or key.endswith(".noise")):
        held = [
            f"{name}.snr"
            for name, link in links.items()
            if link.snr is not None and key in ("tx.average_power", f"{name}.noise")
        ]
        moving = next(keys_of(steps) for steps in axes.values() if key in keys_of(steps))
        if (
            held
            and not {*held} & {*moving}
            and len({(p.values | p.moved)[key] for p in points}) > 1
        ):
            warn(
                f"{key}: the SNR is given, and stays the same at each value; vary "
                f"{'+'.join(held)} instead, or give distances in place of SNRs"
            )
