"""The keys that changed during a run, as a table that can be joined to its log."""

from collections.abc import Iterable, Mapping
from typing import Any

from swiptsim.scenario.schema import Scenario

# A row per stretch: its `start_block`, and the value in it of each key that ever changed.
ChangeTable = dict[str, list[Any]]


def add_row(
    table: ChangeTable, first: Scenario, start: int, keys: Iterable[str], setup: Scenario
) -> None:
    """A stretch from this block on, whose set-up has these keys changed. `first` began the run."""
    starts = table.setdefault("start_block", [])
    for key in keys:
        if key not in table:
            table[key] = [first.cell_of(key)] * len(starts)
    for key, values in table.items():
        values.append(start if values is starts else setup.cell_of(key))


def rebuilt_changes(scenario: Scenario, summary: Mapping[str, Any]) -> ChangeTable:
    """The table for a summary without one: from its stretches, or else the events."""
    changes_at: dict[int, dict[str, Any]] = {0: {}}
    if "stretches" in summary:
        start = 0
        for stretch in summary["stretches"]:
            changes_at[start] = stretch["set"]
            start += stretch["blocks"]
    else:
        for event in sorted(scenario.events, key=lambda event: event.at):
            if (start := scenario.block_at(event.at)) < summary["blocks"]:
                changes_at[start] = changes_at.get(start, {}) | event.set
    table: ChangeTable = {}
    # The battery's first charge is past, and must not stop its capacity from shrinking.
    past = {"battery.initial": "0 J"} if scenario.battery else {}
    setup = scenario.replace({"events": [], **past})
    for start, changes in changes_at.items():
        setup = setup.replace(changes)
        add_row(table, scenario, start, changes, setup)
    return table
