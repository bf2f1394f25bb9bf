"""Whether a run kept the power budget and met the harvest demand, whatever its policy."""

from collections.abc import Mapping
from typing import Any

from swiptsim.results.diagnosis import differs
from swiptsim.results.intervals import Interval
from swiptsim.scenario.units import show


def check_budgets(power: float, demand: float, realized: Mapping[str, Interval]) -> dict[str, Any]:
    """The summary's `budgets`. One counts as broken only where chance cannot explain it."""
    spent = realized["tx_power_w"]
    harvested = realized["harvested_w"]
    return {
        "average_power_w": power,
        "min_harvest_w": demand,
        "power_kept": not (spent["mean"] > power and differs(power, spent)),
        "harvest_met": not (harvested["mean"] < demand and differs(demand, harvested)),
    }


def budget_note(summary: Mapping[str, Any]) -> str:
    """A sentence on the run's broken budgets, or else on the first stretch that broke its own."""
    if faults := _breach(summary):
        return f"The run {faults}, by more than chance."
    for stretch in summary.get("stretches", []):
        if faults := _breach(stretch):
            return f"The stretch from {stretch['start_s']:g} s {faults}, by more than chance."
    return ""


def _breach(summary: Mapping[str, Any]) -> str:
    budgets = summary["budgets"]
    realized = summary["realized"]
    faults = []
    if not budgets["power_kept"]:
        spent = realized["tx_power_w"]["mean"]
        power = budgets["average_power_w"]
        faults.append(f"overspends the power budget ({show(spent, 'W')} of {show(power, 'W')})")
    if not budgets["harvest_met"]:
        harvested = realized["harvested_w"]["mean"]
        demand = budgets["min_harvest_w"]
        faults.append(f"misses the harvest demand ({show(harvested, 'W')} of {show(demand, 'W')})")
    return " and ".join(faults)
