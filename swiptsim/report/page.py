"""The HTML report of a run: one file that needs no network."""

import base64
import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from swiptsim.files import write_text
from swiptsim.policy.schemes.registry import solved_policy
from swiptsim.report import run_plots
from swiptsim.report.ers_plot import draw_harvests
from swiptsim.report.labels import label_of
from swiptsim.report.log_overview import LogOverview
from swiptsim.report.policy_plot import decided, draw_policy, policy_map
from swiptsim.report.run_tables import run_notes, run_tables
from swiptsim.report.tables import Table
from swiptsim.results.result import Result
from swiptsim.scenario.dotted import flatten
from swiptsim.scenario.mistakes import require, require_path
from swiptsim.scenario.tabulated.table import brief

MAIN_COLUMNS = ["secrecy_rate_bps_hz", "outage", "harvested_w", "power_w"]
CODE_COLUMNS = ["secret_throughput_bps_hz", "leaked"]
DISTRIBUTED_COLUMNS = ["secrecy_rate_bps_hz", "harvested_w", "power_w", "alpha"]
FIGURE_INCHES = (4.8, 3.2)  # two fit side by side on the page

Gallery = list[tuple[str, str]]  # each figure's description, and its SVG in base 64


def write_report(result: Result, path: str | os.PathLike[str], title: str = "swiptsim run") -> None:
    """Write a run's tables, plots and set-up as one HTML file that needs no network.

    Args:
        result: From `simulate` or `load_run`, with its log.
        path: The file to write. One that exists is replaced.
        title: The page's heading.

    Raises:
        InputError: If the run kept no log.

    >>> import pathlib, tempfile
    >>> import swiptsim
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     swiptsim.write_report(result, path, title="My run")
    ...     "<h1>My run</h1>" in path.read_text(encoding="utf-8")
    True
    """
    import jinja2

    usage = 'write_report(simulate(scenario), "report.html")'
    require(result, Result, "a run's Result", usage)
    require_path(path, usage)
    loader = jinja2.PackageLoader("swiptsim.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    setup = flatten(result.scenario.document | {"checksum": result.summary["checksums"]})
    page = environment.get_template("page.html").render(
        title=title,
        scenario=result.scenario,
        summary=result.summary,
        notes=run_notes(result.scenario, result.summary),
        tables=run_tables(result.scenario, result.summary),
        setup=Table("", ["Key", "Value"], [[key, brief(value)] for key, value in setup.items()]),
        galleries=_galleries(result),
    )
    write_text(Path(path), page)


def _galleries(result: Result) -> dict[str, Gallery]:
    """The figures under each heading. The page leaves out a heading that has none."""
    summary = result.summary
    battery = ["battery_j", "load_powered"] if "battery" in summary else []
    queue = ["queue_packets", "throughput_bps"] if "traffic" in summary else []
    code = CODE_COLUMNS if result.scenario.code else []
    overview = LogOverview(result, [*MAIN_COLUMNS, "alpha", *code, *battery, *queue])

    def gallery(draw: Callable[..., Any], columns: list[str]) -> Gallery:
        return [
            (label_of(column).name, _svg(partial(draw, result, overview, column)))
            for column in columns
        ]

    learns = "online" in summary
    changing = learns or "stretches" in summary
    policy_heading = "The optimum that the policy learns" if learns else "The policy at the start"
    return {
        "Running means": gallery(run_plots.draw_running_mean, MAIN_COLUMNS),
        "Each ER": [("Harvests", _svg(partial(draw_harvests, summary)))]
        if "ers" in summary
        else [],
        "What the code delivers": gallery(run_plots.draw_running_mean, code),
        "Over time": gallery(run_plots.draw_series, MAIN_COLUMNS if changing else []),
        "Battery": gallery(run_plots.draw_series, battery),
        "Queue": gallery(run_plots.draw_series, queue),
        "The first blocks": [("Timeline", _svg(partial(run_plots.plot_timeline, result)))],
        policy_heading: _policy_maps(result),
        "Distributions": gallery(run_plots.draw_distribution, DISTRIBUTED_COLUMNS),
    }


def _policy_maps(result: Result) -> Gallery:
    """Only a solved policy is mapped: a user's own may be slow, or change when it is asked."""
    policy = solved_policy(result.policy)
    if policy is None:
        return []
    budget = result.summary["link_budget"]
    links = [budget["ir"], *budget.get("ers", {"": budget["er"]}).values()]
    grid = policy_map(policy, result.scenario, [link["gain"] for link in links])
    return [
        (f"Map of {show}", _svg(partial(draw_policy, grid, show=show))) for show in decided(grid)
    ]


def _svg(draw: Callable[[Any], Any]) -> str:
    from matplotlib.figure import Figure

    content = io.BytesIO()
    # Fixed margins: a layout engine would draw everything twice.
    figure = Figure(figsize=FIGURE_INCHES)
    figure.subplots_adjust(left=0.19, bottom=0.17, right=0.94, top=0.91)
    draw(figure.subplots())
    figure.savefig(content, format="svg", metadata={"Date": None})
    return base64.b64encode(content.getvalue()).decode()
