"""The statistics of a whole run and of each stretch between changes, and their summary."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from swiptsim.files import FORMAT_VERSION, software_versions
from swiptsim.model.links import link_budget
from swiptsim.policy.schemes.base import Scheme
from swiptsim.policy.theory import Metrics
from swiptsim.results.budgets import budget_note, check_budgets
from swiptsim.results.diagnosis import cause_of_gap, misses_theory
from swiptsim.results.log import Columns
from swiptsim.results.tally import ENOUGH_FADES, Dependence, Statistic, Tally
from swiptsim.scenario.schema import Scenario

MAX_STRETCHES = 200  # each costs a computation of its theory


def budgets_of(scenario: Scenario) -> tuple[float, float]:
    return scenario.tx.average_power, scenario.policy.min_harvest


@dataclass
class Stretch:
    """Blocks with one set-up. Its theory is costly, and is worked out only if it is listed."""

    start: int
    scenario: Scenario
    scheme: Scheme
    changes: dict[str, Any]
    resolved: bool
    tally: Tally = field(init=False)

    @cached_property
    def theory(self) -> Metrics | None:
        return self.scheme.theory(self.scenario)

    @property
    def errors(self) -> Metrics:
        """The numerical error of the policy's theory."""
        return self.scheme.solved.numerical_error if self.scheme.solved else {}

    def summary(self) -> dict[str, Any]:
        block_time = self.scenario.protocol.block
        realized = self.tally.intervals(Dependence.of(self.scenario))
        return {
            "start_s": self.start * block_time,
            "end_s": (self.start + self.tally.count) * block_time,
            "blocks": self.tally.count,
            "set": self.changes,
            "resolved": self.resolved,
            "theory": self.theory,
            "realized": realized,
            "budgets": check_budgets(*budgets_of(self.scenario), realized),
        }


class RunStatistics:
    """`statistics_in` gives the metrics to average, with their sizes in a set-up."""

    def __init__(
        self, scenario: Scenario, statistics_in: Callable[[Scenario], list[Statistic]]
    ) -> None:
        self._statistics_in = statistics_in
        self.dependence = Dependence.of(scenario)
        self.whole = Tally(statistics_in(scenario), self.dependence.trace_rows)
        self._budgets: list[tuple[int, tuple[float, float]]] = []  # from which block each holds
        self.changes = -1
        self._stretches: list[Stretch] = []

    def open(self, stretch: Stretch) -> None:
        self.changes += 1
        self.dependence = self.dependence.including(stretch.scenario)
        budgets = budgets_of(stretch.scenario)
        if not self._budgets or budgets != self._budgets[-1][1]:
            self._budgets.append((stretch.start, budgets))
        if self.changes >= MAX_STRETCHES:
            return
        # The first stretch is the whole run, until a second one opens.
        if self.changes == 1:
            self._stretches[0].tally = copy.deepcopy(self.whole)
        stretch.tally = self.whole
        if self.changes:
            stretch.tally = Tally(self._statistics_in(stretch.scenario), self.dependence.trace_rows)
        for name, jump in stretch.scheme.rare_deviations(stretch.scenario).items():
            stretch.tally.jumps[name] = jump
            self.whole.jumps[name] = np.maximum(jump, self.whole.jumps.get(name, 0))
        self._stretches.append(stretch)

    def add(self, figures: Columns) -> None:
        self.whole.add(figures)
        if 0 < self.changes < MAX_STRETCHES:
            self._stretches[-1].tally.add(figures)

    def summary(self, partial: bool) -> dict[str, Any]:
        first, realized = self._stretches[0], self.whole.intervals(self.dependence)
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "versions": software_versions(),
            "blocks": self.whole.count,
            "partial": partial,
            "theory": first.theory,
            "numerical_error": dict(first.errors) or None,
            "realized": realized,
            "budgets": check_budgets(*self._mean_budgets(), realized),
            "link_budget": link_budget(first.scenario),
            "checksums": first.scenario.checksums,
        }
        if recording := first.scenario.recording:
            summary["trace"] = {"rows": len(recording.ir), "skipped": recording.skipped}
        if sources := first.scenario.data_sources:
            summary["data"] = sources
        if (self.changes or first.changes) and self.changes < MAX_STRETCHES:
            summary["stretches"] = [stretch.summary() for stretch in self._stretches]
        return summary | {"notes": list(self._notes(summary))}

    def _mean_budgets(self) -> tuple[float, float]:
        """The power budget and the harvest demand, averaged over the blocks so far."""
        starts, budgets = zip(*self._budgets, strict=True)
        shares = np.diff([*starts, self.whole.count]) / self.whole.count
        power, harvest = shares @ np.array(budgets)
        return float(power), float(harvest)

    def _notes(self, summary: dict[str, Any]) -> Iterator[str]:
        first = self._stretches[0]
        if misses_theory(summary, first.errors):
            cause = "the set-up changed during the run, and this theory is that of its start"
            cause = (
                cause
                if self.changes
                else cause_of_gap(first.scenario, first.scheme, summary["realized"])
            )
            yield f"Realized differs from theory: {cause}."
        if self.changes >= MAX_STRETCHES:
            yield f"The run has over {MAX_STRETCHES} stretches, so they are not listed."
        elif self.changes:
            for stretch, figures in zip(self._stretches, summary["stretches"], strict=True):
                if misses_theory(figures, stretch.errors):
                    cause = cause_of_gap(stretch.scenario, stretch.scheme, figures["realized"])
                    start = figures["start_s"]
                    yield f"The stretch from {start:g} s differs from its own theory: {cause}."
                    break
        if note := budget_note(summary):
            yield note
        if (fades := self.dependence.fades(self.whole.count)) < ENOUGH_FADES:
            yield f"The run is worth only {fades:.0f} independent fades: its intervals are rough."
        yield from first.scheme.caveats(first.scenario)

    def state(self) -> Any:
        return [tally.state() for tally in self._tallies()]

    def restore(self, state: Any) -> None:
        for tally, saved in zip(self._tallies(), state, strict=True):
            tally.restore(saved)

    def _tallies(self) -> list[Tally]:
        return [self.whole, *(stretch.tally for stretch in self._stretches)]
