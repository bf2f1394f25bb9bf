"""Plots of one run. Each takes an optional `ax` and returns it."""

from typing import Any

import numpy as np

from swiptsim.report.canvas import BLUE, COLOURS, ORANGE, axes
from swiptsim.report.labels import Label, label_of
from swiptsim.report.log_overview import LogOverview
from swiptsim.results.result import Result

PHASES = {
    "ir pilot": "IR pilot",
    "er pilot": "ER pilot",
    "tx pilot": "Tx pilot",
    "key": "Key",
    "data": "Data",
}


def plot_timeline(result: Result, ax: Any = None, *, blocks: int = 2) -> Any:
    """When each phase of the first blocks is on the air."""
    ax, sent = axes(ax), result.events.query("event == 'send' and block < @blocks")
    factor, label = Label("Time", "s").axis((sent.time_s + sent.duration_s).max())
    for place, (phase, colour) in enumerate(zip(PHASES, COLOURS[1:], strict=False)):
        spans = sent[sent.phase == phase][["time_s", "duration_s"]].to_numpy() * factor
        ax.broken_barh(spans, (place - 0.35, 0.7), color=colour)
    ax.set_yticks(range(len(PHASES)), PHASES.values())
    ax.set(xlabel=label, ylim=(len(PHASES) - 0.5, -0.5))
    return ax


def plot_running_mean(result: Result, column: str, ax: Any = None) -> Any:
    """The mean of a log column so far, with its 95 % band and its theory."""
    return draw_running_mean(result, LogOverview(result, [column]), column, ax)


def plot_series(result: Result, column: str, ax: Any = None) -> Any:
    """A log column over time, averaged over 300 equal spans, with each stretch's theory."""
    return draw_series(result, LogOverview(result, [column]), column, ax)


def plot_distribution(result: Result, column: str, ax: Any = None) -> Any:
    """The cumulative distribution of a log column."""
    return draw_distribution(result, LogOverview(result, [column]), column, ax)


def draw_running_mean(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax, (time, (mean, low, high)) = axes(ax), overview.running(column)
    factor, label = label_of(column).axis(mean[-1])
    ax.fill_between(
        time, low * factor, high * factor, color=BLUE, alpha=0.25, lw=0, label="95 % band"
    )
    ax.plot(time, mean * factor, color=BLUE, label="Mean so far")
    theory = _theory(result.summary, column)
    if theory is not None and overview.unchanged_until >= time[0]:
        ax.plot([time[0], overview.unchanged_until], [theory * factor] * 2, "k--", label="Theory")
    ax.set(xscale="log", xlabel="Time (s)", ylabel=label)
    ax.legend(fontsize="small")
    return ax


def draw_series(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax, (edges, means) = axes(ax), overview.series(column)
    factor, label = label_of(column).axis(means.max())
    ax.stairs(means * factor, edges, baseline=None, color=BLUE, label="Realized")
    first = {"start_s": 0, "end_s": overview.unchanged_until, "theory": result.summary["theory"]}
    for place, stretch in enumerate(result.summary.get("stretches", [first])):
        span = stretch["start_s"], stretch["end_s"]
        if (theory := _theory(stretch, column)) is not None:
            ax.plot(span, [theory * factor] * 2, "k--", label=None if place else "Theory")
        if place:
            ax.axvline(span[0], color=ORANGE, linestyle=":", label="Event" if place == 1 else None)
    ax.set(xlabel="Time (s)", ylabel=label)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(fontsize="small")
    return ax


def draw_distribution(result: Result, overview: LogOverview, column: str, ax: Any) -> Any:
    ax, shares = axes(ax), np.linspace(0, 1, 1001)
    values = np.quantile(overview.sample(column), shares, method="inverted_cdf")
    factor, label = label_of(column).axis(values.mean())
    ax.plot(values * factor, shares * 100, color=BLUE)
    if column == "secrecy_rate_bps_hz":
        ax.axvline(
            result.scenario.policy.target_rate, color="black", linestyle="--", label="Target"
        )
        ax.legend(fontsize="small")
    elif (positive := values[values > 0]).size and positive.max() > 100 * positive.min():
        ax.set_xscale("log", nonpositive="mask")
    ax.set(xlabel=label, ylabel="Blocks at or below (%)", ylim=(0, 102))
    return ax


def _theory(summary: dict[str, Any], column: str) -> float | None:
    return (summary["theory"] or {}).get("tx_power_w" if column == "power_w" else column)
