"""Plots of one run. The `draw_` functions share an overview, so a report reads its log once."""

from typing import Any

import numpy as np

from swiptsim.metric_names import flat_metrics
from swiptsim.mistakes import require
from swiptsim.report.labels import Label, label_of, theory_title
from swiptsim.report.plots.canvas import BLUE, COLOURS, ORANGE, axes, thin_out
from swiptsim.report.plots.log_overview import LogOverview
from swiptsim.results.result import Result

NODES = {"ir": "IR", "er": "ER"}  # the first letters of a phase, as people write them
BAR_HEIGHT = 0.7  # of a row of the timeline
QUANTILES = 1001  # a distribution is drawn in steps of 0.1 %
SETTLED_MARGIN = 0.15  # of the range of a running mean's second half
LOG_AXIS_RATIO = 100  # largest over smallest value, above which a linear axis hides the small
LOG_HARVEST_RATIO = 10  # the same for the ERs' harvests


def plot_timeline(result: Result, ax: Any = None, *, blocks: int = 2) -> Any:
    """Plot when each phase of the first blocks is on the air.

    Args:
        result: From `simulate` or `load_run`.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        blocks: How many to show, of the first few that `result.events` holds.

    Returns:
        The axes.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> swiptsim.plot_timeline(result, Figure().subplots()).get_xlabel()
    'Time (ms)'
    """
    require(result, Result, "a run's Result", "plot_timeline(simulate(scenario))")
    ax = axes(ax)
    sent = result.events.query("event == 'send' and block < @blocks")
    end = (sent.time_s + sent.duration_s).max()
    factor, label = Label("Time", "s").axis(end)
    ers = [f"{er.label} pilot" for er in result.scenario.er_antennas]
    training = [phase for phase in sent.phase.unique() if phase.endswith(" training")]
    phases = [*training, "ir pilot", *ers, "tx pilot", "key", "data"]
    colours = [
        *(COLOURS[0] for _ in training),
        COLOURS[1],
        *(COLOURS[2] for _ in ers),
        *COLOURS[3:6],
    ]
    for row, (phase, colour) in enumerate(zip(phases, colours, strict=True)):
        spans = sent[sent.phase == phase][["time_s", "duration_s"]].to_numpy() * factor
        ax.broken_barh(spans, (row - BAR_HEIGHT / 2, BAR_HEIGHT), color=colour)
    names = [NODES.get(phase[:2], phase[:2].capitalize()) + phase[2:] for phase in phases]
    ax.set_yticks(range(len(phases)), names)
    thin_out(ax.get_yticklabels()[1:-3])
    ax.set(xlabel=label, ylim=(len(phases) - 0.5, -0.5))
    return ax


def plot_running_mean(result: Result, column: str, ax: Any = None) -> Any:
    """Plot the mean of a log column so far against time, with its 95 % band and its theory.

    Args:
        result: From `simulate` or `load_run`, with its log.
        column: A column of `result.blocks`, such as "outage" or "harvested_w".
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the log lacks the column, or has it in only some blocks.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> swiptsim.plot_running_mean(result, "outage", Figure().subplots()).get_xscale()
    'log'
    """
    return _plot_column("plot_running_mean", draw_running_mean, result, column, ax)


def plot_series(result: Result, column: str, ax: Any = None) -> Any:
    """Plot a log column over time, averaged over at most 300 equal spans.

    Events are marked, and each stretch between them has its own line of theory.

    Args:
        result: From `simulate` or `load_run`, with its log.
        column: A column of `result.blocks`, such as "outage" or "harvested_w".
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the log lacks the column, or has it in only some blocks.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> swiptsim.plot_series(result, "harvested_w", Figure().subplots()).get_xlabel()
    'Time (s)'
    """
    return _plot_column("plot_series", draw_series, result, column, ax)


def plot_distribution(result: Result, column: str, ax: Any = None) -> Any:
    """Plot the cumulative distribution of a log column, from at most about 100,000 blocks.

    Args:
        result: From `simulate` or `load_run`, with its log.
        column: A column of `result.blocks`, such as "outage" or "harvested_w".
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the log lacks the column, or has it in only some blocks.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> swiptsim.plot_distribution(result, "power_w", Figure().subplots()).get_ylabel()
    'Blocks at or below (%)'
    """
    return _plot_column("plot_distribution", draw_distribution, result, column, ax)


