"""The keys that changed during a run, as a table that can be joined to its log."""

from collections.abc import Iterable, Mapping
from typing import Any

from swiptsim.scenario.schema import Scenario


class ChangeTable:
    """A row per stretch: its `start_block`, and the value in it of each key that ever changed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._columns: dict[str, list[Any]] = {"start_block": []}

    @property
    def columns(self) -> dict[str, list[Any]]:
        return {name: list(values) for name, values in self._columns.items()}

    def add(self, start: int, keys: Iterable[str], setup: Scenario) -> None:
        """A stretch from this block on, whose set-up has these keys changed."""
        starts = self._columns["start_block"]
        for key in keys:
            if key not in self._columns:
                self._columns[key] = [self._scenario.cell_of(key)] * len(starts)
        for key, values in self._columns.items():
            values.append(start if values is starts else setup.cell_of(key))


def rebuilt_changes(scenario: Scenario, summary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The table's columns for a summary without them: from its stretches, or else the events."""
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
    table = ChangeTable(scenario)
    # The battery's first charge is past, and must not stop its capacity from shrinking.
    past = {"battery.initial": "0 J"} if scenario.battery else {}
    setup = scenario.replace({"events": [], **past})
    for start, changes in changes_at.items():
        setup = setup.replace(changes)
        table.add(start, changes, setup)
    return table.columns
