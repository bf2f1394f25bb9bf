"""The HTML report of a run: which tables and plots each section has, and their captions."""

import base64
import io
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swiptsim.files import write_text
from swiptsim.mistakes import require, require_path
from swiptsim.policy.evaluate import OBJECTIVE_METRIC
from swiptsim.report.introduction import introduction
from swiptsim.report.labels import label_of
from swiptsim.report.plots import run as run_plots
from swiptsim.report.plots.constellation import draw_view, typical_views
from swiptsim.report.plots.log_overview import LogOverview
from swiptsim.report.plots.policy import decided, draw_policy, has_map, policy_map
from swiptsim.report.tables import Table
from swiptsim.report.tables import run as run_tables
from swiptsim.report.tables.setup import keys_table
from swiptsim.report.views import template
from swiptsim.results.result import Result
from swiptsim.schemes.registry import solved_policy

MAIN_COLUMNS = ["secrecy_rate_bps_hz", "outage", "harvested_w", "power_w"]
DISTRIBUTED_COLUMNS = ["secrecy_rate_bps_hz", "harvested_w", "power_w", "alpha"]
FIGURE_INCHES = (4.8, 3.2)  # two fit side by side on the page
# Of the axes. They are fixed, since a layout engine would draw everything twice.
EDGES = {"left": 0.19, "bottom": 0.17, "right": 0.94, "top": 0.91}

# What each column of the log is, as a caption names it.
SUBJECTS = {
    "secrecy_rate_bps_hz": "The secrecy rate bound",
    "outage": "The share of blocks below the target rate",
    "harvested_w": "The power that an energy receiver harvests",
    "ir_harvested_w": "The power that the information receiver harvests",
    "split": "The share of the power or the time that its decoder gets",
    "power_w": "The transmitter's power",
    "alpha": "The share of power spent on artificial noise",
    "secret_throughput_bps_hz": "The rate of secret bits that were decoded and did not leak",
    "battery_j": "The energy in the battery",
    "load_powered": "The share of the load that is powered",
    "queue_packets": "The number of packets that wait",
    "throughput_bps": "The bits that leave the queue each second",
}
DECISIONS = {
    "power": "The power that the transmitter chooses",
    "alpha": "The share α of that power which it spends on artificial noise",
    "split": "The share of the power or the time that it gives the information receiver's decoder",
    "tilt": "How far it turns the message's beam towards the energy receiver (away, if negative)",
}
RUNNING_MEAN = "{}, averaged up to each time. The band is the 95 % confidence interval."
SERIES = "{} over time, averaged over short spans."
DISTRIBUTION = "{}: the share of blocks at or below each value."
HARVESTS = "What each energy receiver harvested, with its 95 % interval, beside its demand."
LIMITS = "The code's limits are on the shares of the secrets sent, not on those of all blocks."
SYMBOLS = "Symbols drawn at the SINR of a typical block. The crosses are the points that were sent."
TIMELINE = "When each phase is on the air, at the start of the run. One without a bar is not sent."


class Plot(NamedTuple):
    name: str
    caption: str
    svg: str  # in base 64


class PageSection(NamedTuple):
    heading: str
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    notes: Sequence[str] = ()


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
    usage = 'write_report(simulate(scenario), "report.html")'
    require(result, Result, "a run's Result", usage)
    require_path(path, usage)
    keys = keys_table(result.scenario.document | {"checksum": result.summary["checksums"]})
    parts = {"introduction": introduction(result), "sections": sections(result), "keys": keys}
    write_text(Path(path), template("page.html").render(title=title, **parts))


