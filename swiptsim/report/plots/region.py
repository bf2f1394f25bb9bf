"""The plot of an Outage-Energy or Rate-Energy region."""

from functools import partial
from pathlib import Path
from typing import Any

from swiptsim.files import write_csv
from swiptsim.mistakes import require_table
from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.report.labels import EXACT, PROBABILITIES, is_unsure, label_of, scheme_title
from swiptsim.report.plots import canvas
from swiptsim.report.plots.canvas import RUN, Style, literal
from swiptsim.report.plots.figure_files import write_figure
from swiptsim.report.sweep_layout import idealized_beside_real, values_of


def plot_region(region: Any, ax: Any = None, *, non_outage: bool = False) -> Any:
    """Plot each scheme's boundary: its outage or secrecy rate against the harvest demand.

    Args:
        region: The table from `region` or `paper_figure`. Lines are the theory, and markers are
            runs, with their 95 % intervals.
        ax: The matplotlib axes to draw on; by default new ones, in the command's style.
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
    with canvas.print_axes(ax) as ax:
        metric = OBJECTIVE_METRIC[region.objective.iloc[0]]
        flip = non_outage and metric == "outage"
        simulated = f"{metric}_mean" in region
        whose = region.traced.iloc[0] if "traced" in region else None
        demand = "ir_min_harvest_w" if whose == "ir" else "min_harvest_w"
        x_factor, x_label = label_of("harvested_w").axis(region[demand].max())
        curves = region.groupby("scheme", sort=False)
        starred = set(region.scheme[idealized_beside_real(region)])
        legend, left = [], []
        is_log = metric == "outage" and not flip and bool(region.outage.any())
        for (scheme, curve), style in zip(curves, canvas.styles(), strict=False):
            x = curve[demand].to_numpy() * x_factor
            y = curve[metric].to_numpy()
            line = canvas.smooth(x, 1 - y if flip else y, log_x=False, log_y=is_log)
            title = literal(scheme_title(scheme)) + "*" * (scheme in starred)
            line_style = style | {"marker": ""}
            ax.plot(*line, label=title, **line_style)
            legend.append((title, style if simulated else line_style))
            if "unserved" in curve:
                left.append((curve[demand] * x_factor, curve.unserved.fillna(0), style))
            if simulated:
                _draw_runs(ax, curve, metric, x_factor, flip, style)

        if metric == "outage":
            ax.set_ylabel("Secrecy non-outage probability" if flip else PROBABILITIES[metric])
            ax.set_yscale("log" if is_log else "linear")
        else:
            ax.set_ylabel("Ergodic secrecy rate (bit/s/Hz)")
        owner = f"{whose.upper()}'s average" if whose else "Average"
        ax.set_xlabel(f"{owner} {x_label[0].lower()}{x_label[1:]}")
        theory = region[metric].where(region[metric] > 0) if is_log else region[metric]
        unsure = is_unsure(theory, region.get(f"numerical_error_{metric}", 0))
        demands = region[demand] * x_factor
        legend += canvas.mark_unsure(ax, demands, 1 - theory if flip else theory, unsure)
        note = f"Lines: theory (*: for {EXACT})." if starred else ""
        canvas.legend_above(ax, legend, note, height=canvas.strip_above(ax, "Unserved", left, 1.0))
    return ax


def _draw_runs(ax: Any, curve: Any, metric: str, x_factor: float, flip: bool, style: Style) -> None:
    runs = curve.dropna(subset=f"{metric}_mean")
    x = values_of(runs, "harvested_w") * x_factor
    y = values_of(runs, metric)
    if flip:
        y = (1 - y).rename(columns={"low": "high", "high": "low"})
    ax.errorbar(x["mean"], y["mean"], canvas.error_bars(y), canvas.error_bars(x), **style | RUN)


def files_of(stem: str) -> list[str]:
    return [f"{stem}.{kind}" for kind in ("csv", "png", "pdf", "mat", "dat")]


def write_region(stem: Path, region: Any, non_outage: bool = False) -> None:
    """Its table, and its figure, whose numbers have each row's `curve`, from 1, in front."""
    write_csv(stem.with_suffix(".csv"), region)
    table = region.copy()
    table.insert(0, "curve", region.scheme.factorize()[0] + 1)
    write_figure(stem, [partial(plot_region, region, non_outage=non_outage)], table)
