"""Where a run's results go, when it saves a checkpoint, and when it knows enough to stop."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.metric_names import METRIC_OF
from swiptsim.model.answer_sheet import AnswerSheet, changed_objects, difference, warn_of_unchecked
from swiptsim.output_folder import check_mode, locked
from swiptsim.own.probes import answer_sheets
from swiptsim.physics.beams.own_beams import record_of
from swiptsim.physics.draws import PAGE
from swiptsim.policy.evaluate import DELIVERED
from swiptsim.results.folder.log import MemoryLog, ParquetLog, check_fits_in_memory
from swiptsim.results.folder.run_folder import RunFolder, RunWriter
from swiptsim.results.notes.budgets import budget_note
from swiptsim.results.notes.summary import OF_THE_BLOCKS
from swiptsim.results.result import Result
from swiptsim.results.run_statistics import RunStatistics
from swiptsim.results.statistics.intervals import NO_DENOMINATOR
from swiptsim.results.statistics.tally import ENOUGH_FADES
from swiptsim.run.network import Network
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show

# A checkpoint is due after whichever comes first. The rows bound the memory, to about 30 MB.
CHECKPOINT_ROWS = 2**18
CHECKPOINT_SECONDS = 2.0


def check_precision(target: object) -> None:
    if not (isinstance(target, float) and 0 < target < 1):
        raise InputError(f"precision must be a share such as 0.05 (5 %), not {target!r}")


@dataclass
class Precision:
    """`target` is the most that either arm of the interval may be, as a share of the mean."""

    target: float
    scenario: Scenario
    statistics: RunStatistics

    def __post_init__(self) -> None:
        check_precision(self.target)

    def achieved(self) -> float | None:
        """For the objective, and with a code also for what is delivered of it."""
        tally = self.statistics.whole
        if not tally.count:
            return None
        objective = METRIC_OF[self.scenario.policy.objective]
        shares = []
        for name in {objective, DELIVERED.get(objective, objective)} & set(tally.names):
            if not tally.has_value(name):
                return None
            mean, low, high = tally.interval(name, self.statistics.dependence).values()
            if not mean:
                return None
            shares.append(max(high - mean, mean - low) / mean)
        return max(shares)

    def is_reached(self, block: int) -> bool:
        """Never before the last event, nor on a handful of fades."""
        achieved = self.achieved()
        if achieved is None or achieved > self.target:
            return False
        starts = (self.scenario.block_at(event.at) for event in self.scenario.events)
        has_events_left = any(block <= start < self.scenario.blocks for start in starts)
        return not has_events_left and self.statistics.dependence.fades(block) >= ENOUGH_FADES

    def summary(self, block: int, finished: bool) -> dict[str, Any]:
        reached = finished and self.is_reached(block)
        return {"target": self.target, "achieved": self.achieved(), "reached": reached}


class Recorder:
    """Made before the first block, so it holds the scenario and the scheme of the start."""

    def __init__(self, network: Network, precision: float | None) -> None:
        self._network = network
        self._scenario = network.stated
        self._scheme = network.setup.scheme
        names = network.own.with_those_of(self._scenario).names
        self._names = names | {"beams": record_of(self._scenario.own_beams)}
        self._precision = self._precision_of(precision)
        self._sheets: dict[str, AnswerSheet] = {}  # of the user's objects, if there is a folder
        self._ask_again_at = PAGE
        self._saved_at = time.monotonic()
        self._writer: RunWriter | None = None
        self._log: MemoryLog | ParquetLog | None = None

    @contextmanager
    def opened(
        self, out: str | os.PathLike[str] | None, force: bool, resume: bool, keep_log: bool
    ) -> Iterator[dict[str, Any] | None]:
        """Yields the state to resume from, if there is one."""
        check_mode(out, force, resume)
        if out is None:
            if keep_log:
                way_out = "pass out=FOLDER to stream it to disk or keep_log=False, or set log.every"
                rows = self._scenario.blocks // self._scenario.log.every
                check_fits_in_memory(rows, len(self._scenario.er_names), way_out)
                self._write_to(MemoryLog())
            yield None
            return
        folder = RunFolder(Path(out))
        writer = self._writer = RunWriter(folder.path, self._scenario)
        with locked(folder.path):
            checkpoint = folder.resumable(self._scenario) if resume else None
            state = checkpoint.state if checkpoint else None
            self._sheets = self._answer_sheets()
            if checkpoint and state:
                self._check_names(folder, state)
                writer.resume(folder, checkpoint, self._scheme.solved)
                self._check_objects(folder, state.get("answer_sheets", {}))
                self._precision = self._precision or self._precision_of(state["precision"])
            else:
                folder.check_free(force or resume)
                writer.begin(self._scheme.solved)
            self._write_to(writer.log)
            yield state

    @property
    def finished(self) -> bool:
        block = self._network.clock.block
        if block >= self._scenario.blocks or (block and self._network.feedback.stop):
            return True
        # The precision is judged only at the ends of pages, so that timing cannot sway it.
        return block % PAGE == 0 and bool(self._precision and self._precision.is_reached(block))

    def save_if_due(self) -> None:
        if not self._writer:
            return
        ends_page = self._network.clock.block % PAGE == 0
        is_full = ends_page and self._writer.log.waiting_rows >= CHECKPOINT_ROWS
        if is_full or time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()

    def finish(self, notes: list[str]) -> Result:
        self._ask_again_at = 0
        summary = self._save(notes)
        self._warn_of_trouble(summary)
        events = self._network.meter.trace.rows()
        return Result(self._scenario, self._scheme.policy, summary, events, self._log)

    def _check_names(self, folder: RunFolder, state: dict[str, Any]) -> None:
        for kind, now in self._names.items():
            if (stored := state.get(kind)) != (now or None):
                raise InputError(f"{folder.path}: cannot resume with {_other(kind, stored, now)}")

    def _answer_sheets(self) -> dict[str, AnswerSheet]:
        policies = {} if self._scheme.solved else {"the policy": self._scheme.policy}
        return answer_sheets([self._scenario], policies, self._network.own, self._network.meter.own)

    def _check_objects(self, folder: RunFolder, stored: dict[str, AnswerSheet]) -> None:
        if changed := changed_objects(stored, self._sheets):
            raise InputError(
                f"{folder.path}: cannot resume, since {', '.join(changed)} changed; pass the "
                "run's own, or start again with force=True"
            )
        warn_of_unchecked(stored, self._sheets, folder.path)
        self._sheets |= stored

    def _forget_what_has_learned(self) -> None:
        """Its first answers no longer tell it from another. Asking may be slow, so it is rare."""
        block = self._network.clock.block
        if block < self._ask_again_at:
            return
        self._ask_again_at = 2 * block
        for name, now in self._answer_sheets().items():
            if difference(self._sheets[name], now):
                self._sheets[name]["answers"] = None

    def _precision_of(self, target: float | None) -> Precision | None:
        if target is None:
            return None
        return Precision(target, self._scenario, self._network.meter.statistics)

    def _write_to(self, log: MemoryLog | ParquetLog) -> None:
        self._log = log
        self._network.meter.write = log.append

    def _summary(self, notes: Sequence[str]) -> dict[str, Any]:
        meter = self._network.meter
        stores = {name: store.summary() for name, store in meter.stores.items()}
        summary = meter.statistics.summary(not self.finished, stores)
        summary |= self._network.setup.scheme.summary()
        summary["notes"] += [*meter.decoding_cost.notes(), *notes]
        if note := self._network.idle_exchange_note():
            summary["notes"].append(note)
        if self._precision:
            summary["precision"] = self._precision.summary(self._network.clock.block, self.finished)
        return summary

    def _save(self, notes: Sequence[str] = ()) -> dict[str, Any]:
        """Bring the log up to date, write a checkpoint if there is a folder, and summarise."""
        meter = self._network.meter
        with meter.counting_all():
            summary = self._summary(notes)
        if self._writer:
            state = self._network.state()
            state["precision"] = self._precision.target if self._precision else None
            state |= {kind: name for kind, name in self._names.items() if name}
            if self._sheets:
                self._forget_what_has_learned()
                state["answer_sheets"] = self._sheets
            try:
                self._writer.save(summary, meter.trace.rows(), state)
            except InputError as error:
                raise InputError(f"{error}. Once that is put right, --resume carries on") from None
            self._saved_at = time.monotonic()
        return summary

    def _warn_of_trouble(self, summary: dict[str, Any]) -> None:
        # A user's policy has no theory that would lead them to the notes.
        if not self._scheme.solved and (note := budget_note(summary)):
            warn(note)
        if note := self._network.idle_exchange_note():
            warn(note)
        for note in summary["notes"]:
            if OF_THE_BLOCKS in note:
                warn(f"in this run, {note}")
        for metric in self._network.meter.own:
            if metric.name not in summary["realized"]:
                warn(f"the ratio {metric.name!r} {NO_DENOMINATOR}")
        traffic = summary.get("traffic")
        if traffic and not traffic["stable"]:
            offered = show(traffic["offered_bps"], "bit/s")
            service = show(traffic["service_bps"], "bit/s")
            warn(
                f"the queue is unstable: {offered} arrive and only {service} can be sent, so its "
                "delays grow with the length of the run; lower traffic.arrival_rate"
            )
        precision = summary.get("precision")
        if precision and not precision["reached"] and not summary["partial"]:
            warn(f"the precision of ±{100 * precision['target']:g} % was not reached; raise blocks")


def _other(kind: str, stored: Any, now: Any) -> str:
    """How the user's objects of this kind differ from those of the stored run."""
    if kind == "metrics":
        before, given = (", ".join(names or ["none"]) for names in (stored, now))
        return f"other metrics: the run has {before} of its own, and was now given {given}"
    other = "another key exchange than the run's own" if kind == "key_exchange" else f"other {kind}"
    if not stored:
        return f"{other}; leave yours out"
    call = stored["name"] if kind == "beams" else f"{kind}={stored}"
    return f"{other}; pass {call}() from Python"
