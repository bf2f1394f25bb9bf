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
    print_json,
    scenario_from,
)
from swiptsim.report.terminal import print_tables, tell

FILES = ["region.csv", "region.png", "region.pdf"]


def command(
    source: Source = None,
    settings: Settings = None,
    points: Annotated[int, Option(help="Demands from none to the largest.")] = 21,
    schemes: Annotated[
        str | None, Option(help="As in optimal,no-an,fixed-alpha:0.3; by default the scenario's.")
    ] = None,
    as_json: AsJson = False,
    out: Folder = None,
    force: Force = False,
) -> None:
    """Trace the Outage-Energy or Rate-Energy boundary."""
    from swiptsim.files import write_csv
    from swiptsim.report.canvas import new_figure, save
    from swiptsim.report.region_plot import plot_region
    from swiptsim.report.study_tables import region_table
    from swiptsim.studies.region import region

    check_output(out, FILES, force)
    table = region(scenario_from(source, settings), points, schemes)
    if out:
        write_csv(out / "region.csv", table)
        figure = new_figure(partial(plot_region, table))
        save(figure, out / "region.png", out / "region.pdf")
        tell(f"Wrote {', '.join(FILES)} to {out}")
    if as_json:
        print_json({"points": table.to_dict("records")})
    else:
        print_tables([region_table(table)])
