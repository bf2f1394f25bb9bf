from pathlib import Path
from typing import Annotated

from typer import Option

from swiptsim.cli.options import (
    AsJson,
    Force,
    Settings,
    Source,
    check_output,
    print_json,
    scenario_from,
)
from swiptsim.report.terminal import print_tables, progress_bar, tell


def command(
    source: Source = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the policy as JSON.")] = None,
    force: Force = False,
) -> None:
    """Compute a scenario's policy and its theory."""
    from swiptsim.model.links import link_budget
    from swiptsim.report.tables.setup import data_tables, link_budget_table, policy_tables
    from swiptsim.run.solve import solve

    with progress_bar("Solving"):
        scenario = scenario_from(source, settings)
        if out:
            out = out / "policy.json" if out.is_dir() else out
            check_output(out.parent, [out.name], force)
        policy = solve(scenario)
    if out:
        policy.save(out)
        tell(f"Wrote {out}")
    if as_json:
        print_json(policy.summary | {"data": scenario.data_sources})
    else:
        budget = link_budget_table(scenario, link_budget(scenario))
        print_tables([*data_tables(scenario.data_sources), budget, *policy_tables(policy)])
