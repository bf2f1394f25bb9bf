"""The plot of a sweep."""

from typing import Any

import numpy as np

from swiptsim.report.canvas import axes, legend_above, literal, smooth, styles
from swiptsim.report.labels import PROBABILITIES, label_of
from swiptsim.report.sweep_layout import default_metrics, layout_of, metrics_in, require_metrics
from swiptsim.scenario.mistakes import require_table

MAX_LEGEND = 12  # curves; a longer legend would crowd them out
LOG_X_RATIO = 50  # largest over smallest x, from which a linear axis would crowd the small ones
LEAST_PROBABILITY = 1e-30  # a theory below it is as good as none
BOUND = {"marker": "v", "linestyle": "none"}
INFEASIBLE = {"marker": "x", "linestyle": "none"}
INFEASIBLE_HEIGHT = 0.04  # of the axes, for each curve
KEY_GREY = "#666666"
Entry = tuple[str, dict[str, Any]]  # of the legend: its text and its style


def plot_sweep(
    results: Any, ax: Any = None, *, metric: str | None = None, figure: str | None = None
) -> Any:
    """Plot a metric against the first varied key that is a number, a curve per other setting.

    Lines are the theory, drawn smoothly through the points. Markers are runs, with 95 % intervals.
    A run that saw no outage is a triangle at its upper bound, and an infeasible point a cross.

    Args:
        results: The table from `sweep`.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        metric: Its name, such as "harvested_w". By default it is the objective, and its net version
            if the overhead differs between the points.
        figure: Another name for `metric`.

    Returns:
        The axes.

    Raises:
        InputError: If the sweep has no such metric. The message lists those that it has.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> scenario = swiptsim.load_scenario("figure2", {"blocks": 1000})
    >>> results = swiptsim.sweep(scenario, {"er.distance": "1m,2m"}, workers=1)
    >>> swiptsim.plot_sweep(results, Figure().subplots(), metric="harvested_w").get_xlabel()
    "ER's distance (m)"
    """
    require_table(results, "label", "a sweep's table", "plot_sweep(sweep(scenario, vary))")
    metric = metric or figure or default_metrics(results)[0]
    require_metrics([metric], metrics_in(results))
    ax = axes(ax)
    x, x_label, is_numeric, names = layout_of(results)
    columns = {f"{metric}_{end}": end for end in ("mean", "low", "high")}
    columns[f"theory_{metric}"] = "theory"
    table = results.reindex(columns=list(columns)).rename(columns=columns)
    table = table.where(table != "").astype(float)  # a CSV's gaps may have been read as text
    y_label = PROBABILITIES.get(metric)
    if y_label:
        ax.set_yscale("log")
    else:
        factor, y_label = label_of(metric).axis(table[["mean", "theory"]].abs().max(axis=None))
        table *= factor
    table = table.assign(x=x, infeasible=results.status == "infeasible")
    if not is_numeric:
        places, texts = x.factorize()
        table["x"] = places
        ax.set_xticks(range(len(texts)), map(literal, texts))
        ax.set_xlim(-0.5, len(texts) - 0.5)
    elif x.max() >= LOG_X_RATIO * x.min() > 0 and "dB" not in x_label:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    elif (x.dropna() % 1 == 0).all():
        ax.xaxis.get_major_locator().set_params(integer=True)

    legend = []
    curves = table.groupby(names, sort=False)
    for index, ((name, curve), style) in enumerate(zip(curves, styles(), strict=False)):
        curve = curve.sort_values("x", kind="stable")
        line = _draw_theory(ax, curve, style, is_numeric)
        marker = _draw_runs(ax, curve, style)
        _mark_infeasible(ax, curve, style, INFEASIBLE_HEIGHT * (1 + index))
        if 1 < len(curves) <= MAX_LEGEND:
            legend.append((literal(name), style | {"linestyle": line, "marker": marker}))
    legend_above(ax, legend + _marks(ax, table, is_numeric))
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    return ax


def _draw_theory(ax: Any, curve: Any, style: dict[str, Any], is_numeric: bool) -> Any:
    """Returns the style of its line."""
    points = curve.dropna(subset="x").drop_duplicates("x")
    x = points.x.to_numpy(float)
    theory = points.theory.to_numpy()
    is_log = ax.get_yscale() == "log"
    if is_log:
        theory = np.where(theory > LEAST_PROBABILITY, theory, np.nan)
    if np.isnan(theory).all():
        return "none"
    is_known = np.isfinite(np.concatenate([[np.nan], theory, [np.nan]]))
    is_alone = is_known[1:-1] & ~(is_numeric & (is_known[:-2] | is_known[2:]))
    if is_alone.any():
        ax.plot(x[is_alone], theory[is_alone], "_", color=style["color"], markersize=14)
    if not is_numeric:
        return "none"
    ax.plot(*smooth(x, theory, ax.get_xscale() == "log", is_log), **style | {"marker": ""})
    return style["linestyle"]


def _draw_runs(ax: Any, curve: Any, style: dict[str, Any]) -> str:
    """Returns their marker."""
    runs = curve.dropna(subset="mean")
    if runs.empty:
        return ""
    is_unseen = (runs["mean"] == 0) & (ax.get_yscale() == "log")
    seen = runs[~is_unseen]
    errors = [seen["mean"] - seen.low, seen.high - seen["mean"]]
    markers = style | {"linestyle": "none"}
    ax.errorbar(seen.x, seen["mean"], errors, **markers, elinewidth=0.7, zorder=3)
    if is_unseen.any():
        ax.plot(runs.x[is_unseen], runs.high[is_unseen], color=style["color"], **BOUND)
    return str(style["marker"])


def _mark_infeasible(ax: Any, curve: Any, style: dict[str, Any], height: float) -> None:
    x = curve.x[curve.infeasible].to_numpy()
    if len(x):
        along_the_bottom = ax.get_xaxis_transform()
        ax.plot(
            x, [height] * len(x), color=style["color"], transform=along_the_bottom, **INFEASIBLE
        )


def _marks(ax: Any, table: Any, is_numeric: bool) -> list[Entry]:
    """What lines and markers mean, as far as the plot has them."""
    has_theory = table.theory.notna().any()
    has_runs = table["mean"].notna().any()
    line: dict[str, Any] = (
        {} if is_numeric else {"marker": "_", "markersize": 14, "linestyle": "none"}
    )
    run = {"marker": "o", "linestyle": "none", "markerfacecolor": "white"}
    marks: list[tuple[str, dict[str, Any], bool]] = [
        ("Theory", line, has_theory and has_runs),
        ("Simulation", run, has_theory and has_runs),
        ("None seen: upper bound", BOUND, ax.get_yscale() == "log" and (table["mean"] == 0).any()),
        ("Infeasible", INFEASIBLE, table.infeasible.any()),
    ]
    return [(text, style | {"color": KEY_GREY}) for text, style, is_needed in marks if is_needed]


def figure_table(results: Any) -> Any:
    """The results with two columns in front: each row's `curve`, from 1, and its `x`."""
    x, _, is_numeric, names = layout_of(results)
    front = {"curve": names.factorize()[0] + 1, "x": x if is_numeric else x.factorize()[0] + 1}
    table = type(results)(front, index=results.index).join(results)
    return table.sort_values(["curve", "x"], kind="stable")
