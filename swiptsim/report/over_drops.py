"""A sweep's means over its drops."""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from swiptsim.metering.catalogue import metric_named
from swiptsim.mistakes import require_table
from swiptsim.policy.evaluate import UPPER_QUANTILE
from swiptsim.report.sweep_layout import metrics_in, values_of
from swiptsim.studies.sweep_row import DROP


def has_drops(results: Any) -> bool:
    return any(column.startswith(DROP) for column in results)


def each_point(results: Any) -> Any:
    """The rows of a sweep's table, grouped by point."""
    return results.groupby([results.point, results.label.fillna("")], sort=False)


def over_drops(results: Any) -> Any:
    """The mean over the drops at each point of a sweep, with an interval from their spread.

    Args:
        results: The table from `sweep`. One without drops is returned as it is.

    Returns:
        A DataFrame with the same columns, and a row per point. It counts the `drops`, of which the
        means cover only those that were feasible; `infeasible_share` gives the others.
        `low_theory_NAME` and `high_theory_NAME` are the 95 % interval of the theory's mean.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"er.shadowing": "8 dB"})
    >>> results = swiptsim.sweep(scenario, {}, replications=3, theory_only=True, workers=1)
    >>> swiptsim.over_drops(results).drops.tolist()
    [3]
    """
    require_table(results, "label", "a sweep's table", "over_drops(sweep(scenario, vary))")
    if not has_drops(results):
        return results
    names = results.columns[: results.columns.get_loc("status") + 1]
    shared = [name for name in names if not name.startswith(DROP) and name != "seed"]
    shared += [name for name in ("idealized", "data_share", "blocks") if name in results]
    rows = []
    for _, drops in each_point(results):
        feasible = drops[drops.status == "ok"]
        row = (feasible if len(feasible) else drops).iloc[0][shared].to_dict()
        row |= {"replication": 0, "drops": int((drops.status != "failed").sum())}
        row["infeasible_share"] = (drops.status == "infeasible").sum() / max(row["drops"], 1)
        for name in metrics_in(results):
            values = values_of(feasible, name)
            of_runs = [f"{name}_mean", f"{name}_low", f"{name}_high"]
            of_theory = [f"theory_{name}", f"low_theory_{name}", f"high_theory_{name}"]
            for columns, own in ((of_runs, values["mean"]), (of_theory, values.theory)):
                if columns[0] in results:
                    row |= zip(columns, _within_range(name, own.dropna().to_numpy()), strict=True)
            if values.error.notna().any():
                row[f"numerical_error_{name}"] = values.error.mean()
        rows.append(row)
    return type(results)(rows).astype({"blocks": "Int64"})


def _within_range(name: str, values: np.ndarray) -> np.ndarray:
    metric = metric_named(name)
    least = 0.0 if metric and np.all(values >= 0) else -np.inf
    return np.clip(skewed_interval(values), least, 1.0 if metric and metric.unit == "%" else np.inf)


def skewed_interval(values: np.ndarray) -> tuple[float, float, float]:
    """The mean of independent values, and the ends of its 95 % interval.

    A few drops near the Tx may carry most of a mean, and a sample that lacks them also looks too
    even. So Student's interval is widened on that side, by Hall's correction for skewness.
    """
    count = len(values)
    mean = values.mean() if count else math.nan
    if count < 2:
        return mean, math.nan, math.nan
    deviation = values.std(ddof=1)
    student = stdtrit(count - 1, UPPER_QUANTILE) / math.sqrt(count) * np.array([1, -1])
    skew = np.mean(((values - mean) / (deviation or 1)) ** 3) or math.ulp(1.0)
    hall = 3 / skew * (np.cbrt(1 + skew * (student - skew / (6 * count))) - 1)
    low, high = mean - deviation * np.array([max(hall[0], student[0]), min(hall[1], student[1])])
    return mean, low, high
