"""The tables of one run."""

from collections.abc import Mapping
from typing import Any

from swiptsim.metering.catalogue import BY_NAME, of_code
from swiptsim.metering.metric import EACH
from swiptsim.metric_names import IR_HARVEST, er_metric, flat_metrics
from swiptsim.mistakes import counted
from swiptsim.policy.evaluate import BIT_ERRORS, METRICS
from swiptsim.report.labels import label_of, theory_text, theory_title, value_text
from swiptsim.report.tables import Table
from swiptsim.report.tables.setup import data_tables, found_tables, link_budget_table
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import FIRST
from swiptsim.scenario.values.tabulated.table import brief
from swiptsim.scenario.values.units import show

OVERHEAD_METRICS = ("net_", "er_pilot_w", "er_balance_w", "ir_pilot_w", "ir_balance_w")
ER_ENERGY = ("harvested_w", "net_harvested_w", "er_pilot_w", "er_balance_w")
ONLY_IF_SEEN = ("key_cracked", "unsolved")
CODE_METRICS = [metric.name for metric in of_code() if not metric.name.startswith("net_")]
WEIGHTED = "Rare channels were drawn more often. Weight any mean of the log by its column weight."
ERRORS_ARE_NO_SECRECY = (
    "A high bit error rate at the ER is not secrecy: it still gets more than half of the bits "
    "right. Only a code, at the secrecy rate or below, hides the message."
)


def setup_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    return [*data_tables(summary.get("data")), link_budget_table(scenario, summary["link_budget"])]


def result_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    """The whole run's metrics, and then the tables of each feature that it has."""
    return [
        *found_tables(summary),
        main_table(scenario, summary),
        *code_tables(summary),
        *er_tables(scenario, summary),
        *battery_tables(summary),
        *traffic_tables(summary),
        *stretch_tables(scenario, summary),
    ]


def main_table(scenario: Scenario, summary: Mapping[str, Any]) -> Table:
    title = counted(summary["blocks"], "block")
    if len(scenario.harvesters) > 1 and scenario.harvesters[0].harvests:
        title += ", with the means over the ERs"
        title += " that harvest" * (scenario.harvesters != scenario.receivers)
    if summary["partial"]:
        title += " (partial run)"
    realized = summary["realized"]
    own = [name for name in realized if name not in BY_NAME]
    shown = with_meaning(scenario, [n for n in realized if n in BY_NAME and not _is_of_code(n)])
    shown = [name for name in shown if name not in ONLY_IF_SEEN or realized[name]["mean"]]
    # In the ideal protocol nobody gets a key wrong or guesses it, unless the scenario says so.
    has_key_events = any(realized[name]["mean"] for name in shown if name.startswith("key_"))
    if not scenario.uses_key or (scenario.protocol.ideal and not has_key_events):
        shown = [name for name in shown if not name.startswith("key_")]
    if scenario.protocol.ideal:  # which has no overhead
        shown = [name for name in shown if not name.startswith(OVERHEAD_METRICS)]
    return _metrics_table(title, summary, shown + own, theory_title(summary))


def code_tables(summary: Mapping[str, Any]) -> list[Table]:
    names = [name for name in summary["realized"] if _is_of_code(name)]
    return [_metrics_table("What the code delivers", summary, names)] if names else []


def er_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    if "ers" not in summary:
        return []
    tables = [_harvest_table(scenario, summary), _ers_table(scenario, summary["ers"])]
    return [table for table in tables if table.rows]


def stretch_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    listed = (*METRICS, IR_HARVEST, *BIT_ERRORS, *CODE_METRICS)
    tables = []
    for stretch in summary.get("stretches", []):
        parts = [f"From {stretch['start_s']:g} s to {stretch['end_s']:g} s"]
        parts += [f"{key} = {brief(value)}" for key, value in stretch["set"].items()]
        if stretch["resolved"]:
            parts.append("solved again")
        names = [name for name in listed if name in stretch["realized"]]
        names += [er_metric(name, "harvested_w") for name in stretch.get("ers", {})]
        tables.append(_metrics_table(", ".join(parts), stretch, with_meaning(scenario, names)))
    return tables


