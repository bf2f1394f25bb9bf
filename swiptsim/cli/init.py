from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swiptsim.cli.options import AsJson, Force, Settings, announce, check_output, scenario_from


def command(
    name: Annotated[
        str | None, Argument(help="A shipped scenario to start from, or the file to write.")
    ] = None,
    settings: Settings = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default, scenario.toml.")] = None,
    every_key: Annotated[
        bool, Option("--all", help="List every key, not only the main ones.")
    ] = False,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Write a commented scenario file to edit."""
    from swiptsim.files import write_text
    from swiptsim.scenario.shipped_files import introduction, shipped_scenarios
    from swiptsim.scenario.template import commented_toml, short_toml

    shipped = shipped_scenarios().get((name or "").lower())
    if name and not shipped and not out:
        out = Path(name)
        name = None
    out = out or Path("scenario.toml")
    check_output(out.parent, [out.name], force)
    scenario = scenario_from(name, settings)
    opening_comment = introduction(shipped) if shipped else []
    as_text = commented_toml if every_key else short_toml
    write_text(out, as_text(scenario, opening_comment))
    announce(out, f"Wrote {out}. Edit it, then: swiptsim run {out}", as_json)
