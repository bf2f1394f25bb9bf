"""The HTML report of a run: one file that needs no network."""

import base64
import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from swiptsim.files import write_text
from swiptsim.policy.policy import Policy
from swiptsim.report import run_plots
from swiptsim.report.labels import label_of
from swiptsim.report.log_overview import LogOverview
from swiptsim.report.policy_plot import draw_policy
from swiptsim.report.tables import Table, run_tables
from swiptsim.results.result import Result
from swiptsim.scenario.dotted import flatten

METRICS = ["secrecy_rate_bps_hz", "outage", "harvested_w", "power_w"]


def write_report(result: Result, path: str | os.PathLike[str], title: str = "swiptsim run") -> None:
    import jinja2

    loader = jinja2.PackageLoader("swiptsim.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    setup = flatten(result.scenario.document | {"checksum": result.summary["checksums"]})
    page = environment.get_template("page.html").render(
        title=title,
        scenario=result.scenario,
        summary=result.summary,
        tables=run_tables(result.scenario, result.summary),
        setup=Table("", ["Key", "Value"], [[key, str(value)] for key, value in setup.items()]),
        galleries=_galleries(result),
    )
    write_text(Path(path), page)


def _galleries(result: Result) -> dict[str, list[tuple[str, str]]]:
    """Per heading, each picture's description and content."""
    summary = result.summary
    battery = ["battery_j", "load_powered"] if "battery" in summary else []
    queue = ["queue_packets", "throughput_bps"] if "traffic" in summary else []
    overview = LogOverview(result, [*METRICS, "alpha", *battery, *queue])

    def pictures(draw: Callable[..., Any], columns: list[str]) -> list[tuple[str, str]]:
        return [(label_of(c).name, _svg(partial(draw, result, overview, c))) for c in columns]

    maps = []
    if isinstance(result.policy, Policy):
        means = summary["link_budget"]["ir"]["gain"], summary["link_budget"]["er"]["gain"]
        for show in ("power", "alpha"):
            maps.append(
                (f"Map of {show}", _svg(partial(draw_policy, result.policy, means, show=show)))
            )
    changing = "stretches" in summary or "online" in summary
    return {
        "Running means": pictures(run_plots.draw_running_mean, METRICS),
        "Over time": pictures(run_plots.draw_series, METRICS if changing else []),
        "Battery": pictures(run_plots.draw_series, battery),
        "Queue": pictures(run_plots.draw_series, queue),
        "The first blocks": [("Timeline", _svg(partial(run_plots.plot_timeline, result)))],
        "The optimum that the policy learns"
        if "online" in summary
        else "The policy at the start": maps,
        "Distributions": pictures(run_plots.draw_distribution, [METRICS[0], *METRICS[2:], "alpha"]),
    }


def _svg(draw: Callable[[Any], Any]) -> str:
    from matplotlib.figure import Figure

    content = io.BytesIO()
    # Fixed margins: a layout engine would draw everything twice.
    figure = Figure(figsize=(4.8, 3.2))
    figure.subplots_adjust(left=0.16, bottom=0.17, right=0.94, top=0.91)
    draw(figure.subplots())
    figure.savefig(content, format="svg", metadata={"Date": None})
    return base64.b64encode(content.getvalue()).decode()
