from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from swiptsim.cli.options import (
    INTERRUPTED,
    AsJson,
    Folder,
    Force,
    Metrics,
    Precision,
    Resume,
    Scheduler,
    Settings,
    Source,
    Workers,
    assignments,
    listed,
    optional_among,
    precision_share,
    print_rows,
)
from swiptsim.errors import InputError
from swiptsim.report.terminal import print_tables, progress_bar, tell

if TYPE_CHECKING:
    from swiptsim.scenario.schema import Scenario


def command(
    source: Source = None,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="As in 1m,2m,4m or 1m:4m:0.5m or 1m:8m:x2. Repeatable."),
    ] = None,
    replications: Annotated[int, Option(help="Independent runs of each point.")] = 1,
    metrics: Metrics = None,
    as_map: Annotated[bool, Option("--map", help="Draw a map over two varied numbers.")] = False,
    precision: Precision = None,
    theory_only: Annotated[bool, Option("--theory-only", help="Simulate nothing.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    worker_wait: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait once the last worker is lost.")
    ] = 60,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
    resume: Resume = False,
) -> None:
    """Run every combination of some keys' values."""
    from swiptsim.report.figure_files import write_figure
    from swiptsim.report.map_plot import map_table, plot_map
    from swiptsim.report.study_tables import sweep_table
    from swiptsim.report.sweep_layout import (
        NEEDS_TWO,
        default_metrics,
        metrics_in,
        possible_metrics,
        require_metrics,
    )
    from swiptsim.report.sweep_plot import figure_table, plot_sweep
    from swiptsim.scenario.load import find_scenario
    from swiptsim.studies.grid import axes_of
    from swiptsim.studies.sweep import sweep
    from swiptsim.studies.sweep_folder import FIGURE, FIGURE_FILES, RESULTS

    axes = dict(assignments(vary))
    if len(axes) < len(vary or []):
        raise InputError("--vary names one key twice; give all its values at once")
    # The sweep warns of idle keys itself, since it knows all the points.
    path = None if source is None else find_scenario(source)
    scenario = _first_scenario(path, dict(assignments(settings)), axes_of(axes))
    numbers = [key for key in axes_of(axes) if type(scenario.value_of(key)) in (int, float)]
    if as_map and not len(numbers) == len(axes) == 2:
        raise InputError(f"--map: {NEEDS_TWO}, and no others")
    if as_map and not out:
        raise InputError("--map draws a figure, which needs a folder; add --out")
    chosen = listed(metrics)
    require_metrics(
        [name for name in chosen if not name.startswith("ers.")], possible_metrics(scenario)
    )
    try:
        with progress_bar("Sweeping") as progress:
            results = sweep(
                scenario,
                axes,
                metrics=optional_among(chosen),
                replications=replications,
                precision=precision_share(precision),
                theory_only=theory_only,
                workers=workers,
                scheduler=scheduler,
                worker_wait=worker_wait,
                out=out,
                force=force,
                resume=resume,
                progress=progress,
            )
    except KeyboardInterrupt:
        tell(
            "Interrupted. The same command with --resume runs the rest." if out else "Interrupted."
        )
        raise Exit(INTERRUPTED) from None
    shown = chosen or default_metrics(results)
    if (results.status == "ok").any():
        require_metrics(shown, metrics_in(results))
    else:
        shown = default_metrics(results)
    if out:
        plot, table = (plot_map, map_table) if as_map else (plot_sweep, figure_table)
        panels = [partial(plot, results, metric=metric) for metric in shown]
        write_figure(out / FIGURE, panels, table(results))
        tell(f"Wrote {', '.join([RESULTS, *FIGURE_FILES])} to {out}")
    if as_json:
        print_rows(results)
    elif not as_map:  # whose hundreds of rows say less than its figure
        print_tables([sweep_table(results, metric) for metric in shown])


def _first_scenario(
    path: Path | None, settings: dict[str, Any], axes: dict[str, list[Any]]
) -> "Scenario":
    """The first point stands in for the scenario, which alone may lack a key that is varied."""
    from swiptsim.scenario.checks import TooNearError
    from swiptsim.scenario.load import read_scenario

    try:
        return read_scenario(path, settings | {key: values[0] for key, values in axes.items()})
    except TooNearError:  # a grid of positions may start at the Tx
        return read_scenario(path, settings | {key: values[-1] for key, values in axes.items()})
