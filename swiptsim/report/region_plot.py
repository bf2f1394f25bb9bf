"""The plot of an Outage-Energy or Rate-Energy region."""

from typing import Any

from swiptsim.policy.schemes.registry import SCHEMES
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.report.canvas import axes, error_bars, literal, styles
from swiptsim.report.labels import label_of
from swiptsim.scenario.mistakes import require_table

MARKER_TURNS = 3  # curves take turns to carry a marker, so that those which coincide stay visible
DENSE_CURVE = 20  # points; each further 20 space the markers wider
LEGEND_ROWS = 4  # a longer legend has two columns, so that it hides less


def plot_region(region: Any, ax: Any = None, *, non_outage: bool = False) -> Any:
    """Plot each scheme's boundary: its outage or secrecy rate against the harvest demand.

    Args:
        region: The table from `region` or `paper_figure`. Simulated points get error bars.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        non_outage: Show 1 − outage on a linear axis, as the paper does, in place of the outage
            on a log axis. It has no effect under the rate objective.

    Returns:
        The axes.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> table = swiptsim.region(swiptsim.load_scenario("figure2"), points=3)
    >>> swiptsim.plot_region(table, Figure().subplots()).get_ylabel()
    'Secrecy outage probability'
    """
    require_table(region, "min_harvest_w", "a region's table", "plot_region(region(scenario))")
    ax = axes(ax)
    metric = OBJECTIVE_METRIC[region.objective.iloc[0]]
    flip = non_outage and metric == "outage"
    simulated = f"{metric}_mean" in region
    x_factor, x_label = label_of("harvested_w").axis(region.min_harvest_w.max())
    curves = region.groupby("scheme", sort=False)
    for index, ((scheme, curve), style) in enumerate(zip(curves, styles(), strict=False)):
        x = curve.min_harvest_w * x_factor
        y = 1 - curve[metric] if flip else curve[metric]
        spacing = min(len(curves), MARKER_TURNS) * max(1, len(curve) // DENSE_CURVE)
        marked = slice(0) if simulated else slice(index % spacing, None, spacing)
        ax.plot(x, y, label=_scheme_title(scheme), markevery=marked, **style)
        if simulated:
            _draw_runs(ax, curve, metric, x_factor, flip, style)

    if metric == "outage":
        ax.set_ylabel("Secrecy non-outage probability" if flip else "Secrecy outage probability")
        ax.set_yscale("linear" if flip or not region.outage.any() else "log")
    else:
        ax.set_ylabel("Ergodic secrecy rate (bit/s/Hz)")
    ax.set_xlabel(f"Average {x_label[0].lower()}{x_label[1:]}")
    title = "Markers: simulated, with 95 % intervals" if simulated else None
    columns = 2 if len(curves) > LEGEND_ROWS else 1
    ax.legend(title=title, ncols=columns, handlelength=4, fontsize="small", title_fontsize="small")
    return ax


def _draw_runs(
    ax: Any, curve: Any, metric: str, x_factor: float, flip: bool, style: dict[str, Any]
) -> None:
    runs = curve.dropna(subset=f"{metric}_mean")
    x, x_errors = error_bars(runs, "harvested_w", x_factor)
    y, y_errors = error_bars(runs, metric)
    if flip:
        y = 1 - y
        y_errors = y_errors[::-1]
    markers_only = style | {"linestyle": "none"}
    ax.errorbar(x, y, y_errors, x_errors, **markers_only, zorder=3, elinewidth=1)


def _scheme_title(scheme: str) -> str:
    name, _, alpha = scheme.partition(":")
    known = SCHEMES.get(name)
    if not known:
        return literal(scheme.capitalize())
    if alpha and known.alpha_title:
        return literal(known.alpha_title.format(alpha))
    return literal(known.title)
