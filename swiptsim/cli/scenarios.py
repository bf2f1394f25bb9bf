from swiptsim.cli.options import AsJson, print_json
from swiptsim.report.terminal import print_tables
from swiptsim.scenario.shipped_files import introduction, shipped_scenarios


def command(as_json: AsJson = False) -> None:
    """List the shipped scenarios."""
    rows = [
        [name, introduction(path)[0].lstrip("# ")] for name, path in shipped_scenarios().items()
    ]
    if as_json:
        print_json({"scenarios": [{"name": name, "about": about} for name, about in rows]})
    else:
        hint = "Run one with `swiptsim run NAME`, or copy it with `swiptsim init NAME`."
        print_tables([("", ["Name", "About"], rows)], [hint])
