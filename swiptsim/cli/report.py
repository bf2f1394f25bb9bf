from swiptsim.cli.options import RunPath
from swiptsim.report.terminal import printable


def command(run: RunPath) -> None:
    """Write report.html into a run folder, and print its path."""
    from swiptsim.report.page import write_report
    from swiptsim.results.folder import REPORT
    from swiptsim.results.result import load_run

    write_report(load_run(run), run / REPORT, title=f"swiptsim run: {run.resolve().name}")
    print(printable(str(run / REPORT)))
