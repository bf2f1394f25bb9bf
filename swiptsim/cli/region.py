from functools import partial
from typing import Annotated

from typer import Option

from swiptsim.cli.options import (
    AsJson,
    Folder,
    Force,
    Settings,
    Source,
    check_output,
    listed,
    print_json,
    reader_of_alpha,
    scenario_from,
)
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    source: Source = None,
    settings: Settings = None,
    points: Annotated[int, Option(help="Demands from none to the largest.")] = 21,
    schemes: Annotated[
        str | None, Option(help="As in optimal,no-an,fixed-alpha:0.3; by default the scenario's.")
    ] = None,
    demand: Annotated[str, Option(help="Whose demand to trace: er, or ir if it harvests.")] = "er",
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
) -> None:
    """Trace the Outage-Energy or Rate-Energy boundary."""
    from swiptsim.files import write_csv
    from swiptsim.report.plots.figure_files import names_of, write_figure
    from swiptsim.report.plots.region import figure_table, plot_region
    from swiptsim.report.tables.study import region_table
    from swiptsim.studies.region import region

    files = ["region.csv", *names_of("region")]
    check_output(out, files, force)
    with progress_bar("Solving"):
        scenario = scenario_from(source, settings, reader_of_alpha(listed([schemes or ""])))
        table = region(scenario, points, schemes, demand=demand)
    if out:
        write_csv(out / "region.csv", table)
        write_figure(out / "region", [partial(plot_region, table)], figure_table(table))
        tell(f"Wrote {', '.join(files)} to {out}")
    if as_json:
        print_json({"points": table.to_dict("records")})
    else:
        print_tables([region_table(table)])
