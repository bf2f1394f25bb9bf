"""The commands that take many solves or runs."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import swiptsim
from swiptsim.cli import options
from swiptsim.errors import InputError
from swiptsim.files import write_csv
from swiptsim.report.terminal import (
    print_json,
    print_result,
    print_tables,
    progress_bar,
    tell,
)

VALIDATION_FILES = ["validation.csv", "validation.png", "losses.csv", "losses.png"]
COMPARISON = "comparison.csv"


def region(
    source: options.Source = None,
    settings: options.Settings = None,
    points: Annotated[int, Option(help="Demands from none to the largest.")] = 21,
    schemes: Annotated[
        str | None, Option(help="As in optimal,no-an,fixed-alpha:0.3; by default the scenario's.")
    ] = None,
    demand: Annotated[str, Option(help="Whose demand to trace: er, or ir if it harvests.")] = "er",
    as_json: options.AsJson = False,
    out: options.Folder = None,
    force: options.Force = False,
) -> None:
    """Trace the Outage-Energy or Rate-Energy boundary."""
    from swiptsim.report.plots.region import files_of, write_region
    from swiptsim.report.tables.study import region_table

    files = files_of("region")
    options.check_output(out, files, force)
    with progress_bar("Solving"):
        scenario = options.scenario_from(source, settings, [schemes or ""])
        table = swiptsim.region(scenario, points, schemes, demand=demand)
    if out:
        write_region(out / "region", table)
        tell(f"Wrote {', '.join(files)} to {out}")
    print_result(as_json, {"points": table.to_dict("records")}, [region_table(table)])


def validate(
    source: options.Source = None,
    settings: options.Settings = None,
    policy: options.PolicyFile = None,
    as_json: options.AsJson = False,
    out: options.Folder = None,
    force: options.Force = False,
) -> None:
    """Check theory against runs, and draw up the loss budget."""
    from swiptsim.report.plots.figure_files import write_pictures
    from swiptsim.report.tables.study import validation_view

    options.check_output(out, VALIDATION_FILES, force)
    with progress_bar("Validating"):
        scenario = options.scenario_from(source, settings)
        given_policy = swiptsim.load_policy(policy) if policy else None
        checked = swiptsim.validate(scenario, given_policy)
    if out:
        write_csv(out / "validation.csv", checked.comparisons)
        write_pictures([partial(swiptsim.plot_validation, checked)], out / "validation.png")
        write_csv(out / "losses.csv", checked.losses)
        write_pictures([partial(swiptsim.plot_losses, checked)], out / "losses.png")
        tell(f"Wrote {', '.join(VALIDATION_FILES)} to {out}")
    print_result(as_json, checked.summary, *validation_view(checked))
    raise Exit(0 if checked.passed else 1)


def paper(
    out: options.Folder = None,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
) -> None:
    """Reproduce the paper's Figures 2 to 5 and its claims."""
    from swiptsim.report.plots.region import files_of, write_region
    from swiptsim.report.tables.study import claims_table
    from swiptsim.studies.paper import FIGURE_NUMBERS, paper_claims, paper_figures

    names = [name for number in FIGURE_NUMBERS for name in files_of(f"figure{number}")]
    options.check_output(out, [*names, "claims.csv"], force)
    with progress_bar("Solving and simulating"):
        curves = paper_figures(list(FIGURE_NUMBERS), workers)
        claims = paper_claims(curves)
    if out:
        for number, table in curves.items():
            write_region(out / f"figure{number}", table, non_outage=True)
        write_csv(out / "claims.csv", claims)
        tell(f"Wrote figure2 to figure5 (.csv, .png, .pdf, .mat, .dat) and claims.csv to {out}")
    print_result(as_json, {"claims": claims.to_dict("records")}, [claims_table(claims)])


