"""Plots of a validation: theory beside runs, and the loss budget."""

from typing import Any

from swiptsim.mistakes import require
from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.report.labels import label_of
from swiptsim.report.plots.canvas import BLUE, ORANGE, axes
from swiptsim.studies.validation import Validation


def plot_validation(validation: Any, ax: Any = None) -> Any:
    """Plot the objective's theory beside its runs, against the harvest demand.

    Args:
        validation: From `validate`.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes, with the verdict as their title.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> validation = swiptsim.validate(swiptsim.load_scenario("figure2", {"blocks": 2000}))
    >>> swiptsim.plot_validation(validation, Figure().subplots()).get_title()
    'Passed'
    """
    require(validation, Validation, "a Validation", "plot_validation(validate(scenario))")
    ax = axes(ax)
    metric = OBJECTIVE_METRIC[validation.objective]
    rows = validation.comparisons.query("figure == @metric")
    protocol = rows.protocol.iloc[0]
    rows = rows[rows.protocol == protocol]
    has_only_ir = "ir_min_harvest_w" in rows and not rows.min_harvest_w.any()
    demand = "ir_min_harvest_w" if has_only_ir else "min_harvest_w"
    x_factor, x_label = label_of(demand).axis(rows[demand].max())
    y_factor, y_label = label_of(metric).axis(rows.theory.max())
    x = rows[demand] * x_factor
    ax.plot(x, rows.theory * y_factor, "_:", color="black", markersize=16, label="Theory")

    mean = rows["mean"] * y_factor
    errors = [mean - rows.low * y_factor, rows.high * y_factor - mean]
    label = f"{protocol.capitalize()} run, {validation.level:.2%} interval"
    ax.errorbar(x, mean, errors, fmt="o", color=BLUE, markersize=4, capsize=4, label=label)
    ax.set(xlabel=x_label, ylabel=y_label, title="Passed" if validation.passed else "Failed")
    ax.legend()
    return ax


def plot_losses(validation: Any, ax: Any = None) -> Any:
    """Plot what each imperfection of the real protocol costs the objective, as bars.

    Args:
        validation: From `validate`.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. A loss is in bit/s/Hz, or in percentage points of outage.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> validation = swiptsim.validate(swiptsim.load_scenario("figure2", {"blocks": 2000}))
    >>> swiptsim.plot_losses(validation, Figure().subplots()).get_xlabel()
    'Outage added (percentage points)'
    """
    require(validation, Validation, "a Validation", "plot_losses(validate(scenario))")
    ax = axes(ax)
    steps = validation.losses.iloc[1:]  # the first row is the ideal protocol, which loses nothing
    outage = validation.objective == "outage"
    bars = ax.barh(steps.step, steps.loss * (100 if outage else 1), color=ORANGE)
    ax.bar_label(bars, fmt=" %.3g")
    ax.set_xlabel("Outage added (percentage points)" if outage else "Secrecy rate lost (bit/s/Hz)")
    ax.margins(x=0.2)
    ax.invert_yaxis()
    return ax
