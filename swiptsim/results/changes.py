"""The keys that changed during a run, as a table that can be joined to its log."""

from typing import Any

from swiptsim.results.stretch import Stretch
from swiptsim.scenario.schema import Scenario


class ChangeTable:
    """A row per stretch: its `start_block`, and the value in it of each key that ever changed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._columns: dict[str, list[Any]] = {"start_block": []}

    @property
    def columns(self) -> dict[str, list[Any]]:
        return {name: list(values) for name, values in self._columns.items()}

    def add(self, stretch: Stretch) -> None:
        starts = self._columns["start_block"]
        for key in stretch.changes:
            if key not in self._columns:
                self._columns[key] = [self._scenario.cell_of(key)] * len(starts)
        for key, values in self._columns.items():
            values.append(stretch.start if values is starts else stretch.scenario.cell_of(key))
