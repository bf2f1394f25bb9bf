"""The studies' DataFrames as tables for people."""

from typing import Any

from swiptsim.policy.theory import METRICS, OBJECTIVE_METRIC
from swiptsim.report.labels import label_of
from swiptsim.report.tables import Table, value_text
from swiptsim.scenario.units import show


def region_table(region: Any) -> Table:
    """The theory of each scheme at each harvest demand."""
    rows = []
    for row in region.to_dict("records"):
        values = [value_text(name, row[name]) for name in ("min_harvest_w", *METRICS)]
        rows.append([row["scheme"], *values])
    return Table(
        "", ["Scheme", "Demand", "Outage", "Secrecy rate bound", "Harvested", "Tx power"], rows
    )


def validation_tables(validation: Any) -> list[Table]:
    """Theory beside runs, then the loss budget."""
    return [_comparisons_table(validation), _losses_table(validation)]


def claims_table(claims: Any) -> Table:
    """What the paper says, beside what `paper_claims` recomputed."""
    rows = [
        [f"{row.figure}: {row.claim}", row.paper, f"{row.recomputed:.4g} {row.unit}"]
        for row in claims.itertuples()
    ]
    return Table("The paper's claims", ["Figure and claim", "The paper says", "Recomputed"], rows)


def sweep_table(results: Any) -> Table:
    """The objective in each run of a sweep, or the status of a run that has none."""
    rows = []
    for row in results.to_dict("records"):
        metric = OBJECTIVE_METRIC[row["objective"]]
        interval = value_text(metric, row[f"{metric}_low"], row[f"{metric}_high"])
        theory = value_text(metric, row[f"theory_{metric}"])
        rows.append([row["label"], str(row["replication"]), theory, interval or row["status"]])
    return Table("The objective at each point", ["Point", "Run", "Theory", "95 % interval"], rows)


def _comparisons_table(validation: Any) -> Table:
    rows = []
    for row in validation.comparisons.itertuples():
        metric = row.figure
        demand = show(row.min_harvest_w, "W", 3)
        if row.protocol == "real":
            demand += ", real"
        theory = value_text(metric, row.theory)
        interval = value_text(metric, row.low, row.high)
        agrees = "yes" if row.agrees else "NO"
        rows.append([demand, label_of(metric).name, theory, interval, agrees])
    header = ["Demand", "Metric", "Theory", f"Run ({validation.level:.2%})", "Agrees"]
    return Table("Theory beside runs", header, rows)


def _losses_table(validation: Any) -> Table:
    metric = OBJECTIVE_METRIC[validation.objective]
    rows = [
        [
            row["step"],
            value_text(metric, row[metric]),
            value_text(metric, row["loss"]),
            value_text("harvested_w", row["harvested_w"]),
        ]
        for row in validation.losses.to_dict("records")
    ]
    header = ["Step", "Outage" if metric == "outage" else "Rate", "Loss", "Harvested"]
    return Table("Loss budget, on the same fading", header, rows)
