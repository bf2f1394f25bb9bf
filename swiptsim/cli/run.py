from typing import Annotated

from typer import Exit, Option

from swiptsim.cli.options import (
    INTERRUPTED,
    AsJson,
    Folder,
    Force,
    Metrics,
    PolicyFile,
    Precision,
    Resume,
    Scheduler,
    Settings,
    Source,
    listed,
    optional_among,
    precision_share,
    print_json,
    scenario_from,
)
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    source: Source = None,
    settings: Settings = None,
    policy: PolicyFile = None,
    metrics: Metrics = None,
    precision: Precision = None,
    workers: Annotated[
        int | None, Option(help="Local processes; by default all cores, if the run is long.")
    ] = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
    resume: Resume = False,
) -> None:
    """Simulate the protocol, and compare it with theory."""
    share = precision_share(precision)
    try:
        with progress_bar("Preparing") as preparing:
            scenario = scenario_from(source, settings)  # before the slow imports, to refuse quickly

            from swiptsim.own.objects import Own
            from swiptsim.report.sweep_layout import possible_metrics, require_metrics
            from swiptsim.report.tables.run import result_tables, run_notes, setup_tables
            from swiptsim.results.result import Interrupted
            from swiptsim.run.simulation import prepare
            from swiptsim.solved.policy import load_policy

            chosen = listed(metrics)
            require_metrics(chosen, possible_metrics(scenario))
            asked = optional_among(chosen)
            given_policy = load_policy(policy) if policy else None
            simulation = prepare(
                scenario, given_policy, out, force, resume, preparing, Own(metrics=asked)
            )
        try:
            with progress_bar("Simulating", scenario.blocks) as progress:
                result = simulation.run(
                    out=out,
                    force=force,
                    resume=resume,
                    precision=share,
                    keep_log=False,
                    progress=progress,
                    workers="auto" if workers is None else workers,
                    scheduler=scheduler,
                )
        except Interrupted as stopped:
            result = stopped.result
    except KeyboardInterrupt:  # before the first block, or pressed twice
        tell("Interrupted.")
        raise Exit(INTERRUPTED) from None
    if as_json:
        print_json(result.summary)
    else:
        tables = setup_tables(scenario, result.summary) + result_tables(scenario, result.summary)
        print_tables(tables, run_notes(scenario, result.summary))
    if result.summary["partial"]:
        tell("Interrupted. The same command with --resume carries on." if out else "Interrupted.")
        raise Exit(INTERRUPTED)
    if out:
        tell(f"Wrote {out}")