def run_notes(scenario: Scenario, summary: Mapping[str, Any]) -> list[str]:
    """The summary's notes, after what every reader of the tables must know."""
    if scenario.code:
        remedy = "The secret throughput is what its code delivers."
    else:
        margins = "false" if scenario.policy.kind.is_per_block else "true"
        remedy = f"Set code.margins={margins} to see what a code delivers."
    bound = f"The secrecy rate is a bound: it takes a Tx that knows the true SINRs. {remedy}"
    notes = [bound, WEIGHTED] if scenario.engine.importance else [bound]
    if scenario.constellation:
        notes.append(ERRORS_ARE_NO_SECRECY)
    return [*notes, *summary["notes"]]


def with_meaning(scenario: Scenario, names: list[str]) -> list[str]:
    """These metrics, less the energy of ERs that do not harvest."""
    idle = [er_metric(er.name, "harvested_w") for er in scenario.receivers if not er.harvests]
    idle += () if scenario.harvesters[0].harvests else ER_ENERGY
    return [name for name in names if name not in idle]


def _is_of_code(metric: str) -> bool:
    return metric in BY_NAME and metric.removeprefix("net_") in CODE_METRICS


def _metrics_table(
    title: str, summary: Mapping[str, Any], names: list[str], heading: str = "Theory"
) -> Table:
    theory = flat_metrics(summary, "theory")
    errors = flat_metrics(summary, "numerical_error")
    realized = flat_metrics(summary, "realized")
    rows = []
    for name in names:
        mean, low, high = realized[name].values()
        predicted = theory_text(name, theory.get(name), errors.get(name), like=mean)
        interval = value_text(name, low, high, like=mean)
        rows.append([label_of(name).name, predicted, value_text(name, mean), interval])
    return Table(title, ["Metric", heading, "Realized", "95 % interval"], rows)


def _harvest_table(scenario: Scenario, summary: Mapping[str, Any]) -> Table:
    ers = [er.name for er in scenario.receivers if er.harvests]
    table = _metrics_table("", summary, [er_metric(name, "harvested_w") for name in ers])
    rows = []
    for name, (_, *cells) in zip(ers, table.rows, strict=True):
        rows.append([name, show(summary["budgets"]["ers"][name]["min_harvest_w"], "W"), *cells])
    header = ["ER", "Demand", "Theory", "Realized", "95 % interval"]
    return Table("Each ER's harvested power", header, rows)


def _ers_table(scenario: Scenario, ers: Mapping[str, Any]) -> Table:
    """The means of their other metrics, as far as they play that part."""
    first, *_ = ers.values()
    names = with_meaning(scenario, [name for name in first["realized"] if name != "harvested_w"])
    rows = []
    for er in scenario.receivers:
        realized = ers[er.name]["realized"]
        plays = {name: er.listens if name.startswith("key_") else er.harvests for name in names}
        cells = [value_text(name, realized[name]["mean"]) if plays[name] else "" for name in names]
        rows.append([er.name, *cells])
    return Table("", ["ER", *(label_of(f"{EACH}{name}").name for name in names)], rows)


def battery_tables(summary: Mapping[str, Any]) -> list[Table]:
    if not (battery := summary.get("battery")):
        return []
    pilots = ["pilots"] if "pilots_j" in battery else []
    names = ["initial", "harvested", "consumed", *pilots, "overflow", "final"]
    rows = [
        [er, *(show(own[f"{name}_j"], "J") for name in names)]
        for er, own in battery.get("ers", {FIRST: battery}).items()
    ]
    return [Table("Battery energy", ["ER", *(name.capitalize() for name in names)], rows)]


def traffic_tables(summary: Mapping[str, Any]) -> list[Table]:
    if not (traffic := summary.get("traffic")):
        return []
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
    return [Table(title, list(cells), [list(cells.values())])]
