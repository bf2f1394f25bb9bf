from functools import partial
from typing import Annotated

from typer import Exit, Option

from swiptsim.cli.options import (
    INTERRUPTED,
    AsJson,
    Folder,
    Force,
    Metrics,
    Precision,
    Resume,
    Settings,
    Source,
    Workers,
    assignments,
    listed,
    precision_share,
    print_rows,
)
from swiptsim.errors import InputError
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    source: Source = None,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="As in 1m,2m,4m or 1m:4m:0.5m or 1m:8m:x2. Repeatable."),
    ] = None,
    replications: Annotated[int, Option(help="Independent runs of each point.")] = 1,
    metrics: Metrics = None,
    precision: Precision = None,
    theory_only: Annotated[bool, Option("--theory-only", help="Simulate nothing.")] = False,
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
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
    from swiptsim.report.study_tables import sweep_table
    from swiptsim.report.sweep_layout import (
        default_metrics,
        metrics_in,
        possible_metrics,
        require_metrics,
    )
    from swiptsim.report.sweep_plot import figure_table, plot_sweep
    from swiptsim.scenario.load import find_scenario, read_scenario
    from swiptsim.studies.grid import axes_of
    from swiptsim.studies.sweep import sweep
    from swiptsim.studies.sweep_folder import FIGURE, FIGURE_FILES, RESULTS

    axes = dict(assignments(vary))
    if len(axes) < len(vary or []):
        raise InputError("--vary names one key twice; give all its values at once")
    # The first point stands in for the scenario, which alone may lack a key that is varied.
    first_point = {key: values[0] for key, values in axes_of(axes).items()}
    # The sweep warns of idle keys itself, since it knows all the points.
    path = None if source is None else find_scenario(source)
    scenario = read_scenario(path, dict(assignments(settings)) | first_point)
    chosen = listed(metrics)
    require_metrics(
        [name for name in chosen if not name.startswith("ers.")], possible_metrics(scenario)
    )
    try:
        with progress_bar("Sweeping") as progress:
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
        panels = [partial(plot_sweep, results, metric=metric) for metric in shown]
        write_figure(out / FIGURE, panels, figure_table(results))
        tell(f"Wrote {', '.join([RESULTS, *FIGURE_FILES])} to {out}")
    if as_json:
        print_rows(results)
    else:
        print_tables([sweep_table(results, metric) for metric in shown])
