from functools import partial

from swiptsim.cli.options import AsJson, Folder, Force, Workers, check_output, print_json
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    out: Folder = None, workers: Workers = None, as_json: AsJson = False, force: Force = False
) -> None:
    """Reproduce the paper's Figures 2 to 5 and its claims."""
    from swiptsim.files import write_csv
    from swiptsim.report.plots.figure_files import names_of, write_figure
    from swiptsim.report.plots.region import figure_table, plot_region
    from swiptsim.report.tables.study import claims_table
    from swiptsim.studies.paper import FIGURE_NUMBERS, paper_claims, paper_figures

    stems = [f"figure{number}" for number in FIGURE_NUMBERS]
    names = [name for stem in stems for name in (f"{stem}.csv", *names_of(stem))]
    check_output(out, [*names, "claims.csv"], force)
    with progress_bar("Solving and simulating"):
        curves = paper_figures(list(FIGURE_NUMBERS), workers)
        claims = paper_claims(curves)
    if out:
        for number, table in curves.items():
            write_csv(out / f"figure{number}.csv", table)
            panel = partial(plot_region, table, non_outage=True)
            write_figure(out / f"figure{number}", [panel], figure_table(table))
        write_csv(out / "claims.csv", claims)
        tell(f"Wrote figure2 to figure5 (.csv, .png, .pdf, .mat, .dat) and claims.csv to {out}")
    if as_json:
        print_json({"claims": claims.to_dict("records")})
    else:
        print_tables([claims_table(claims)])
