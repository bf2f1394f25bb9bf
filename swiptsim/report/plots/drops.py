"""The distribution of a metric over a sweep's drops."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.report.over_drops import each_point, has_drops
from swiptsim.report.plots import canvas
from swiptsim.report.sweep_layout import as_shown, plotted_metric, point_names, values_of


def plot_drops(results: Any, ax: Any = None, *, metric: str | None = None) -> Any:
    """Plot the share of drops in which a metric is at or below each value, a curve per point.

    It shows the runs' means, or the theory where there are no runs. A curve falls short of 1 by
    the share of drops that were infeasible.

    Args:
        results: The table from `sweep`, for a scenario with a `radius` or `shadowing`.
        ax: The matplotlib axes to draw on; by default new ones, in the command's style.
        metric: Its name, such as "harvested_w". By default it is the objective.

    Returns:
        The axes.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> scenario = swiptsim.load_scenario(overrides={"er.radius": "1 m"})
    >>> results = swiptsim.sweep(scenario, {}, replications=3, theory_only=True, workers=1)
    >>> swiptsim.plot_drops(results, Figure().subplots()).get_ylabel()
    'Share of drops at or below'
    """
    metric = plotted_metric(results, metric, "plot_drops")
    if not has_drops(results):
        raise InputError("this sweep has no drops; give a receiver a radius or shadowing")
    table = values_of(results, metric)
    has_runs = table["mean"].notna().any()
    values = table["mean"] if has_runs else table.theory
    values, label = as_shown(results, metric, values, np.nan_to_num(values.abs().median()))
    points = each_point(results.assign(shown=values, curve=point_names(results)))
    with canvas.print_axes(ax) as ax:
        entries = []
        for (_, drops), style in zip(points, canvas.styles(), strict=False):
            style |= {"marker": ""}
            rising = drops.shown.dropna().sort_values().to_numpy()
            counts = np.arange(len(rising) + 1).repeat(2)[1:-1]  # before and after each step
            ax.plot(rising.repeat(2), counts / max((drops.status != "failed").sum(), 1), **style)
            entries.append((drops.curve.iloc[0], style))
        if canvas.suits_log_axis(values, label) and label.endswith(("W)", "%)")):
            ax.set_xscale("log")
        note = f"{'Simulation' if has_runs else 'Theory'}, {points.size().max()} drops."
        if (results.status == "infeasible").any():
            note += " Short of 1: infeasible ones."
        canvas.legend_above(ax, canvas.curve_entries(entries), note)
        ax.set(xlabel=canvas.literal(label), ylabel="Share of drops at or below", ylim=(0, 1))
    return ax
