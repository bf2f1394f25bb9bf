"""The notes of a run's summary: what a reader should know before trusting its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swiptsim.physics.key.own_exchange import name_of
from swiptsim.results.notes.budgets import budget_note
from swiptsim.results.notes.diagnosis import cause_of_gap, misses_theory
from swiptsim.results.notes.rare_events import plain_run_notes, weighted_run_notes
from swiptsim.results.notes.shortfalls import code_notes, energy_notes
from swiptsim.results.notes.stretch import MAX_STRETCHES, Stretch
from swiptsim.results.statistics.tally import ENOUGH_FADES
from swiptsim.scenario.schema import Scenario


def notes_on(
    summary: Mapping[str, Any],
    stretches: Sequence[Stretch],
    changes: int,
    fades: float,
    began_without_ers: bool = False,
) -> Iterator[str]:
    """Each note, as a sentence.

    Args:
        summary: The run's summary, without its notes.
        stretches: The first MAX_STRETCHES stretches.
        changes: How often the set-up changed.
        fades: How many independent fades the run is worth.
        began_without_ers: Whether the first weighted blocks lack the ERs' rare channels.
    """
    first = stretches[0]
    if misses_theory(summary, first.errors):
        if changes:
            cause = "the set-up changed during the run, and this theory is that of its start"
        else:
            cause = cause_of_gap(first.scenario, first.scheme, summary["realized"], first.exchange)
        yield f"Realized differs from theory: {cause}."
    if changes >= MAX_STRETCHES:
        yield f"The run has over {MAX_STRETCHES} stretches, so they are not listed."
    elif changes and (note := _stretch_note(stretches, summary["stretches"])):
        yield note
    if note := budget_note(summary):
        yield note + first.scheme.budget_advice(first.scenario)
    if fades < ENOUGH_FADES:
        yield f"The run is worth few independent fades, about {fades:.0f}: its intervals are rough."
    if first.scenario.engine.importance:
        scenarios = [stretch.scenario for stretch in stretches]
        yield from weighted_run_notes(scenarios, summary, began_without_ers)
    else:
        yield from plain_run_notes(first, summary)
    yield from _stale_pilot_notes(first.scenario)
    yield from _target_notes(first.scenario)
    yield from first.scheme.caveats(first.scenario)
    own = name_of(first.exchange)
    if own and any(stretch.scheme.predicts_real_protocol for stretch in stretches):
        yield f"The policy and its theory assume the paper's key errors, not those of {own}."
    yield from _code_notes(summary, stretches)
    yield from energy_notes(first.scenario, summary)


def _stale_pilot_notes(scenario: Scenario) -> Iterator[str]:
    estimated = [scenario.ir, *(er for er in scenario.receivers if er.sends_pilots)]
    has_no_memory = not scenario.trace and any(
        link.doppler is None and not link.is_fixed for link in estimated
    )
    if scenario.frame().pilot_every > 1 and has_no_memory:
        yield (
            "A link without Doppler fades anew in every block, so its old pilots tell nothing; "
            "set its doppler, or protocol.pilot_every = 1."
        )


def _target_notes(scenario: Scenario) -> Iterator[str]:
    if scenario.policy.target_rate >= scenario.most_rate:
        yield (
            f"Every block counts as an outage, since {scenario.tx.modulation} cannot carry the "
            f"default policy.target_rate; set that below {scenario.most_rate:g}."
        )


def _stretch_note(stretches: Sequence[Stretch], summaries: Sequence[Mapping[str, Any]]) -> str:
    """A sentence on the first stretch that misses its own theory, if any does."""
    for stretch, summary in zip(stretches, summaries, strict=True):
        if misses_theory(summary, stretch.errors):
            cause = cause_of_gap(
                stretch.scenario, stretch.scheme, summary["realized"], stretch.exchange
            )
            return (
                f"The stretch from {summary['start_s']:g} s differs from its own theory: {cause}."
            )
    return ""


def _code_notes(summary: Mapping[str, Any], stretches: Sequence[Stretch]) -> list[str]:
    """On the whole run if the limits stayed, and else on the first stretch that broke one."""
    if not any(key.startswith(("code.", "policy.objective")) for key in summary.get("changes", {})):
        return list(code_notes(stretches[0].scenario, summary["realized"]))
    for stretch, own in zip(stretches, summary.get("stretches", []), strict=False):
        if notes := list(code_notes(stretch.scenario, own["realized"])):
            return [f"From {own['start_s']:g} s, {note}" for note in notes]
    return []
