from functools import partial

from typer import Exit

from swiptsim.cli.options import (
    AsJson,
    Folder,
    Force,
    PolicyFile,
    Settings,
    Source,
    check_output,
    print_json,
    scenario_from,
)
from swiptsim.report.terminal import print_tables, progress_bar, tell

FILES = ["validation.csv", "validation.png", "losses.csv", "losses.png"]


def command(
    source: Source = None,
    settings: Settings = None,
    policy: PolicyFile = None,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
) -> None:
    """Check theory against runs, and draw up the loss budget."""
    from swiptsim.files import write_csv
    from swiptsim.report.plots.figure_files import write_pictures
    from swiptsim.report.plots.validation import plot_losses, plot_validation
    from swiptsim.report.tables.study import validation_notes, validation_tables
    from swiptsim.solved.policy import load_policy
    from swiptsim.studies.validation import validate

    check_output(out, FILES, force)
    with progress_bar("Validating"):
        scenario = scenario_from(source, settings)
        given_policy = load_policy(policy) if policy else None
        checked = validate(scenario, given_policy)
    if out:
        for name, table, plot in (
            ("validation", checked.comparisons, plot_validation),
            ("losses", checked.losses, plot_losses),
        ):
            write_csv(out / f"{name}.csv", table)
            write_pictures([partial(plot, checked)], out / f"{name}.png")
        tell(f"Wrote {', '.join(FILES)} to {out}")
    if as_json:
        print_json(checked.summary)
    else:
        print_tables(validation_tables(checked), validation_notes(checked))
    raise Exit(0 if checked.passed else 1)
