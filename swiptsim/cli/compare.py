from pathlib import Path
from typing import Annotated, Any

from typer import Option

from swiptsim.cli.options import (
    AsJson,
    Folder,
    Force,
    Metrics,
    Settings,
    Source,
    check_output,
    listed,
    optional_among,
    print_rows,
    reader_of_alpha,
    scenario_from,
)
from swiptsim.errors import InputError
from swiptsim.report.terminal import print_tables, progress_bar, tell

FILE = "comparison.csv"


def command(
    source: Source = None,
    settings: Settings = None,
    schemes: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="As in optimal,fixed-alpha:0.5. The first is the baseline."),
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option("--policy", metavar="FILE", help="A saved policy, after the schemes. Repeatable."),
    ] = None,
    metrics: Metrics = None,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
) -> None:
    """Measure how policies differ, on the same random draws."""
    from swiptsim.files import write_csv
    from swiptsim.policy.evaluate import DELIVERED, METRICS
    from swiptsim.report.sweep_layout import possible_metrics, require_metrics
    from swiptsim.report.tables.study import comparison_tables
    from swiptsim.solved.policy import load_policy
    from swiptsim.studies.compare import compare

    check_output(out, [FILE], force)
    scenario = scenario_from(source, settings, reader_of_alpha(listed(schemes)))
    policies: dict[str, Any] = {name: name for name in listed(schemes)}
    for path in dict.fromkeys(files or []):
        name = f"./{path}" if str(path) in policies else str(path)  # it may be named as a scheme is
        policies[name] = load_policy(path)
    if len(policies) < 2:
        raise InputError("name two policies or more, as in --schemes optimal,fixed-alpha:0.5")
    known = possible_metrics(scenario)
    usual = [*METRICS, *DELIVERED.values()]
    if not scenario.protocol.ideal:
        usual.append("net_secrecy_rate_bps_hz")
    shown = listed(metrics) or [name for name in usual if name in known]
    require_metrics(shown, known)
    with progress_bar("Comparing"):
        table = compare(scenario, policies, metrics=optional_among(shown))
    if out:
        write_csv(out / FILE, table)
        tell(f"Wrote {FILE} to {out}")
    if as_json:
        print_rows(table)
    else:
        print_tables(comparison_tables(table, shown))
