"""The commands from a scenario to one run and its files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import swiptsim
from swiptsim.cli import options
from swiptsim.files import write_text
from swiptsim.mistakes import counted
from swiptsim.report.terminal import (
    print_json,
    print_result,
    print_tables,
    printable,
    progress_bar,
    tell,
)
from swiptsim.scenario.shipped_files import introduction, shipped_scenarios


def scenarios(as_json: options.AsJson = False) -> None:
    """List the shipped scenarios."""
    about = {name: introduction(path)[0].lstrip("# ") for name, path in shipped_scenarios().items()}
    document = {"scenarios": [{"name": name, "about": text} for name, text in about.items()]}
    hint = "Run one with `swiptsim run NAME`, or copy it with `swiptsim init NAME`."
    print_result(as_json, document, [("", ["Name", "About"], about.items())], [hint])


def init(
    name: Annotated[
        str | None, Argument(help="A shipped scenario to start from, or the file to write.")
    ] = None,
    settings: options.Settings = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default, scenario.toml.")] = None,
    every_key: Annotated[
        bool, Option("--all", help="List every setting, not only the main ones.")
    ] = False,
    as_json: options.AsJson = False,
    force: options.Force = False,
) -> None:
    """Write a commented scenario file to edit."""
    from swiptsim.scenario.template import commented_toml, short_toml

    shipped = shipped_scenarios().get((name or "").lower())
    if name and not shipped and not out:
        out = Path(name)
        name = None
    out = out or Path("scenario.toml")
    options.check_output(out.parent, [out.name], force)
    scenario = options.scenario_from(name, settings)
    opening_comment = introduction(shipped) if shipped else []
    as_text = commented_toml if every_key else short_toml
    write_text(out, as_text(scenario, opening_comment))
    _announce(out, f"Wrote {out}. Edit it, then: swiptsim run {out}", as_json)


def solve(
    source: options.Source = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the policy as JSON.")] = None,
    force: options.Force = False,
) -> None:
    """Compute a scenario's policy and its theory."""
    from swiptsim.model.links import link_budget
    from swiptsim.report.tables.setup import data_tables, link_budget_table, policy_tables

    with progress_bar("Solving"):
        scenario = options.scenario_from(source, settings)
        if out:
            out = out / "policy.json" if out.is_dir() else out
            options.check_output(out.parent, [out.name], force)
        policy = swiptsim.solve(scenario)
    if out:
        policy.save(out)
        tell(f"Wrote {out}")
    budget = link_budget_table(scenario, link_budget(scenario))
    tables = [*data_tables(scenario.data_sources), budget, *policy_tables(policy)]
    print_result(as_json, policy.summary | {"data": scenario.data_sources}, tables)


def run(
    source: options.Source = None,
    settings: options.Settings = None,
    policy: options.PolicyFile = None,
    metrics: options.Metrics = None,
    precision: options.Precision = None,
    workers: Annotated[
        int | None, Option(help="Local processes; by default all cores, if the run is long.")
    ] = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    out: options.Folder = None,
    force: options.Force = False,
    resume: options.Resume = False,
) -> None:
    """Simulate the protocol, and compare it with theory."""
    share = options.precision_share(precision)
    try:
        with progress_bar("Preparing") as preparing:
            scenario = options.scenario_from(source, settings)  # first, as imports are slow

            from swiptsim.own.objects import Own
            from swiptsim.report.tables.run import result_tables, run_notes, setup_tables
            from swiptsim.run.simulation import prepare

            own = Own(metrics=options.optional_among(options.listed(metrics), scenario))
            given_policy = swiptsim.load_policy(policy) if policy else None
            simulation = prepare(scenario, given_policy, out, force, resume, preparing, own)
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
        except swiptsim.Interrupted as stopped:
            result = stopped.result
    except KeyboardInterrupt:  # before the first block, or pressed twice
        tell("Interrupted.")
        raise Exit(options.INTERRUPTED) from None
    if as_json:
        print_json(result.summary)
    else:
        tables = setup_tables(scenario, result.summary) + result_tables(scenario, result.summary)
        print_tables(tables, run_notes(scenario, result.summary))
    if result.summary["partial"]:
        tell("Interrupted. The same command with --resume carries on." if out else "Interrupted.")
        raise Exit(options.INTERRUPTED)
    if out:
        tell(f"Wrote {out}")


def report(run: options.RunPath, as_json: options.AsJson = False) -> None:
    """Write report.html into a run folder, and print its path."""
    from swiptsim.results.folder.run_folder import REPORT

    with progress_bar("Drawing"):
        title = f"swiptsim run: {run.resolve().name}"
        swiptsim.write_report(swiptsim.load_run(run), run / REPORT, title)
    _announce(run / REPORT, str(run / REPORT), as_json)


def export(
    run: options.RunPath,
    csv: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    as_json: options.AsJson = False,
    force: options.Force = False,
) -> None:
    """Write a run's block log as CSV."""
    from swiptsim.results.result import export_csv

    options.check_output(csv.parent, [csv.name], force)
    with progress_bar("Exporting"):
        rows = export_csv(swiptsim.load_run(run), csv)
    _announce(csv, f"Wrote {counted(rows, 'row')} to {csv}", as_json)


def _announce(path: Path, line: str, as_json: bool) -> None:
    """The result of a command that only writes one file."""
    if as_json:
        print_json({"path": str(path)})
    else:
        print(printable(line))
