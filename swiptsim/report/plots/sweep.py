"""The plot of a sweep."""

from typing import Any

import numpy as np

from swiptsim.report.labels import EXACT, PROBABILITIES, is_unsure
from swiptsim.report.over_drops import over_drops
from swiptsim.report.plots import canvas
from swiptsim.report.plots.canvas import COLOURS, KEY_GREY, RUN, Entry, Style, literal
from swiptsim.report.sweep_layout import (
    as_shown,
    idealized,
    layout_of,
    plotted_metric,
    shades_of,
    unserved,
    values_of,
)

LEAST_PROBABILITY = 1e-30  # a theory below it is as good as none
BOUND = {"marker": "v", "linestyle": "none"}
JOINED = {"linestyle": "-", "linewidth": 0.5}  # runs, where a line of theory is thicker
BAR_WIDTH = 14  # points, of a theory that has no neighbour to join
BAND_ALPHA = 0.15
BESIDE_BAR = (BAR_WIDTH / 2, 0)


def plot_sweep(
    results: Any, ax: Any = None, *, metric: str | None = None, figure: str | None = None
) -> Any:
    """Plot a metric against the first varied key that is a number, a curve per other setting.

    Lines are the theory, drawn smoothly through the points. Markers are runs, with 95 % intervals.
    They are joined where there is no theory, or only one for exact estimates which they lack.
    A run that saw no outage is a triangle at its upper bound. An infeasible point is a cross in
    a strip above the plot. Many curves that differ in a number get a scale of colours.
    With drops it shows their mean, and the strip has the percentage that were infeasible.
    Another has that of the blocks which the per-block scheme left unserved.

    Args:
        results: The table from `sweep`.
        ax: The matplotlib axes to draw on; by default new ones, in the command's style.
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
    metric = plotted_metric(results, metric or figure, "plot_sweep")
    with canvas.print_axes(ax) as ax:
        _draw(ax, over_drops(results), metric)
    return ax


def _draw(ax: Any, results: Any, metric: str) -> None:
    x, x_label, is_numeric, names = layout_of(results)
    table = values_of(results, metric)
    unsure = is_unsure(table.theory, table.error)
    y_label = PROBABILITIES.get(metric)
    if y_label:
        ax.set_yscale("log")
        table["theory"] = table.theory.where(table.theory > LEAST_PROBABILITY)
    else:
        typical = table[["mean", "theory"]].abs().max(axis=None)
        table, y_label = as_shown(results, metric, table, typical)
    infeasible = results.get("infeasible_share", results.status == "infeasible").astype(float)
    table = table.assign(x=x, unsure=unsure, Infeasible=infeasible, Unserved=unserved(results))
    table["idealized"] = idealized(results, metric)
    if not is_numeric:
        places, texts = x.factorize()
        table["x"] = places
        ax.set_xticks(range(len(texts)), map(literal, texts))
        ax.set_xlim(-0.5, len(texts) - 0.5)
    elif canvas.suits_log_axis(x, x_label):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    elif (x.dropna() % 1 == 0).all():
        ax.xaxis.get_major_locator().set_params(integer=True)

    style_of, named = _styles(ax, results, names)
    curves = {
        name: curve.sort_values("x", kind="stable")
        for name, curve in table.groupby(names, sort=False)
    }
    predicted = table.dropna(subset="theory")
    is_mixed = predicted.idealized.nunique() > 1
    drawn: dict[str, Style] = {}
    for name, curve in curves.items():
        line = _draw_theory(ax, curve, style_of[name], is_numeric)
        marker = _draw_runs(ax, curve, style_of[name])
        entry, style = named[name]
        style = style | {"linestyle": line, "marker": marker}
        if marker and is_numeric and (line == "none" or curve.idealized.any()):
            joined = {} if predicted.empty else JOINED
            means = curve.groupby("x")["mean"].mean()  # a point without runs leaves a gap
            _draw_line(ax, means.index.to_numpy(float), means.to_numpy(), style_of[name] | joined)
            style = style if line != "none" else named[name][1] | joined
        is_starred = is_mixed and is_numeric and curve.idealized.any()
        drawn.setdefault(entry + "*" * bool(is_starred), style)
    if is_mixed and not is_numeric:
        for point in predicted[predicted.idealized].itertuples():
            ax.annotate("*", (point.x, point.theory), BESIDE_BAR, textcoords="offset points")
    top = 1.0
    for title in ("Infeasible", "Unserved"):
        rows = [(curve.x, curve[title], style_of[name]) for name, curve in curves.items()]
        top = canvas.strip_above(ax, title, rows, top)
    entries, note = _legend(ax, table, drawn, is_numeric, len(curves))
    if "drops" in results:
        has_bands = bool(table["mean"].isna().all())
        note += f"\nMeans over {results.drops.max()} drops{'; shaded: 95 %' * has_bands}."
        note = note.strip()
    entries += canvas.mark_unsure(ax, table.x, table.theory, table.unsure & table.theory.notna())
    canvas.legend_above(ax, entries, note, height=top)
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))


def _styles(ax: Any, results: Any, names: Any) -> tuple[dict[str, Style], dict[str, Entry]]:
    """By each curve's name: its style, and its entry in the legend.

    Where many curves differ in a number, that sets their colour, and the legend names the rest.
    """
    shades = shades_of(results) if names.nunique() > len(COLOURS) else None
    if shades is None:
        style_of = dict(zip(names.unique(), canvas.styles(), strict=False))
        return style_of, {name: (name, style) for name, style in style_of.items()}
    key, values, label = shades
    colours = canvas.colour_scale(ax, sorted(values.unique()), label)
    families = layout_of(results, unnamed=key).curve
    shapes = dict(zip(families.unique(), canvas.styles(), strict=False))
    style_of, named = {}, {}
    for name, family, value in zip(names, families, values, strict=True):
        style_of[name] = shapes[family] | {"color": colours[value]}
        named[name] = family, shapes[family] | {"color": KEY_GREY}
    return style_of, named


def _draw_theory(ax: Any, curve: Any, style: Style, is_numeric: bool) -> Any:
    """Returns the style of its line."""
    points = curve.dropna(subset="x").drop_duplicates("x")
    x = points.x.to_numpy(float)
    theory = points.theory.to_numpy()
    if np.isnan(theory).all():
        return "none"
    is_known = np.isfinite(np.concatenate([[np.nan], theory, [np.nan]]))
    is_alone = is_known[1:-1] & ~(is_numeric & (is_known[:-2] | is_known[2:]))
    if is_alone.any():
        ax.plot(x[is_alone], theory[is_alone], "_", color=style["color"], markersize=BAR_WIDTH)
    if points.theory_low.notna().any() and points["mean"].isna().all():
        ends = points.theory_low.to_numpy(), points.theory_high.to_numpy()
        shade = {"color": style["color"], "alpha": BAND_ALPHA}
        ax.fill_between(x, *ends, where=~is_alone, linewidth=0, **shade)
        ax.vlines(x[is_alone], *(end[is_alone] for end in ends), linewidth=BAR_WIDTH, **shade)
    if not is_numeric:
        return "none"
    _draw_line(ax, x, theory, style)
    return style["linestyle"]


def _draw_runs(ax: Any, curve: Any, style: Style) -> str:
    """Returns their marker."""
    runs = curve.dropna(subset="mean")
    if runs.empty:
        return ""
    is_unseen = (runs["mean"] == 0) & (ax.get_yscale() == "log")
    seen = runs[~is_unseen]
    ax.errorbar(seen.x, seen["mean"], canvas.error_bars(seen), **style | RUN)
    if is_unseen.any():
        ax.plot(runs.x[is_unseen], runs.high[is_unseen], color=style["color"], **BOUND)
    return str(style["marker"])


def _draw_line(ax: Any, x: Any, y: Any, style: Style) -> None:
    logs = ax.get_xscale() == "log", ax.get_yscale() == "log"
    ax.plot(*canvas.smooth(x, y, *logs), **style | {"marker": ""})


def _legend(
    ax: Any, table: Any, drawn: dict[str, Style], is_numeric: bool, curves: int
) -> tuple[list[Entry], str]:
    """Its entries, and its note on what lines and markers mean."""
    entries = canvas.curve_entries(list(drawn.items()))
    kinds = set(table.idealized[table.theory.notna()])
    of_what = f" (*: for {EXACT})" if len(kinds) > 1 else f" for {EXACT}" * any(kinds)
    is_joined = (
        is_numeric and (table["mean"].notna() & (table.idealized | table.theory.isna())).any()
    )
    lines = "Thick lines" if is_joined else "Lines" if is_numeric else "Bars"
    note = f"{lines}: theory{of_what}."
    if not kinds or table["mean"].isna().all():
        note *= len(kinds) > 1
    elif curves > 1:
        note += "\nMarkers and thin lines: simulation." if is_joined else " Markers: simulation."
    else:
        (style,) = drawn.values()
        theory = {"marker": ""} if is_numeric else {"marker": "_", "markersize": BAR_WIDTH}
        runs = JOINED if is_numeric and any(kinds) else {"linestyle": "none"}
        entries, note = [(f"Theory{of_what}", style | theory), ("Simulation", style | runs)], ""
    if ax.get_yscale() == "log" and (table["mean"] == 0).any():
        entries.append(("None seen: upper bound", BOUND | {"color": KEY_GREY}))
    return entries, note


def figure_table(results: Any) -> Any:
    """The results with two columns in front: each row's `curve`, from 1, and its `x`."""
    results = over_drops(results)
    x, _, is_numeric, names = layout_of(results)
    front = {"curve": names.factorize()[0] + 1, "x": x if is_numeric else x.factorize()[0] + 1}
    table = type(results)(front, index=results.index).join(results)
    return table.sort_values(["curve", "x"], kind="stable")
