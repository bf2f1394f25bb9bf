from functools import partial

from swiptsim.cli.options import AsJson, Folder, Force, Workers, check_output, print_json
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    out: Folder = None, workers: Workers = None, as_json: AsJson = False, force: Force = False
) -> None:
    """Reproduce the paper's Figures 2 to 5 and its claims."""
    from swiptsim.files import write_csv
    from swiptsim.report.canvas import new_figure, save
    from swiptsim.report.region_plot import plot_region
    from swiptsim.report.study_tables import claims_table
    from swiptsim.studies.paper import FIGURE_NUMBERS, paper_figures
    from swiptsim.studies.paper_claims import paper_claims

    names = [
        f"figure{number}.{kind}" for number in FIGURE_NUMBERS for kind in ("csv", "png", "pdf")
    ]
    check_output(out, [*names, "claims.csv"], force)
    with progress_bar("Solving and simulating"):
        curves = paper_figures(list(FIGURE_NUMBERS), workers)
        claims = paper_claims(curves)
    if out:
        for number, table in curves.items():
            write_csv(out / f"figure{number}.csv", table)
            figure = new_figure(partial(plot_region, table, non_outage=True))
            save(figure, out / f"figure{number}.png", out / f"figure{number}.pdf")
        write_csv(out / "claims.csv", claims)
        tell(f"Wrote figure2 to figure5 (PNG, PDF, CSV) and claims.csv to {out}")
    if as_json:
        print_json({"claims": claims.to_dict("records")})
    else:
        print_tables([claims_table(claims)])
