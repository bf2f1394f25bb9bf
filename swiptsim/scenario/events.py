"""Changes to a scenario while it runs."""

from collections.abc import Iterator, Mapping
from typing import Any

from swiptsim.errors import InputError
from swiptsim.scenario.checks.unused import OF_MEAN_GAINS, warn_if_idle
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import as_shared_key
from swiptsim.scenario.tables.sections import CURVE_KEYS, GOALS, Event

# These shape the run itself, its log or its stored state.
FIXED = (
    *("format_version", "seed", "blocks", "events", "engine", "log", "waveform", "trace"),
    *("traffic", "battery.initial", "harvester.file", "protocol.block", "protocol.ideal"),
    *("key.bits", "key.psk_order", "key.tones", "code.length", "policy.knows_er"),
    *("battery.pays_for_pilots", "er.count", "er.column", "tx.antennas", "tx.beams"),
    *("ir.decodes_with", "ir.receiver", "er.antennas", "er.harvests", "er.listens", "er.known_by"),
    *(f"harvester.{name}" for name in CURVE_KEYS),
)
FIXED_PREFIXES = tuple(f"{key}." for key in FIXED)
# The problem that a policy solves. An online policy reads these as it runs.
PROBLEM = ("tx.average_power", "policy.min_harvest", "ir.min_harvest", "policy.objective")
# Only the solver reads these, so changing one without solving again would do nothing.
SOLVER_ONLY = (
    *(*PROBLEM, "policy.scheme", "policy.power", "policy.alpha", "policy.solver"),
    *("policy.min_rate", "policy.max_outage"),
)


def apply_changes(
    scenario: Scenario, changes: Mapping[str, Any], resolve: bool, learns: bool
) -> Scenario:
    """The set-up that holds after a change in mid-run. `learns`: the policy is an online one."""
    changed = _checked_change(scenario, changes, resolve, learns)
    warn_if_idle(changed.idle_since(scenario))
    return changed


def _checked_change(
    scenario: Scenario, changes: Mapping[str, Any], resolve: bool, learns: bool
) -> Scenario:
    is_goal = scenario.policy.is_goal or changes.get("policy.objective") in GOALS
    learned = PROBLEM if learns and not is_goal else ()
    for key in changes:
        shared = as_shared_key(key)
        if f"{shared}.".startswith(FIXED_PREFIXES):
            raise InputError(f"{key}: cannot change during a run")
        if shared in SOLVER_ONLY and shared not in learned and not resolve:
            raise InputError(f"{key}: only the solver reads it; add resolve = true")
        if scenario.given_gains and shared.startswith(OF_MEAN_GAINS):
            raise InputError(f"{key}: has no effect with {scenario.given_gains}")
    schemes = scenario.policy.scheme, changes.get("policy.scheme", scenario.policy.scheme)
    for scheme in ("online", "per-block"):
        if schemes.count(scheme) == 1:
            raise InputError(f"policy.scheme: cannot change to or from {scheme} during a run")
    if scenario.battery and scenario.battery.initial:
        # The start is past, and must not stop the capacity from shrinking.
        changes = {**changes, "battery.initial": "0 J"}
    if scenario.events:
        changes = {**changes, "events": []}
    if scenario.tx.antennas > 1:  # they stay, even if they were not given
        changes = {**changes, "tx.beams": scenario.tx.beams}
    changed = scenario.replace(changes)
    names = [er.name for er in scenario.receivers]
    if [er.name for er in changed.receivers] != names:
        raise InputError(
            f"ers: none can be added or removed during a run; their names are {', '.join(names)}"
        )
    for table in ("battery", "code", "surface"):
        if (getattr(changed, table) is None) != (getattr(scenario, table) is None):
            raise InputError(f"{table}: cannot be added or removed during a run")
    if changed.ir.chooses_split != scenario.ir.chooses_split:
        raise InputError("ir.split: cannot be added or removed during a run")
    if bool(changed.constellation) != bool(scenario.constellation):
        raise InputError("tx.modulation: cannot change to or from gaussian during a run")
    return changed


def timeline(scenario: Scenario, learns: bool) -> Iterator[tuple[Event, Scenario]]:
    """Each event in order of time, with the set-up that holds after it."""
    for event in sorted(scenario.events, key=lambda event: event.at):
        try:
            scenario = _checked_change(scenario, event.set, event.resolve, learns)
        except InputError as error:
            raise InputError(f"event at {event.at:g} s: {error}") from None
        yield event, scenario
