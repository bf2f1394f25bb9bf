import sys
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
    precision_share,
    print_rows,
)
from swiptsim.errors import InputError
from swiptsim.report.terminal import print_tables, tell

if TYPE_CHECKING:
    from swiptsim.scenario.schema import Scenario
    from swiptsim.studies.axes import Axes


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
    from swiptsim.report.sweep_layout import shown_metrics
    from swiptsim.report.tables.study import sweep_table
    from swiptsim.scenario.load import find_scenario
    from swiptsim.studies.axes import axes_of
    from swiptsim.studies.sweep_folder import FIGURE_FILES, RESULTS
    from swiptsim.sweeping import sweep

    axes = dict(assignments(vary))
    if len(axes) < len(vary or []):
        raise InputError("--vary names one key twice; give all its values at once")
    # The sweep warns of idle keys itself, since it knows all the points.
    path = None if source is None else find_scenario(source)
    scenario = _first_scenario(path, dict(assignments(settings)), axes_of(axes))
    chosen = listed(metrics, keep_case=True)
    try:
        results = sweep(
            scenario,
            axes,
            replications=replications,
            precision=precision_share(precision),
            theory_only=theory_only,
            workers=workers,
            scheduler=scheduler,
            worker_wait=worker_wait,
            out=out,
            force=force,
            resume=resume,
            progress=sys.stderr.isatty(),
            show=chosen,
            as_map=as_map,
        )
    except KeyboardInterrupt:
        tell(
            "Interrupted. The same command with --resume runs the rest." if out else "Interrupted."
        )
        raise Exit(INTERRUPTED) from None
    shown = shown_metrics(results, chosen)
    if out:
        tell(f"Wrote {', '.join([RESULTS, *FIGURE_FILES])} to {out}")
    if as_json:
        print_rows(results)
    elif not as_map:  # whose hundreds of rows say less than its figure
        print_tables([sweep_table(results, metric) for metric in shown])


def _first_scenario(path: Path | None, settings: dict[str, Any], axes: "Axes") -> "Scenario":
    """The first point stands in for the scenario, which alone may lack a key that is varied."""
    from swiptsim.scenario.checks.consistency import TooNearError
    from swiptsim.scenario.load import read_scenario
    from swiptsim.studies.axes import SETUP, changes_of

    # What one set-up changes must not reach the others.
    shared = [steps for axis, steps in axes.items() if axis != SETUP]
    try:
        return read_scenario(path, settings | changes_of(steps[0] for steps in shared))
    except TooNearError:  # a grid of positions may start at the Tx
        return read_scenario(path, settings | changes_of(steps[-1] for steps in shared))
