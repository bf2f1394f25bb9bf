"""The HTML report of a run: one file that needs no network."""

import os
from pathlib import Path

from swiptsim.files import write_text
from swiptsim.mistakes import require, require_path
from swiptsim.report.html import render
from swiptsim.report.page.introduction import introduction
from swiptsim.report.page.sections import sections
from swiptsim.report.tables.setup import keys_table
from swiptsim.results.result import Result


def write_report(result: Result, path: str | os.PathLike[str], title: str = "swiptsim run") -> None:
    """Write a run's tables, plots and set-up as one HTML file that needs no network.

    Args:
        result: From `simulate` or `load_run`, with its log.
        path: The file to write. One that exists is replaced.
        title: The page's heading.

    Raises:
        InputError: If the run kept no log.

    >>> import pathlib, tempfile
    >>> import swiptsim
    >>> result = swiptsim.simulate(swiptsim.load_scenario("figure2", {"blocks": 1000}))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     swiptsim.write_report(result, path, title="My run")
    ...     "<h1>My run</h1>" in path.read_text(encoding="utf-8")
    True
    """
    usage = 'write_report(simulate(scenario), "report.html")'
    require(result, Result, "a run's Result", usage)
    require_path(path, usage)
    page = render(
        "page.html",
        title=title,
        introduction=introduction(result),
        sections=sections(result),
        keys=keys_table(result.scenario.document | {"checksum": result.summary["checksums"]}),
    )
    write_text(Path(path), page)
