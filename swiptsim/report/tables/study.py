"""The studies' DataFrames as tables for people."""

from functools import partial
from typing import Any

from swiptsim.metric_names import IR_HARVEST
from swiptsim.policy.evaluate import METRICS, OBJECTIVE_METRIC
from swiptsim.report.labels import EXACT, label_of, theory_text, value_text
from swiptsim.report.over_drops import over_drops
from swiptsim.report.sweep_layout import idealized, idealized_beside_real
from swiptsim.report.tables import Table
from swiptsim.scenario.values.units import show

FOR_EXACT = f" ({EXACT})"


def region_table(region: Any) -> Table:
    """The theory of each scheme at each harvest demand."""
    names = ["min_harvest_w", *METRICS]
    header = ["Scheme", "Demand", "Outage", "Secrecy rate bound", "Harvested", "Tx power"]
    if IR_HARVEST in region:
        names += ["ir_min_harvest_w", IR_HARVEST]
        header += ["IR's demand", "IR harvests"]
    rows = []
    for row, mark in zip(region.to_dict("records"), idealized_beside_real(region), strict=True):
        cells = [theory_text(name, row[name], row.get(f"numerical_error_{name}")) for name in names]
        rows.append([row["scheme"] + FOR_EXACT * mark, *cells])
    return Table("", header, rows)


def validation_view(validation: Any) -> tuple[list[Table], list[str]]:
    """Theory beside runs, then the loss budget. Its notes, and last its verdict."""
    agrees = validation.comparisons.agrees
    word = "Passed" if validation.passed else "FAILED"
    verdict = f"{word}: {agrees.sum()} of {len(agrees)} metrics agree with theory."
    return [_comparisons_table(validation), _losses_table(validation)], [*validation.notes, verdict]


def claims_table(claims: Any) -> Table:
    """What the paper says, beside what `paper_claims` recomputed."""
    rows = [
        [f"{row.figure}: {row.claim}", row.paper, f"{row.recomputed:.4g} {row.unit}"]
        for row in claims.itertuples()
    ]
    return Table("The paper's claims", ["Figure and claim", "The paper says", "Recomputed"], rows)


def sweep_table(results: Any, metric: str) -> Table:
    """A metric in each run of a sweep, or the status of a run that has none. Drops are averaged."""
    results = over_drops(results)
    has_policies = "policy_label" in results or (
        results.duplicated(["label", "replication"]).any() and results.policy.nunique() > 1
    )
    has_beams = "beams" in results and "tx.beams" not in results and results.beams.nunique() > 1
    # A column of shares has one unit: that of its smallest.
    values = results.reindex(columns=[f"{metric}_mean", f"theory_{metric}"]).astype(float)
    smallest = values[values > 0].min(axis=None) if label_of(metric).unit == "%" else None
    has_theory = values[f"theory_{metric}"].notna()
    is_idealized = idealized(results, metric) & has_theory
    is_mixed = is_idealized[has_theory].nunique() > 1
    header = "Theory" + FOR_EXACT * bool(is_idealized.any() and not is_mixed)
    rows = []
    for row, is_marked in zip(results.to_dict("records"), is_idealized & is_mixed, strict=True):
        theory = row.get(f"theory_{metric}")
        mean, low, high = (row.get(f"{metric}_{end}") for end in ("mean", "low", "high"))
        sizes = (smallest, mean, theory, high)
        like = next((size for size in sizes if size and abs(size) > 0), None)
        cells = {"Point": row["label"]}
        if has_policies:
            cells["Policy"] = row["policy"]
        if has_beams:  # one antenna has none
            cells["Beams"] = row["beams"] if isinstance(row["beams"], str) else ""
        if results.replication.any():
            cells["Replication"] = f"no. {row['replication']}"
        predicted = theory_text(metric, theory, row.get(f"numerical_error_{metric}"), like)
        predicted += FOR_EXACT * is_marked
        cells[header] = predicted if row["status"] == "ok" else row["status"]
        if results.blocks.notna().any():
            cells["Simulated"] = value_text(metric, mean, like=like)
            cells["95 % interval"] = value_text(metric, low, high, like=like)
        elif "drops" in row:
            ends = (row.get(f"{end}_theory_{metric}") for end in ("low", "high"))
            cells["95 % interval"] = value_text(metric, *ends, like=like)
        if "drops" in row:
            cells["Infeasible"] = (
                f"{round(row['infeasible_share'] * row['drops'])} of {row['drops']}"
            )
        rows.append(list(cells.values()))
    title = label_of(metric).name + ", as a mean over the feasible drops" * ("drops" in results)
    return Table(title, list(cells), rows)


def comparison_tables(comparison: Any, metrics: list[str]) -> list[Table]:
    """For each policy, these metrics beside the baseline's."""
    tables = []
    for (policy, baseline), own in comparison.groupby(["policy", "baseline"], sort=False):
        rows = []
        for row in own.set_index("metric").loc[metrics].itertuples():
            text = partial(value_text, row.Index)
            size = max(abs(row.low), abs(row.high))
            verdict = "higher" if row.low > 0 else "lower" if row.high < 0 else "unclear"
            means = [text(row.baseline_mean), text(row.mean)]
            difference = [text(row.difference, like=size), text(row.low, row.high)]
            if row.low == row.high == 0:
                verdict = "same"
            rows.append([label_of(row.Index).name, *means, *difference, verdict])
        header = ["Metric", baseline, policy, "Difference", "95 % interval", "It is"]
        tables.append(Table(f"{policy} against {baseline}, on the same draws", header, rows))
    return tables


def _comparisons_table(validation: Any) -> Table:
    rows = []
    for row in validation.comparisons.itertuples():
        metric = row.figure
        demand = show(row.min_harvest_w, "W", 3)
        if hasattr(row, "ir_min_harvest_w"):
            demand += f", IR {show(row.ir_min_harvest_w, 'W', 3)}"
        if row.protocol == "real":
            demand += ", real"
        theory = theory_text(metric, row.theory, row.numerical_error)
        interval = value_text(metric, row.low, row.high, like=row.theory)
        agrees = "yes" if row.agrees else "NO"
        rows.append([demand, label_of(metric).name, theory, interval, agrees])
    header = ["Demand", "Metric", "Theory", f"Run ({validation.level:.2%})", "Agrees"]
    return Table("Theory beside runs", header, rows)


def _losses_table(validation: Any) -> Table:
    metric = OBJECTIVE_METRIC[validation.objective]
    harvests = {"harvested_w": "Harvested"}
    if IR_HARVEST in validation.losses:
        harvests[IR_HARVEST] = "IR harvests"
    rows = []
    for row in validation.losses.to_dict("records"):
        objective = value_text(metric, row[metric]), value_text(metric, row["loss"])
        rows.append([row["step"], *objective, *(value_text(name, row[name]) for name in harvests)])
    header = ["Step", "Outage" if metric == "outage" else "Rate", "Loss", *harvests.values()]
    return Table("Loss budget, on the same fading", header, rows)
