"""The map of a sweep over two numbers."""

from functools import partial
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.report.labels import PROBABILITIES, is_unsure
from swiptsim.report.over_drops import over_drops
from swiptsim.report.plots import canvas
from swiptsim.report.plots.canvas import LOG_RATIO, Entry, literal
from swiptsim.report.sweep_layout import as_shown, map_axes, plotted_metric, unserved, values_of
from swiptsim.studies.sweep_row import POSITION

INFEASIBLE = {"marker": "s", "linestyle": "none", "color": "#bbbbbb"}
BAR_SHARE = 0.25  # of the width that matplotlib sets aside for a colour bar
NODE = {"linestyle": "none", "markerfacecolor": "white", "color": "black", "markersize": 6}
MARKERS = {"Tx": "^", "IR": "o", "ER": "s", "Surface": "D"}


def plot_map(results: Any, ax: Any = None, *, metric: str | None = None) -> Any:
    """Colour a metric over the two varied keys that are numbers. The first runs along x.

    It shows the runs' means, or the theory where there are no runs. An infeasible point is grey. On
    a map over a receiver's x and y, the Tx and the other nodes that stay in place are marked.

    Args:
        results: The table from `sweep`, with one policy. Replications are averaged.
        ax: The matplotlib axes to draw on; by default new ones, in the command's style.
        metric: Its name, such as "harvested_w". By default it is the objective.

    Returns:
        The axes.

    Raises:
        InputError: If the sweep has no such metric, or is no single map over two numbers.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> grid = {"er.x": [1, 2], "er.y": [0, 1]}
    >>> results = swiptsim.sweep(swiptsim.load_scenario(), grid, theory_only=True, workers=1)
    >>> swiptsim.plot_map(results, Figure().subplots()).get_ylabel()
    "ER's y (m)"
    """
    from matplotlib.colors import ListedColormap

    metric = plotted_metric(results, metric, "plot_map")
    results = over_drops(results)
    (x_key, x, x_label), (y_key, y, y_label) = map_axes(results)
    cells = results.assign(_x=x, _y=y, _infeasible=results.status == "infeasible")
    if cells.duplicated(["_x", "_y", "replication"]).any():
        raise InputError(
            f"a map shows one set-up and one policy, but these results have several for each "
            f"{x_key} and {y_key}; keep the rows of one, as in results[results.policy == 'optimal']"
        )
    with canvas.print_axes(ax, grid=False) as ax:
        cells["_value"], unsure, colours, label = _values(results, metric)
        grid = cells.groupby(["_y", "_x"])[["_value", "_infeasible"]].mean().unstack()
        values, is_infeasible = grid["_value"], grid["_infeasible"] > 0
        x_edges = _edges(values.columns.to_numpy(float), ax.set_xscale, x_label)
        y_edges = _edges(values.index.to_numpy(float), ax.set_yscale, y_label)
        mesh = ax.pcolormesh(x_edges, y_edges, values, **colours, rasterized=True)
        bar = ax.figure.colorbar(mesh, ax=ax, label=literal(label))
        bar.ax.set_box_aspect(None)
        bar.ax.set_axes_locator(partial(_as_tall_as, ax))
        legend = canvas.mark_unsure(ax, x, y, unsure)
        if is_infeasible.any(axis=None):
            grey = ListedColormap([INFEASIBLE["color"]])
            only_infeasible = np.where(is_infeasible, 1.0, np.nan)
            ax.pcolormesh(x_edges, y_edges, only_infeasible, cmap=grey, rasterized=True)
            legend.append(("Infeasible", INFEASIBLE))
        if {x_key.rpartition(".")[2], y_key.rpartition(".")[2]} == {"x", "y"}:
            legend += _mark_nodes(ax, results, {x_key: x, y_key: y})
        note = f"Means over {results.drops.max()} drops." if "drops" in results else ""
        if note and (most := results.infeasible_share[results.status == "ok"].max()) > 0:
            note += f" Up to {most:.1%} were infeasible."
        if metric != "unserved" and (most := unserved(results).max()) > 0:
            note += f" Up to {most:.1%} of the blocks were unserved."
        canvas.legend_above(ax, legend, note.strip())
        ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    return ax


def _as_tall_as(ax: Any, bar: Any, renderer: Any) -> Any:
    """The place of the colour bar, since a map at equal scales may not fill its own."""
    own, beside = bar.get_position(original=True), ax.get_position()
    return own.from_bounds(own.x0, beside.y0, own.width * BAR_SHARE, beside.height)


def map_table(results: Any) -> Any:
    """The results with each row's `x` and `y` in front, as they are plotted."""
    results = over_drops(results)
    (_, x, _), (_, y, _) = map_axes(results)
    return type(results)({"x": x, "y": y}).join(results).sort_values(["x", "y"], kind="stable")


def _values(results: Any, metric: str) -> tuple[Any, Any, dict[str, Any], str]:
    """Each row's value as it is shown and whether it is unsure; the colours' options and label."""
    table = values_of(results, metric)
    has_runs = table["mean"].notna().any()
    values = table["mean"] if has_runs else table.theory
    unsure = is_unsure(table.theory, table.error) & (not has_runs)
    if metric in PROBABILITIES:
        # A log scale would leave a hole where no outage was seen.
        is_wide = values.max() > LOG_RATIO * values.min() > 0
        return values, unsure, {"norm": "log" if is_wide else "linear"}, PROBABILITIES[metric]
    values, label = as_shown(results, metric, values, np.nan_to_num(values.abs().max()))
    return values, unsure, {}, label


def _edges(centres: Any, set_scale: Any, label: str) -> Any:
    """Of the cells, halfway between their centres on the axis' own scale."""
    is_log = canvas.suits_log_axis(centres, label)
    set_scale("log" if is_log else "linear")
    along = np.log(centres) if is_log else centres
    steps = np.diff(along) if len(along) > 1 else np.ones(1)
    between = (along[:-1] + along[1:]) / 2
    edges = np.array([along[0] - steps[0] / 2, *between, along[-1] + steps[-1] / 2])
    return np.exp(edges) if is_log else edges


def _mark_nodes(ax: Any, results: Any, shown: dict[str, Any]) -> list[Entry]:
    """`shown` has the values along each axis, by its key. Returns the entries for the legend."""
    ends = [key.rpartition(".")[2] for key in shown]
    # The axes have the unit that was typed, and positions are in metres.
    factors = [own.abs().max() / (results[key].abs().max() or 1) for key, own in shown.items()]
    places = {"Tx": [(0.0, 0.0)]}
    for column in results:
        if column.startswith(POSITION) and column.endswith(".x"):
            node = column.removesuffix(".x")
            rows = results[[f"{node}.{end}" for end in ends]].drop_duplicates()
            if len(rows) == 1:
                kind = {"ir": "IR", "surface": "Surface"}.get(node.removeprefix(POSITION), "ER")
                places.setdefault(kind, []).append(tuple(rows.iloc[0] * factors))
    for kind, points in places.items():
        ax.plot(*zip(*points, strict=True), marker=MARKERS[kind], **NODE, clip_on=False)
    if np.isclose(*factors):
        ax.set_aspect("equal")
    return [(kind, NODE | {"marker": MARKERS[kind]}) for kind in places]
