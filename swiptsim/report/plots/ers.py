"""The plot of what each of several ERs harvests."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swiptsim.report.labels import label_of
from swiptsim.report.plots.canvas import BLUE, ORANGE, axes, thin_out

LOG_AXIS_RATIO = 10  # largest over smallest harvest, above which a linear axis hides the small


def draw_harvests(summary: Mapping[str, Any], ax: Any, names: list[str]) -> Any:
    """Each ER's realized harvest with its interval, beside its theory and its demand."""
    ax = axes(ax)
    ers = {name: summary["ers"][name] for name in names}
    places = np.arange(len(ers))
    intervals = [list(er["realized"]["harvested_w"].values()) for er in ers.values()]
    factor, label = label_of("harvested_w").axis(np.max(intervals))
    mean, low, high = factor * np.transpose(intervals)
    demands = np.array([summary["budgets"]["ers"][name]["min_harvest_w"] for name in names])
    if demands.any():
        shown = np.where(demands > 0, factor * demands, np.nan)
        ax.plot(places, shown, "_", color=ORANGE, markersize=28, label="Demand")
    if summary["theory"]:
        theory = [factor * er["theory"]["harvested_w"] for er in ers.values()]
        ax.plot(places, theory, "k_", markersize=14, label="Theory")
    errors = [mean - low, high - mean]
    ax.errorbar(places, mean, errors, fmt="o", color=BLUE, markersize=4, label="Realized")
    if mean.max() > LOG_AXIS_RATIO * mean.min() > 0:
        ax.set_yscale("log")
    ax.set_xticks(places, list(ers))
    thin_out(ax.get_xticklabels())
    ax.set(xlabel="ER", ylabel=label, xlim=(-0.5, len(ers) - 0.5))
    ax.legend(fontsize="small", markerscale=0.6)
    return ax
