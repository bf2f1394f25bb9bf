from functools import partial
from typing import Annotated

from typer import Exit, Option

from swiptsim.cli.options import (
    INTERRUPTED,
    AsJson,
    Folder,
    Force,
    Resume,
    Settings,
    Source,
    Workers,
    assignments,
    print_json,
    scenario_from,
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
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster.")] = None,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
    resume: Resume = False,
) -> None:
    """Run every combination of some keys' values."""
    from swiptsim.report.canvas import new_figure, save
    from swiptsim.report.study_tables import sweep_table
    from swiptsim.report.sweep_plot import plot_sweep
    from swiptsim.studies.grid import axes_of
    from swiptsim.studies.sweep import sweep
    from swiptsim.studies.sweep_folder import PLOT, RESULTS

    axes = dict(assignments(vary))
    if len(axes) < len(vary or []):
        raise InputError("--vary names one key twice; give all its values at once")
    # The first point stands in for the scenario, which alone may lack a key that is varied.
    first_point = {key: values[0] for key, values in axes_of(axes).items()}
    scenario = scenario_from(source, settings, first_point)
    try:
        with progress_bar("Sweeping") as progress:
            results = sweep(
                scenario,
                axes,
                replications=replications,
                workers=workers,
                scheduler=scheduler,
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
    if out:
        save(new_figure(partial(plot_sweep, results)), out / PLOT)
        tell(f"Wrote {RESULTS} and {PLOT} to {out}")
    if as_json:
        with_nulls = results.astype(object).where(results.notna(), None)  # JSON has no NaN
        print_json({"rows": with_nulls.to_dict("records")})
    else:
        print_tables([sweep_table(results)])
