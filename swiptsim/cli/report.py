from swiptsim.cli.options import AsJson, RunPath, announce
from swiptsim.report.terminal import progress_bar


def command(run: RunPath, as_json: AsJson = False) -> None:
    """Write report.html into a run folder, and print its path."""
    with progress_bar("Drawing"):
        from swiptsim.report.page.page import write_report
        from swiptsim.results.folder.reader import REPORT
        from swiptsim.results.result import load_run

        write_report(load_run(run), run / REPORT, title=f"swiptsim run: {run.resolve().name}")
    announce(run / REPORT, str(run / REPORT), as_json)