def draw_running_mean(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax = axes(ax)
    time, (mean, low, high) = overview.running(column)
    factor, label = label_of(column).axis(mean[-1])
    ax.fill_between(
        time, low * factor, high * factor, color=BLUE, alpha=0.25, lw=0, label="95 % band"
    )
    marker = "o" if len(time) == 1 else None  # one point makes no line
    ax.plot(time, mean * factor, color=BLUE, marker=marker, label="Mean so far")
    theory = _theory(result.summary, column)
    if theory is not None and overview.unchanged_until >= time[0]:
        span = time[0], overview.unchanged_until
        ax.plot(span, [theory * factor] * 2, "k--", label=theory_title(result.summary))
    # The first blocks' band is so wide that it would flatten all the rest.
    half = len(time) // 2
    settled = np.append([low[half:], high[half:]], theory or mean[-1]) * factor
    if (height := np.ptp(settled)) > 0 and np.isfinite(height):
        bottom, top = ax.get_ylim()
        margin = SETTLED_MARGIN * height
        ax.set_ylim(max(bottom, settled.min() - margin), min(top, settled.max() + margin))
    ax.set(xlabel="Time (s)", ylabel=label)
    _plain_log_x(ax)
    ax.ticklabel_format(axis="y", useOffset=False)  # 1.00001 must not read as 1e-5
    ax.legend(fontsize="small")
    return ax


def draw_series(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax = axes(ax)
    edges, means = overview.series(column)
    factor, label = label_of(column).axis(means.max())
    ax.stairs(means * factor, edges, baseline=None, color=BLUE, label="Realized")
    first = result.summary | {"start_s": 0, "end_s": overview.unchanged_until}
    for index, stretch in enumerate(result.summary.get("stretches", [first])):
        span = stretch["start_s"], stretch["end_s"]
        theory = _theory(stretch, column)
        # Only the first line of each kind has a label, so that the legend names it once.
        if theory is not None:
            title = theory_title(result.summary) if index == 0 else None
            ax.plot(span, [theory * factor] * 2, "k--", label=title)
        if index > 0:
            ax.axvline(span[0], color=ORANGE, linestyle=":", label="Event" if index == 1 else None)
    ax.set(xlabel="Time (s)", ylabel=label)
    _, legend_entries = ax.get_legend_handles_labels()
    if len(legend_entries) > 1:
        ax.legend(fontsize="small")
    return ax


def draw_distribution(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax = axes(ax)
    shares = np.linspace(0, 1, QUANTILES)
    sample, weight = overview.sample(column)
    values = np.quantile(sample, shares[1:], weights=weight, method="inverted_cdf")
    values = np.append(values[0], values)  # a weighted run's very least may be all but impossible
    factor, label = label_of(column).axis(values.mean())
    ax.plot(values * factor, shares * 100, color=BLUE)
    positive = values[values > 0]
    if column == "secrecy_rate_bps_hz":
        target = result.scenario.policy.target_rate
        ax.axvline(target, color="black", linestyle="--", label="Target")
        ax.legend(fontsize="small")
    elif positive.size and positive.max() > LOG_AXIS_RATIO * positive.min():
        _plain_log_x(ax)
    ax.set(xlabel=label, ylabel="Blocks at or below (%)", ylim=(0, 102))
    return ax


def draw_harvests(result: Result, ax: Any) -> Any:
    """Each ER's realized harvest with its interval, beside its theory and its demand."""
    ax = axes(ax)
    summary = result.summary
    names = [er.name for er in result.scenario.harvesters]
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
    if mean.max() > LOG_HARVEST_RATIO * mean.min() > 0:
        ax.set_yscale("log")
    ax.set_xticks(places, list(ers))
    thin_out(ax.get_xticklabels())
    ax.set(xlabel="ER", ylabel=label, xlim=(-0.5, len(ers) - 0.5))
    ax.legend(fontsize="small", markerscale=0.6)
    return ax


def _plain_log_x(ax: Any) -> None:
    """Over several decades, powers of ten and minor ticks would take a third of a plot's time."""
    ax.set_xscale("log", nonpositive="mask")
    least, most = ax.get_xlim()
    if most > LOG_AXIS_RATIO * least:
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_ticks([], minor=True)


def _theory(summary: dict[str, Any], column: str) -> float | None:
    metric = {"power_w": "tx_power_w", "leaked": "leakage"}.get(column, column)
    return flat_metrics(summary, "theory").get(metric)


def _plot_column(function: str, draw: Any, result: Result, column: str, ax: Any) -> Any:
    usage = f'{function}(simulate(scenario), "harvested_w")'
    require(result, Result, "a run's Result", usage)
    require(column, str, "the name of one column of the log", usage)
    column = next(result.iter_blocks([column])).columns[0]  # as the log spells it
    return draw(result, LogOverview(result, [column]), column, ax)
