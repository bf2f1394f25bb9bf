"""The statistics of a whole run and of each stretch between changes, and their summary."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from swiptsim.files import FORMAT_VERSION, software_versions
from swiptsim.metric_names import nested
from swiptsim.model.links import link_budget
from swiptsim.model.rare_ers import draws_rare_ers
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.own_beams import record_of
from swiptsim.physics.key.own_exchange import name_of
from swiptsim.results.changes import ChangeTable, add_row
from swiptsim.results.folder.log import Columns
from swiptsim.results.notes.budgets import budgets_of
from swiptsim.results.notes.stretch import MAX_STRETCHES, Stretch
from swiptsim.results.notes.summary import notes_on
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import NO_DENOMINATOR
from swiptsim.results.statistics.tally import Statistic, Sums, Tally
from swiptsim.results.statistics.weighted_tally import tally_for
from swiptsim.scenario.schema import Scenario


class RunStatistics:
    """One tally for the whole run, and one for each stretch.

    `statistics_in` gives the metrics to average, with their sizes in a set-up.

    Attributes:
        only_sums: Set in a worker, which works out sums and leaves their keeping to the run.
    """

    def __init__(
        self, scenario: Scenario, statistics_in: Callable[[Scenario], list[Statistic]]
    ) -> None:
        self._statistics_in = statistics_in
        self.dependence = Dependence.of(scenario)
        self.whole = tally_for(scenario, statistics_in(scenario), self.dependence.trace_rows)
        self._blank = copy.deepcopy(self.whole)
        self.only_sums = False
        self.stretch_start = 0
        self._budgets: list[tuple[int, dict[str, float]]] = []  # from which block each holds
        self.changes = -1  # of the set-up; opening the first stretch makes it 0
        self._changes: ChangeTable = {}
        self._stretches: list[Stretch] = []
        self._draws_rare_ers = draws_rare_ers(scenario)
        self._began_without_ers = False  # whether its first blocks lack the ERs' rare channels

    def open(self, stretch: Stretch, stated: tuple[Scenario, Scenario]) -> None:
        """Begin a stretch. `stated` are the run's set-up and its own, before a goal's search."""
        self.changes += 1
        self.stretch_start = stretch.start
        if self.only_sums:
            return
        self.dependence = self.dependence.including(stretch.scenario).under(stretch.scheme)
        budgets = budgets_of(stretch.scenario)
        if not self._budgets or budgets != self._budgets[-1][1]:
            self._budgets.append((stretch.start, budgets))
        add_row(self._changes, stated[0], stretch.start, stretch.changes, stated[1])
        if self.changes >= MAX_STRETCHES:
            return
        # The first stretch is the whole run, until a second one opens.
        if self.changes == 1:
            self._stretches[0].tally = copy.deepcopy(self.whole)
        stretch.tally = self.whole
        if self.changes:
            statistics = self._statistics_in(stretch.scenario)
            stretch.tally = tally_for(stretch.scenario, statistics, self.dependence.trace_rows)
        for name, jump in stretch.scheme.rare_deviations(stretch.scenario).items():
            stretch.tally.jumps[name] = jump
            self.whole.jumps[name] = np.maximum(jump, self.whole.jumps.get(name, 0))
        self._stretches.append(stretch)

    def sums_of(self, metrics: Columns, weight: Array | None, start: int) -> list[Sums]:
        """What the blocks from `start` add to the whole run, and to their stretch if it counts."""
        firsts = (
            [start, start - self.stretch_start] if 0 < self.changes < MAX_STRETCHES else [start]
        )
        return [self._blank.sums_of(metrics, weight, first) for first in firsts]

    def merge(self, sums: list[Sums]) -> None:
        """Count the next blocks."""
        self.dependence = self.dependence.under(self._stretches[0].scheme)  # it may show only now
        for tally, own in zip([self.whole, self._stretches[-1].tally], sums, strict=False):
            tally.merge(own)

    def summary(self, partial: bool, stores: dict[str, Any]) -> dict[str, Any]:
        """The content of summary.json (docs/formats.md).

        Args:
            partial: Whether the run is not finished.
            stores: The battery's and the queue's own entries.
        """
        first = self._stretches[0]
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "versions": software_versions(),
            "blocks": self.whole.count,
            "partial": partial,
            **first.beside_theory(self.whole.intervals(self.dependence), self._mean_budgets()),
            "link_budget": link_budget(first.scenario),
            "checksums": first.scenario.checksums,
        }
        is_noisy = not first.scenario.protocol.ideal
        if summary["theory"] and is_noisy and not first.scheme.predicts_real_protocol:
            summary["idealized"] = True
        if first.scheme.solved and first.scheme.solved.goal:
            summary["goal"] = first.scheme.solved.goal
        if own := name_of(first.exchange):
            summary["key_exchange"] = own
        if beams := record_of(first.scenario.own_beams):
            summary["beams"] = beams
        if channels := first.scenario.own_channels:
            summary["channels"] = channels.record
        if steering := first.scenario.carried.steering:
            summary["steering"] = steering.record
        if drop := first.scenario.drop:
            summary["drop"] = drop
        if recording := first.scenario.recording:
            summary["trace"] = {"rows": len(recording.ir), "skipped": recording.skipped}
        if sources := first.scenario.data_sources:
            summary["data"] = sources
        if (self.changes or first.changes) and self.changes < MAX_STRETCHES:
            summary["stretches"] = [stretch.summary() for stretch in self._stretches]
        if self.changes or first.changes:
            summary["changes"] = copy.deepcopy(self._changes)
        summary = nested(summary) | stores
        fades = self.dependence.fades(self.whole.count)
        notes = notes_on(summary, self._stretches, self.changes, fades, self._began_without_ers)
        summary["notes"] = [*notes, *self._notes_on_ratios()]
        return summary

    def _notes_on_ratios(self) -> Iterator[str]:
        listed = self._stretches if self.changes < MAX_STRETCHES else []
        for name in self.whole.names:
            if not self.whole.has_value(name):
                yield f"The ratio {name!r} {NO_DENOMINATOR}."
            elif lacking := sum(not stretch.tally.has_value(name) for stretch in listed):
                yield f"In {lacking} of the stretches, the ratio {name!r} {NO_DENOMINATOR}."

    def _mean_budgets(self) -> dict[str, float]:
        """The power budget and the harvest demands, averaged over the blocks so far."""
        starts = [start for start, _ in self._budgets]
        _, first = self._budgets[0]
        names = [name for name in first if all(name in each for _, each in self._budgets)]
        budgets = [[each[name] for name in names] for _, each in self._budgets]
        shares = np.diff([*starts, self.whole.count]) / self.whole.count
        return dict(zip(names, (shares @ np.array(budgets)).tolist(), strict=True))

    def state(self) -> Any:
        """The tallies as plain numbers for a checkpoint, which `restore` takes back."""
        state: list[Any] = [tally.state() for tally in self._tallies()]
        if self._draws_rare_ers:
            state.append({"began_without_ers": self._began_without_ers})
        return state

    def restore(self, state: Any) -> None:
        tallies = self._tallies()
        for tally, saved in zip(tallies, state[: len(tallies)], strict=True):
            tally.restore(saved)
        if self._draws_rare_ers:
            self._began_without_ers = state[-1]["began_without_ers"]

    def _tallies(self) -> list[Tally]:
        return [self.whole, *(stretch.tally for stretch in self._stretches)]
