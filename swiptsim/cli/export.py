from pathlib import Path
from typing import Annotated

from typer import Option

from swiptsim.cli.options import Force, RunPath, check_output
from swiptsim.report.terminal import tell


def command(
    run: RunPath,
    csv: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    force: Force = False,
) -> None:
    """Write a run's block log as CSV."""
    from swiptsim.results.export import export_csv
    from swiptsim.results.result import load_run

    check_output(csv.parent, [csv.name], force)
    tell(f"Wrote {export_csv(load_run(run), csv):,} rows to {csv}")