def sweep(
    source: options.Source = None,
    settings: options.Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUES", help="As in 1m,2m,4m or 1m:4m:0.5m or 1m:8m:x2. Repeatable."),
    ] = None,
    replications: Annotated[int, Option(help="Independent runs, or drops, of each point.")] = 1,
    metrics: options.Metrics = None,
    as_map: Annotated[bool, Option("--map", help="Draw a map over two varied numbers.")] = False,
    precision: options.Precision = None,
    theory_only: Annotated[bool, Option("--theory-only", help="Simulate nothing.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_wait: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait once the last worker is lost.")
    ] = 60,
    as_json: options.AsJson = False,
    out: options.Folder = None,
    force: options.Force = False,
    resume: options.Resume = False,
) -> None:
    """Run every combination of some settings' values."""
    from swiptsim.report.over_drops import has_drops
    from swiptsim.report.sweep_layout import shown_metrics
    from swiptsim.report.tables.study import sweep_table
    from swiptsim.studies.sweep_folder import DROP_FILES, FIGURE_FILES, RESULTS

    axes = dict(options.assignments(vary))
    if len(axes) < len(vary or []):
        raise InputError("--vary names one setting twice; give all its values at once")
    # The sweep warns of idle keys itself, since it knows all the points.
    scenario = _first_scenario(source, settings, axes)
    chosen = options.listed(metrics, keep_case=True)
    try:
        results = swiptsim.sweep(
            scenario,
            axes,
            replications=replications,
            precision=options.precision_share(precision),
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
        advice = " The same command with --resume runs the rest." if out else ""
        tell(f"Interrupted.{advice}")
        raise Exit(options.INTERRUPTED) from None
    shown = shown_metrics(results, chosen)
    if out:
        files = [RESULTS, *FIGURE_FILES, *DROP_FILES * has_drops(results)]
        tell(f"Wrote {', '.join(files)} to {out}")
    if as_json:
        print_json(_rows(results))
    elif not as_map:  # whose hundreds of rows say less than its figure
        print_tables([sweep_table(results, metric) for metric in shown])


def _first_scenario(
    source: str | None, settings: list[str] | None, vary: dict[str, Any]
) -> "swiptsim.Scenario":
    """The first point stands in for the scenario, which alone may lack a key that is varied."""
    from swiptsim.scenario.checks.consistency import TooNearError
    from swiptsim.scenario.load import find_scenario, read_scenario
    from swiptsim.studies.axes import SETUP, axes_of, changes_of

    path = None if source is None else find_scenario(source)
    changes = dict(options.assignments(settings))
    # What one set-up changes must not reach the others.
    shared = [steps for axis, steps in axes_of(vary).items() if axis != SETUP]
    try:
        return read_scenario(path, changes | changes_of(steps[0] for steps in shared))
    except TooNearError:  # a grid of positions may start at the Tx
        return read_scenario(path, changes | changes_of(steps[-1] for steps in shared))


def compare(
    source: options.Source = None,
    settings: options.Settings = None,
    schemes: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="As in optimal,fixed-alpha:0.5. The first is the baseline."),
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option("--policy", metavar="FILE", help="A saved policy, after the schemes. Repeatable."),
    ] = None,
    metrics: options.Metrics = None,
    as_json: options.AsJson = False,
    out: options.Folder = None,
    force: options.Force = False,
) -> None:
    """Measure how policies differ, on the same random draws."""
    from swiptsim.metric_names import EFFICIENCY
    from swiptsim.policy.evaluate import DELIVERED, METRICS
    from swiptsim.report.sweep_layout import possible_metrics
    from swiptsim.report.tables.study import comparison_tables

    options.check_output(out, [COMPARISON], force)
    scenario = options.scenario_from(source, settings, schemes)
    policies: dict[str, Any] = {name: name for name in options.listed(schemes)}
    for path in dict.fromkeys(files or []):
        name = f"./{path}" if str(path) in policies else str(path)  # it may be named as a scheme is
        policies[name] = swiptsim.load_policy(path)
    if len(policies) < 2:
        raise InputError("name two policies or more, as in --schemes optimal,fixed-alpha:0.5")
    known = possible_metrics(scenario)
    usual = [*METRICS, *DELIVERED.values(), *[EFFICIENCY] * scenario.counts_draw]
    if not scenario.protocol.ideal:
        usual.append("net_secrecy_rate_bps_hz")
    shown = options.listed(metrics) or [name for name in usual if name in known]
    with progress_bar("Comparing"):
        table = swiptsim.compare(
            scenario, policies, metrics=options.optional_among(shown, scenario)
        )
    if out:
        write_csv(out / COMPARISON, table)
        tell(f"Wrote {COMPARISON} to {out}")
    print_result(as_json, _rows(table), comparison_tables(table, shown))


def _rows(table: Any) -> dict[str, Any]:
    """A DataFrame for JSON, which has null in place of NaN."""
    return {"rows": table.astype(object).where(table.notna(), None).to_dict("records")}
