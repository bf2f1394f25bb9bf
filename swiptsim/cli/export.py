from pathlib import Path
from typing import Annotated

from typer import Option

from swiptsim.cli.options import AsJson, Force, RunPath, announce, check_output
from swiptsim.mistakes import counted
from swiptsim.report.terminal import progress_bar


def command(
    run: RunPath,
    csv: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write a run's block log as CSV."""
    from swiptsim.results.export import export_csv
    from swiptsim.results.result import load_run

    check_output(csv.parent, [csv.name], force)
    with progress_bar("Exporting"):
        rows = export_csv(load_run(run), csv)
    announce(csv, f"Wrote {counted(rows, 'row')} to {csv}", as_json)
