"""The notes of a run's summary: what a reader should know before trusting its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from swiptsim.metric_names import flat_metrics
from swiptsim.model.links import first_rows, joint_fading
from swiptsim.model.pilots import uplink_powers
from swiptsim.model.plan import code_limits
from swiptsim.model.rare_ers import jams_every_er
from swiptsim.physics.channels.fading import Rayleigh
from swiptsim.physics.key.own_exchange import name_of
from swiptsim.results.notes.budgets import HALF_WIDTHS, budget_note, misses_theory
from swiptsim.results.notes.stretch import MAX_STRETCHES, Stretch
from swiptsim.results.statistics.intervals import Interval
from swiptsim.results.statistics.tally import ENOUGH_FADES
from swiptsim.scenario.checks.combinations import TIES_BETWEEN_BLOCKS
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show, to_dbm

NOTABLE_SHARE = 0.001  # of the blocks; fewer cracked keys explain nothing
FEW_OUTAGES = 100  # which give their share to ±20 %
RARE_SHARE = 0.002
LEAST_OUTAGE = 1e-15  # that the deepest levels of importance sampling still measure
ROUGH_RATIO = 2  # of an interval's ends, where it rests on about 30 blocks of equal weight
WATCHED = {"outage": "outage", "secrecy_rate_bps_hz": "secrecy rate"}
OVER_LIMIT = "which is more than code."  # in each note on a broken limit
OF_THE_BLOCKS = "of the blocks are"  # in each note on those that are not served
# For each limit: its metric, the same over all blocks, and its verb.
LIMITED = {
    "max_leakage": ("leakage_when_sent", "leakage", "leaked"),
    "max_failure": ("failure_when_sent", "decoding_failure", "failed"),
}


def notes_on(
    summary: Mapping[str, Any],
    stretches: Sequence[Stretch],
    changes: int,
    fades: float,
    began_without_ers: bool,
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
    if misses_theory(summary, flat_metrics(summary, "numerical_error")):
        if changes:
            cause = "the set-up changed during the run, and this theory is that of its start"
        else:
            cause = _cause_of_gap(first, summary["realized"])
        yield f"Realized differs from theory: {cause}."
    if changes >= MAX_STRETCHES:
        yield f"The run has over {MAX_STRETCHES} stretches, so they are not listed."
    elif changes and (note := _stretch_note(stretches, summary["stretches"])):
        yield note
    if note := budget_note(summary):
        yield note + first.scheme.budget_advice(first.scenario)
    yield from serving_notes({name: own["mean"] for name, own in summary["realized"].items()})
    if fades < ENOUGH_FADES:
        yield f"The run is worth few independent fades, about {fades:.0f}: its intervals are rough."
    if first.scenario.engine.importance:
        scenarios = [stretch.scenario for stretch in stretches]
        yield from _weighted_run_notes(scenarios, summary, began_without_ers)
    else:
        yield from _plain_run_notes(first, summary)
    yield from _setup_notes(first.scenario)
    yield from first.scheme.caveats(first.scenario)
    own = name_of(first.exchange)
    if own and any(stretch.scheme.predicts_real_protocol for stretch in stretches):
        yield f"The policy and its theory assume the paper's key errors, not those of {own}."
    yield from _code_notes(summary, stretches)
    yield from energy_notes(first.scenario, summary)


def serving_notes(means: Mapping[str, float]) -> Iterator[str]:
    """On the blocks that the per-block scheme leaves, in a run or in a theory."""
    if share := means.get("unserved"):
        yield (
            f"{100 * share:.3g} % {OF_THE_BLOCKS} unserved: no beams meet the demands or the "
            "floor, so the Tx sends nothing. The means include those blocks."
        )
    if share := means.get("unsolved"):
        yield (
            f"{100 * share:.3g} % {OF_THE_BLOCKS} unsolved: they have the best beams found that "
            "keep every constraint, or none, and better ones may exist."
        )


def _setup_notes(scenario: Scenario) -> Iterator[str]:
    estimated = [scenario.ir, *(er for er in scenario.receivers if er.sends_pilots)]
    has_no_memory = not scenario.trace and any(
        link.doppler is None and not link.is_fixed for link in estimated
    )
    if scenario.frame().pilot_every > 1 and has_no_memory:
        yield (
            "A link without Doppler fades anew in every block, so its old pilots tell nothing; "
            "set its doppler, or protocol.pilot_every = 1."
        )
    if scenario.policy.target_rate >= scenario.most_rate:
        yield (
            f"Every block counts as an outage, since {scenario.tx.modulation} cannot carry the "
            f"default policy.target_rate; set that below {scenario.most_rate:g}."
        )


def _stretch_note(stretches: Sequence[Stretch], summaries: Sequence[Mapping[str, Any]]) -> str:
    """A sentence on the first stretch that misses its own theory, if any does."""
    for stretch, own in zip(stretches, summaries, strict=True):
        if misses_theory(own, flat_metrics(own, "numerical_error")):
            cause = _cause_of_gap(stretch, own["realized"])
            return f"The stretch from {own['start_s']:g} s differs from its own theory: {cause}."
    return ""


def _cause_of_gap(stretch: Stretch, realized: Mapping[str, Any]) -> str:
    """The likely causes, as a clause: what the run has that its theory leaves out."""
    scenario, scheme = stretch.scenario, stretch.scheme
    means = {name: interval["mean"] for name, interval in realized.items()}
    causes = []
    if (cracked := means["key_cracked"]) >= NOTABLE_SHARE:
        causes.append(f"the ER found the key and cancelled the AN in {cracked:.1%} of the blocks")
    if any(er.pilot_offset != 1 for er in scenario.receivers):
        causes.append("the ER misstates its channel, so the Tx decides on a wrong g")
    own = name_of(stretch.exchange)
    if own and scenario.protocol.ideal and (wrong := means["key_error"]):
        causes.append(f"{own} got {wrong:.2%} of the keys wrong even without noise")
    elif own and scheme.predicts_real_protocol:
        causes.append(f"the key is sent by {own}, not as in the paper")
    causes += scheme.causes_of_gap(scenario, means)
    return "; ".join(causes) or "no cause is known, unless the run is too short for its channel"


def _code_notes(summary: Mapping[str, Any], stretches: Sequence[Stretch]) -> list[str]:
    """On the whole run if the limits stayed, and else on the first stretch that broke one."""
    if not any(key.startswith(("code.", "policy.objective")) for key in summary.get("changes", {})):
        return list(code_notes(stretches[0].scenario, summary["realized"]))
    for stretch, own in zip(stretches, summary.get("stretches", []), strict=False):
        if notes := list(code_notes(stretch.scenario, own["realized"])):
            return [f"From {own['start_s']:g} s, {note}" for note in notes]
    return []


def _plain_run_notes(first: Stretch, summary: Mapping[str, Any]) -> Iterator[str]:
    """For a run without importance sampling: whether that would help to measure a rare outage."""
    scenario = first.scenario
    blocks = summary["blocks"]
    outages = round(blocks * summary["realized"]["outage"]["mean"])
    is_rare = outages < min(FEW_OUTAGES, RARE_SHARE * blocks - 1)
    is_tied = first.scheme.reacts or any(has(scenario) for _, has in TIES_BETWEEN_BLOCKS)
    if not is_rare or is_tied or scenario.own_channels or scenario.surface:
        return
    is_too_rare = summary["theory"] and summary["theory"]["outage"] < LEAST_OUTAGE
    seen = {0: "no outage", 1: "only one outage"}.get(outages, f"only {outages} outages")
    note = f"The run had {seen}: too few to tell how rare they are"
    if is_too_rare or any(causes_out_of_reach(scenario)):
        yield f"{note}; the interval's upper end is what the run shows."
    else:
        yield f"{note}; engine.importance = true measures that from a short run."


def _weighted_run_notes(
    scenarios: list[Scenario], summary: Mapping[str, Any], began_without_ers: bool
) -> Iterator[str]:
    """For a run with importance sampling, in these set-ups: what it does not reach."""
    realized = summary["realized"]
    causes = dict.fromkeys(cause for each in scenarios for cause in causes_out_of_reach(each))
    if causes and summary["blocks"] * realized["outage"]["mean"] < FEW_OUTAGES:
        yield (
            f"Importance sampling does not reach {', or '.join(causes)}. The outage may be "
            "higher than its interval says."
        )
    for name, label in WATCHED.items():
        mean, low, high = (realized[name][end] for end in ("mean", "low", "high"))
        if mean and high > ROUGH_RATIO * low:
            yield (
                f"A few blocks carry most of the {label}, so it and its interval are rough; "
                "run more blocks."
            )
    if began_without_ers:
        yield (
            "This run began in a release that left out the ERs' rare channels, so a rare outage "
            "may be far above its interval; run it afresh."
        )


def causes_out_of_reach(scenario: Scenario) -> Iterator[str]:
    """What may cause a rare outage here, and is drawn no more often than in a plain run."""
    fading = joint_fading(scenario)
    # One Rayleigh antenna fades so often that a peak of the ER, or of noise, adds little.
    rarely_fades = fading.antennas > 1 or fading.ir != Rayleigh()
    if scenario.own_beams:
        yield "the channels in which your own beams fail"
    elif scenario.policy.kind.is_per_block:
        yield "the channels in which the demands leave little for the secret"
    elif scenario.beamformer.is_shared and rarely_fades and not jams_every_er(scenario):
        yield "the peaks of an ER's channel on a shared beam"
    if not scenario.protocol.ideal and rarely_fades:
        yield "rare noise in the pilots" + " and the key" * scenario.uses_key
    if scenario.uses_key and any(er.key_trials for er in scenario.receivers):
        yield "an ER's lucky guess of the key"


def code_notes(scenario: Scenario, realized: Mapping[str, Any]) -> Iterator[str]:
    """A sentence on each limit that the secrets sent broke by more than chance."""
    for key in code_limits(scenario):
        per_secret, per_block, what = LIMITED[key]
        limit = getattr(scenario.code, key)
        # A run that an earlier release began has only the share of all blocks, which is no larger.
        name, whole = (
            (per_secret, "secrets sent") if per_secret in realized else (per_block, "blocks")
        )
        if _exceeds(realized[name], limit):
            share = 100 * realized[name]["mean"]
            yield f"{share:.3g}% of the {whole} {what}, {OVER_LIMIT}{key} = {limit:g}."


def _exceeds(share: Interval, limit: float) -> bool:
    """By HALF_WIDTHS on a log scale. On a linear one, even 5 leaks in 10 would pass for chance."""
    mean = share["mean"]
    return mean > limit and mean * (share["low"] / mean) ** HALF_WIDTHS > limit


def energy_notes(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[str]:
    each = list(summary.get("ers", {}).values()) or [summary]
    short = [
        (er, own["realized"])
        for er, own in zip(scenario.receivers, each, strict=True)
        if er.harvests
        and "er_balance_w" in own["realized"]
        and own["realized"]["er_balance_w"]["mean"] < 0
    ]
    if short:
        er, realized = min(short, key=lambda pair: pair[1]["er_balance_w"]["mean"])
        spent = realized["er_pilot_w"]["mean"]
        harvested = realized["net_harvested_w"]["mean"]
        remedies = []
        if "changes" in summary or (er.csi_error and scenario.surface):  # of no single pilot power
            remedies.append(f"lower {er.table}.pilot_power")
        elif harvested:
            power = uplink_powers(scenario)[1 + first_rows(scenario)[scenario.receivers.index(er)]]
            affordable = to_dbm(power * harvested / spent)
            remedies.append(f"set {er.table}.pilot_power below {affordable:.1f} dBm")
        if scenario.trace or all(link.doppler for link in scenario.links):  # old pilots still tell
            remedies.append("send fewer (protocol.pilot_every)")
        if not (remedies and scenario.policy.kind.is_per_block):  # which needs them
            remedies.append("send none (policy.knows_er), which lowers the largest harvest")
        who = f"ER {er.name}" if scenario.er_names else "The ER"
        others = ""
        if len(short) > 1:
            others = f" In all, {len(short)} ERs spend more than they harvest."
        yield (
            f"{who} spends {show(spent, 'W')} on pilots to harvest {show(harvested, 'W')}; "
            f"to break even, {', or '.join(remedies)}.{others}"
        )
    realized = summary["realized"]
    if scenario.ir.demand and realized["ir_balance_w"]["mean"] < 0:
        spent, harvested = (realized[name]["mean"] for name in ("ir_pilot_w", "net_ir_harvested_w"))
        yield (
            f"The IR spends {show(spent, 'W')} on pilots to harvest {show(harvested, 'W')}; to "
            "break even, lower protocol.uplink_pilot_power or raise ir.min_harvest."
        )
    battery = summary.get("battery", {})
    if unpaid := battery.get("unpaid_pilots_j"):
        share = unpaid / (unpaid + battery["pilots_j"])
        yield f"The battery could not pay {share:.1%} of the pilots' energy; they were sent anyway."