def sections(result: Result) -> list[PageSection]:
    """The results, then what sets this scenario apart, and then what every run has."""
    scenario = result.scenario
    summary = result.summary
    learns = "online" in summary
    changing = MAIN_COLUMNS if learns or "stretches" in summary else []
    battery = ["battery_j", "load_powered"] if "battery" in summary else []
    queue = ["queue_packets", "throughput_bps"] if "traffic" in summary else []
    aim = OBJECTIVE_METRIC[scenario.policy.counts]
    if scenario.code and scenario.policy.counts == "rate":
        aim = "secret_throughput_bps_hz"
    harvests = []
    if "ers" in summary and scenario.harvesters[0].harvests:
        harvests = [_plot("Harvests", HARVESTS, run_plots.draw_harvests, result)]
    of_ir = ["ir_harvested_w"] if scenario.ir.harvests else []
    split = ["split"] if scenario.ir.chooses_split else []
    distributed = DISTRIBUTED_COLUMNS + of_ir + split
    needed = dict.fromkeys([aim, *changing, *distributed, *battery, *queue])
    overview = LogOverview(result, list(needed))

    def plots(draw: Callable[..., Any], caption: str, columns: list[str]) -> list[Plot]:
        return [
            _plot(label_of(name).name, caption.format(SUBJECTS[name]), draw, result, overview, name)
            for name in run_tables.with_meaning(scenario, columns)
        ]

    series = partial(plots, run_plots.draw_series, SERIES)
    running_mean = plots(run_plots.draw_running_mean, RUNNING_MEAN, [aim])
    distributions = partial(plots, run_plots.draw_distribution, DISTRIBUTION)
    timeline = [] if scenario.protocol.ideal else [_plot("Timeline", TIMELINE, _timeline, result)]
    # Their titles have two lines.
    views = [_plot(v.title, SYMBOLS, draw_view, v, top=0.85) for v in typical_views(result)]
    policy_heading = "The optimum that the policy learns" if learns else "The policy at the start"
    notes = run_tables.run_notes(scenario, summary)
    limits = [LIMITS] if scenario.code and scenario.code.margins else []
    main = [run_tables.main_table(scenario, summary), *run_tables.found_tables(summary)]
    every_section = [
        PageSection("Results", main, notes=notes),
        PageSection("Battery", run_tables.battery_tables(summary), series(battery)),
        PageSection("Queue", run_tables.traffic_tables(summary), series(queue)),
        PageSection("Over time", run_tables.stretch_tables(scenario, summary), series(changing)),
        PageSection("Each energy receiver", run_tables.er_tables(scenario, summary), harvests),
        PageSection("Secret bits delivered", run_tables.code_tables(summary), notes=limits),
        PageSection("What each receiver sees", plots=views),
        PageSection(policy_heading, plots=_policy_maps(result)),
        PageSection("Running mean", plots=running_mean),
        PageSection("Distributions", plots=distributions(distributed)),
        PageSection("The first blocks", plots=timeline),
        PageSection("Set-up", run_tables.setup_tables(scenario, summary)),
    ]
    return [section for section in every_section if section.tables or section.plots]


def _timeline(result: Result, ax: Any) -> None:
    ax.figure.set_layout_engine("tight")  # the ERs' names need a margin of their own
    run_plots.plot_timeline(result, ax)


def _policy_maps(result: Result) -> list[Plot]:
    """Only a solved policy is mapped: a user's own may be slow, or change when it is asked."""
    policy = solved_policy(result.policy)
    if policy is None or not has_map(policy):
        return []
    budget = result.summary["link_budget"]
    links = [budget["ir"], *budget.get("ers", {"": budget["er"]}).values()]
    antennas = [1, *(er.antennas for er in result.scenario.receivers)]
    means = np.repeat([link["gain"] for link in links], antennas).tolist()
    grid = policy_map(policy, result.scenario, means)
    caption = "{}, for each state of the channels. In the grey part it sends nothing."
    return [  # with room for the colour bar's label
        _plot(f"Map of {key}", caption.format(DECISIONS[key]), draw_policy, grid, key, right=0.89)
        for key in decided(grid)
    ]


def _plot(
    name: str, caption: str, draw: Callable[..., Any], *arguments: Any, **edges: float
) -> Plot:
    """`draw` takes the arguments, and then the axes."""
    from matplotlib.figure import Figure

    content = io.BytesIO()
    figure = Figure(figsize=FIGURE_INCHES)
    figure.subplots_adjust(**EDGES | edges)
    draw(*arguments, figure.subplots())
    figure.savefig(content, format="svg", metadata={"Date": None})
    return Plot(name, caption, base64.b64encode(content.getvalue()).decode())
