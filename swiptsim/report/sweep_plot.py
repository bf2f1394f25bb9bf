"""The plot of a sweep."""

from typing import Any

from swiptsim.errors import InputError
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.report.canvas import axes, error_bars, literal, styles
from swiptsim.report.labels import label_of
from swiptsim.scenario.bare_numbers import unit_of
from swiptsim.scenario.mistakes import require_table

MAX_LEGEND = 12  # curves; a longer legend would hide them
# Largest over smallest value, from which a linear axis would crowd the small ones together.
LOG_X_RATIO = 50
LOG_OUTAGE_RATIO = 30


def plot_sweep(results: Any, ax: Any = None, *, figure: str | None = None) -> Any:
    """Plot a metric against the first varied key that is a number, a curve per other setting.

    Lines are the theory, where the metric has one. Markers are runs, with 95 % intervals.

    Args:
        results: The table from `sweep`.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        figure: The metric's name, such as "harvested_w"; by default the objective's.

    Returns:
        The axes.

    Raises:
        InputError: If the sweep has no such metric. The message lists those that it has.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> scenario = swiptsim.load_scenario("figure2", {"blocks": 1000})
    >>> results = swiptsim.sweep(scenario, {"er.distance": "1m,2m"}, workers=1)
    >>> swiptsim.plot_sweep(results, Figure().subplots(), figure="harvested_w").get_xlabel()
    'er.distance (m)'
    """
    require_table(results, "label", "a sweep's table", "plot_sweep(sweep(scenario, vary))")
    metric = figure or OBJECTIVE_METRIC[results.objective.iloc[0]]
    if f"{metric}_mean" not in results:
        known = [column.removesuffix("_mean") for column in results if column.endswith("_mean")]
        raise InputError(f"the sweep has no figure {metric!r}; it has {', '.join(known)}")
    ax = axes(ax)
    x_key, numeric = _x_key(results)
    x_factor = 1.0
    x_label = x_key
    if numeric:
        label = label_of(x_key)._replace(unit=unit_of(x_key))
        x_factor, x_label = label.axis(results[x_key].abs().max())
        results = results.sort_values(x_key, kind="stable")
    y_factor, y_label = label_of(metric).axis(results[f"{metric}_mean"].fillna(0).max())
    has_theory = f"theory_{metric}" in results

    names = results.label.fillna("").map(lambda label: _curve_name(label, x_key))
    curves = results.groupby(names, sort=False)
    for (name, curve), style in zip(curves, styles(), strict=False):
        x = curve[x_key] * x_factor if numeric else curve[x_key].map(literal)
        markers_only = style | {"linestyle": "none"}
        line = style if numeric else markers_only
        if has_theory:
            theory = curve[f"theory_{metric}"]
            ax.plot(x, theory * y_factor, **line | {"marker": "_", "markersize": 12})
        else:  # lines only guide the eye
            mean_of_runs = curve[f"{metric}_mean"].groupby(x).transform("mean")
            ax.plot(x, mean_of_runs * y_factor, **line | {"marker": ""})
        ax.plot([], [], **line, label=literal(name or "All points"))  # for the legend alone
        y, y_errors = error_bars(curve, metric, y_factor)
        ax.errorbar(x, y, y_errors, **markers_only, capsize=3)

    if numeric and results[x_key].max() >= LOG_X_RATIO * results[x_key].min() > 0:
        ax.set_xscale("log")
    if metric == "outage":
        outage = results.outage_mean
        if outage.max() > LOG_OUTAGE_RATIO * outage.min() > 0:
            ax.set_yscale("log")
    ax.set(xlabel=x_label, ylabel=y_label)
    lines = "Lines: theory. " if has_theory else ""
    ax.set_title(f"{lines}Markers: runs, with 95 % intervals", fontsize="medium")
    if 1 < len(curves) <= MAX_LEGEND:
        ax.legend(handlelength=4, fontsize="small")
    return ax


def _x_key(results: Any) -> tuple[str, bool]:
    """The varied key for the x axis, and whether it is a number."""
    from pandas.api.types import is_bool_dtype, is_numeric_dtype

    # The varied keys are the columns between "point" and "replication".
    end = results.columns.get_loc("replication")
    keys = list(results.columns[1:end]) or ["replication"]
    for key in keys:
        if is_numeric_dtype(results[key]) and not is_bool_dtype(results[key]):
            return key, True
    return keys[0], False


def _curve_name(label: str, x_key: str) -> str:
    """A point's label without the key on the x axis."""
    settings = [part for part in label.split(", ") if not part.startswith(f"{x_key}=")]
    return ", ".join(settings)
