"""Notes on what a run's link fails to do: keep its code's limits, or pay for the ER's pilots."""

from collections.abc import Iterator, Mapping
from typing import Any

from swiptsim.model.plan import code_limits
from swiptsim.results.notes.diagnosis import HALF_WIDTHS
from swiptsim.results.statistics.intervals import Interval
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show, to_dbm

OVER_LIMIT = "which is more than code."  # in each note on a broken limit
# For each limit: its metric, the same over all blocks, and its verb.
LIMITED = {
    "max_leakage": ("leakage_when_sent", "leakage", "leaked"),
    "max_failure": ("failure_when_sent", "decoding_failure", "failed"),
}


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
        remedies = "send none (policy.knows_er), which lowers the largest harvest"
        if scenario.trace or all(link.doppler for link in scenario.links):  # old pilots still tell
            remedies = f"send fewer (protocol.pilot_every), or {remedies}"
        if "changes" in summary:  # these means are of no single pilot power
            remedies = f"lower {er.table}.pilot_power, or {remedies}"
        elif harvested:
            affordable = to_dbm(er.pilot_power * harvested / spent)
            remedies = f"set {er.table}.pilot_power below {affordable:.1f} dBm, or {remedies}"
        who = f"ER {er.name}" if scenario.er_names else "The ER"
        others = ""
        if len(short) > 1:
            others = f" In all, {len(short)} ERs spend more than they harvest."
        yield (
            f"{who} spends {show(spent, 'W')} on pilots to harvest {show(harvested, 'W')}; "
            f"to break even, {remedies}.{others}"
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
