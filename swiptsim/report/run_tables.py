"""The tables of one run."""

from collections.abc import Mapping
from typing import Any

from swiptsim.policy.code.theory import CODE_METRICS
from swiptsim.policy.theory import METRICS
from swiptsim.report.labels import label_of
from swiptsim.report.setup_tables import data_tables, link_budget_table
from swiptsim.report.tables import Table, value_text
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tabulated.table import brief
from swiptsim.scenario.units import show


def run_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    """The set-up, the whole run's metrics, each stretch between events, battery and traffic."""
    title = f"{summary['blocks']:,} blocks"
    if summary["partial"]:
        title += " (partial run)"
    realized = summary["realized"]
    shown = [name for name in realized if name != "key_cracked" or realized[name]["mean"]]

    tables = data_tables(summary.get("data"))
    tables.append(link_budget_table(scenario, summary["link_budget"]))
    delivered = [name for name in shown if name.removeprefix("net_") in CODE_METRICS]
    tables.append(_metrics_table(title, summary, [n for n in shown if n not in delivered]))
    if delivered:
        tables.append(_metrics_table("What the code delivers", summary, delivered))
    tables += [_stretch_table(stretch) for stretch in summary.get("stretches", [])]
    if battery := summary.get("battery"):
        tables.append(_battery_table(battery))
    if traffic := summary.get("traffic"):
        tables.append(_traffic_table(traffic))
    return tables


def run_notes(scenario: Scenario, summary: Mapping[str, Any]) -> list[str]:
    """The summary's notes, after what every reader of the tables must know."""
    if scenario.code:
        remedy = "The secret throughput is what its code delivers."
    else:
        remedy = "--set code.margins=true shows what a code delivers."
    bound = f"The secrecy rate is a bound: it takes a Tx that knows the true SINRs. {remedy}"
    return [bound, *summary["notes"]]


def _metrics_table(title: str, summary: Mapping[str, Any], names: list[str]) -> Table:
    theory = summary["theory"] or {}
    rows = []
    for name in names:
        mean, low, high = summary["realized"][name].values()
        predicted = value_text(name, theory.get(name), like=mean)
        interval = value_text(name, low, high, like=mean)
        rows.append([label_of(name).name, predicted, value_text(name, mean), interval])
    return Table(title, ["Metric", "Theory", "Realized", "95 % interval"], rows)


def _stretch_table(stretch: Mapping[str, Any]) -> Table:
    parts = [f"From {stretch['start_s']:g} s to {stretch['end_s']:g} s"]
    parts += [f"{key} = {brief(value)}" for key, value in stretch["set"].items()]
    if stretch["resolved"]:
        parts.append("solved again")
    names = [name for name in (*METRICS, *CODE_METRICS) if name in stretch["realized"]]
    return _metrics_table(", ".join(parts), stretch, names)


def _battery_table(battery: Mapping[str, float]) -> Table:
    pilots = ["pilots"] if "pilots_j" in battery else []
    names = ["initial", "harvested", "consumed", *pilots, "overflow", "final"]
    energies = [show(battery[f"{name}_j"], "J") for name in names]
    return Table("Battery energy", [name.capitalize() for name in names], [energies])


def _traffic_table(traffic: Mapping[str, Any]) -> Table:
    cells = {
        "Offered": show(traffic["offered_bps"], "bit/s"),
        "Service": show(traffic["service_bps"], "bit/s"),
    }
    for name, delay in (traffic["delay_s"] or {}).items():
        cells[name] = show(delay, "s", 3)
    if "leaked_bits" in traffic:
        cells["Leaked"] = show(traffic["leaked_bits"], "bit")
    title = "Traffic and packet delay"
    if not traffic["stable"]:
        title += " (the queue is unstable)"
    return Table(title, list(cells), [list(cells.values())])
