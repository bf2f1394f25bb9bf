"""Results as rows of readable text, for the terminal and the HTML report alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from swiptsim.policy.policy import Policy
from swiptsim.policy.theory import METRICS, OBJECTIVE_METRIC
from swiptsim.report.labels import label_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link
from swiptsim.scenario.units import show, to_db


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def value_text(name: str, *values: float | None, like: float | None = None) -> str:
    """One value, or the two ends of an interval, in the unit that suits them or `like`."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    if not known:
        return ""
    factor, unit = label_of(name).scaled(like or max(map(abs, known)))
    return f"{' to '.join(f'{value * factor:.4g}' for value in known)} {unit}".strip()


def link_budget_table(scenario: Scenario, budget: Mapping[str, Any]) -> Table:
    def column(link: Link, means: Mapping[str, float]) -> list[str]:
        trace = scenario.trace
        return [
            f"{link.distance:g} m" if not trace or trace.normalize else "as measured",
            "trace" if trace else link.fading,
            f"{to_db(means['gain']):.1f} dB",
            *(f"{to_db(watts * 1e3):.1f} dBm" for watts in (means["received_w"], link.noise)),
            f"{to_db(means['snr']):.1f} dB",
        ]

    names = ["Distance", "Fading", "Mean gain", "Mean received power", "Noise", "Mean SNR"]
    rows = zip(
        names, column(scenario.ir, budget["ir"]), column(scenario.er, budget["er"]), strict=True
    )
    title = f"Link budget at the average power of {to_db(scenario.tx.average_power * 1e3):.1f} dBm"
    return Table(title, ["Link", "IR", "ER"], list(map(list, rows)))


def data_tables(data: Mapping[str, Any] | None) -> list[Table]:
    """A table for each entry of `Scenario.data_sources`."""
    tables = []
    for role, usage in (data or {}).items():
        title = f"{role.capitalize()} data: {usage['rows_used']:,} rows used"
        title += f", {usage['rows_skipped']:,} skipped"
        if usage["where"]:
            title += f", where {usage['where']}"
        rows = [
            [name, usage["files"][name], column, usage["units"][name]]
            for name, column in usage["columns"].items()
        ]
        tables.append(Table(title, ["For", "File", "Column", "Read as"], rows))
    return tables


def policy_table(policy: Policy) -> Table:
    scheme, objective = (policy.solved_for[f"policy.{key}"] for key in ("scheme", "objective"))
    metrics = [
        [label_of(name).name, value_text(name, value), _error_text(policy, name)]
        for name, value in policy.theory.items()
    ]
    rows = [
        ["Largest feasible harvest", show(policy.max_harvest_w, "W")],
        ["λ, the price of power", f"{policy.lam:.4g} per W"],
        ["μ, the price of harvest", f"{policy.mu:.4g} per W"],
        ["Duality gap", f"{policy.duality_gap:.1e}"],
    ]
    rows += [[f"After round {n}", f"{value:.6g}"] for n, value in enumerate(policy.rounds, 1)]
    title = f"The {scheme} policy for the {objective} objective"
    rows = [*metrics, *([*row, ""] for row in rows)]
    return Table(title, ["Figure", "Theory", "Numerical error"], rows)


def _error_text(policy: Policy, name: str) -> str:
    factor, unit = label_of(name).scaled(policy.theory[name])
    return f"± {policy.numerical_error[name] * factor:.1g} {unit}"


def run_tables(scenario: Scenario, summary: Mapping[str, Any]) -> list[Table]:
    title = f"{summary['blocks']:,} blocks" + (" (partial run)" if summary["partial"] else "")
    shown = [
        name
        for name, figure in summary["realized"].items()
        if name != "key_cracked" or figure["mean"]
    ]
    tables = [link_budget_table(scenario, summary["link_budget"]), _figures(title, summary, shown)]
    tables = data_tables(summary.get("data")) + tables
    for stretch in summary.get("stretches", []):
        changes = [f"{key} = {value}" for key, value in stretch["set"].items()]
        changes += ["solved again"] * stretch["resolved"]
        span = f"From {stretch['start_s']:g} s to {stretch['end_s']:g} s"
        tables.append(_figures(", ".join([span, *changes]), stretch, list(METRICS)))
    if battery := summary.get("battery"):
        names = ["initial", "harvested", "consumed", "overflow", "final"]
        energies = [show(battery[f"{name}_j"], "J") for name in names]
        tables.append(Table("Battery energy", [name.capitalize() for name in names], [energies]))
    if traffic := summary.get("traffic"):
        cells = {
            name.capitalize(): show(traffic[f"{name}_bps"], "bit/s")
            for name in ("offered", "service")
        }
        cells |= {name: show(delay, "s", 3) for name, delay in (traffic["delay_s"] or {}).items()}
        title = "Traffic and packet delay" + (
            "" if traffic["stable"] else " (the queue is unstable)"
        )
        tables.append(Table(title, list(cells), [list(cells.values())]))
    return tables


def _figures(title: str, summary: Mapping[str, Any], names: list[str]) -> Table:
    theory, rows = summary["theory"] or {}, []
    for name in names:
        mean, low, high = summary["realized"][name].values()
        texts = (
            value_text(name, *values, like=mean)
            for values in ([theory.get(name)], [mean], [low, high])
        )
        rows.append([label_of(name).name, *texts])
    return Table(title, ["Figure", "Theory", "Realized", "95 % interval"], rows)


def region_table(region: Any) -> Table:
    names = ["min_harvest_w", *METRICS]
    rows = [
        [row["scheme"], *(value_text(n, row[n]) for n in names)]
        for row in region.to_dict("records")
    ]
    return Table("", ["Scheme", "Demand", "Outage", "Secrecy rate", "Harvested", "Tx power"], rows)


def validation_tables(validation: Any) -> list[Table]:
    comparisons = [
        [
            show(row.min_harvest_w, "W", 3) + (", real" if row.protocol == "real" else ""),
            label_of(row.figure).name,
            value_text(row.figure, row.theory),
            value_text(row.figure, row.low, row.high),
            "yes" if row.agrees else "NO",
        ]
        for row in validation.comparisons.itertuples()
    ]
    figure = OBJECTIVE_METRIC[validation.objective]
    losses = [
        [
            row["step"],
            *(value_text(figure, row[n]) for n in (figure, "loss")),
            value_text("harvested_w", row["harvested_w"]),
        ]
        for row in validation.losses.to_dict("records")
    ]
    header = ["Demand", "Figure", "Theory", f"Run ({validation.level:.2%})", "Agrees"]
    return [
        Table("Theory beside runs", header, comparisons),
        Table(
            "Loss budget, on the same fading",
            ["Step", label_of(figure).name, "Loss", "Harvested"],
            losses,
        ),
    ]


def claims_table(claims: Any) -> Table:
    rows = [
        [f"{c.figure}: {c.claim}", c.paper, f"{c.recomputed:.4g} {c.unit}"]
        for c in claims.itertuples()
    ]
    return Table("The paper's claims", ["Figure and claim", "The paper says", "Recomputed"], rows)


def sweep_table(results: Any) -> Table:
    rows = []
    for row in results.to_dict("records"):
        name = OBJECTIVE_METRIC[row["objective"]]
        interval = value_text(name, row[f"{name}_low"], row[f"{name}_high"])
        theory = value_text(name, row[f"theory_{name}"])
        rows.append([row["label"], str(row["replication"]), theory, interval or row["status"]])
    return Table("The objective at each point", ["Point", "Run", "Theory", "95 % interval"], rows)
