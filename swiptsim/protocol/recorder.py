"""Where a run's results go, when it saves a checkpoint, and when it has seen enough."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from swiptsim.claim import check_mode, locked
from swiptsim.errors import InputError, warn
from swiptsim.physics.draws import PAGE
from swiptsim.policy.policy import Policy
from swiptsim.policy.theory import OBJECTIVE_FIGURE
from swiptsim.protocol.network import Network
from swiptsim.results.budgets import budget_note
from swiptsim.results.folder import RunFolder
from swiptsim.results.log import MemoryLog, ParquetLog, check_fits_in_memory
from swiptsim.results.result import Result
from swiptsim.results.tally import ENOUGH_FADES
from swiptsim.results.writer import RunWriter
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.units import show

CHECKPOINT_ROWS, CHECKPOINT_SECONDS = 2**18, 2.0  # whichever comes first


class Recorder:
    def __init__(
        self, scenario: Scenario, policy: Any, network: Network, precision: float | None
    ) -> None:
        if precision is not None and not (isinstance(precision, float) and 0 < precision < 1):
            raise InputError(f"precision must be a share such as 0.05 (5 %), not {precision!r}")
        self._scenario, self._policy, self._network = scenario, policy, network
        self._precision, self._saved_at = precision, time.monotonic()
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
                check_fits_in_memory(self._scenario.blocks // self._scenario.log.every, way_out)
                self._write_to(MemoryLog())
            yield None
            return
        folder = RunFolder(Path(out))
        writer = self._writer = RunWriter(folder.path, self._scenario)
        policy = self._policy if isinstance(self._policy, Policy) else None
        with locked(folder.path):
            checkpoint = folder.resumable(self._scenario) if resume else None
            state = checkpoint.state if checkpoint else None
            if checkpoint and state:
                writer.resume(folder, checkpoint, policy)
                self._precision = self._precision or state["precision"]
            else:
                folder.check_free(force or resume)
                writer.begin(policy)
            self._write_to(writer.log)
            yield state

    @property
    def finished(self) -> bool:
        """The precision is judged only at the ends of pages, so that timing cannot sway it."""
        block = self._network.clock.block
        return block >= self._scenario.blocks or (block % PAGE == 0 and self._precise_enough())

    def save_if_due(self) -> None:
        if not self._writer:
            return
        ends_page = self._network.clock.block % PAGE == 0
        is_full = ends_page and self._writer.log.waiting_rows >= CHECKPOINT_ROWS
        if is_full or time.monotonic() - self._saved_at > CHECKPOINT_SECONDS:
            self._save()

    def finish(self) -> Result:
        summary = self._save()
        # A user's policy has no theory that would lead them to the notes.
        if not isinstance(self._policy, Policy) and (note := budget_note(summary)):
            warn(note)
        traffic = summary.get("traffic")
        if traffic and not traffic["stable"]:
            offered, service = (show(traffic[f"{n}_bps"], "bit/s") for n in ("offered", "service"))
            warn(
                f"the queue is unstable: {offered} arrive and only {service} can be sent, so its "
                "delays grow with the length of the run; lower traffic.arrival_rate"
            )
        if self._precision and not summary["precision"]["reached"] and not summary["partial"]:
            warn(f"the precision of ±{100 * self._precision:g} % was not reached; raise blocks")
        events = self._network.meter.trace.table()
        return Result(self._scenario, self._policy, summary, events, self._log)

    def _write_to(self, log: MemoryLog | ParquetLog) -> None:
        self._log, self._network.meter.write = log, log.append

    def _precise_enough(self) -> bool:
        """Never before the last event, nor on a handful of fades."""
        if not self._precision or not (achieved := self._achieved()):
            return False
        block, scenario = self._network.clock.block, self._scenario
        eventful = any(block <= scenario.block_at(e.at) < scenario.blocks for e in scenario.events)
        steady = self._network.ledger.dependence.fades(block) >= ENOUGH_FADES
        return achieved <= self._precision and steady and not eventful

    def _achieved(self) -> float | None:
        """The longer arm of the objective's interval, as a share of its mean."""
        ledger = self._network.ledger
        if not ledger.whole.count:
            return None
        figure = OBJECTIVE_FIGURE[self._scenario.policy.objective]
        mean, low, high = ledger.whole.interval(figure, ledger.dependence).values()
        return max(high - mean, mean - low, 1e-16 * mean) / mean if mean else None

    def _summary(self) -> dict[str, Any]:
        summary = self._network.ledger.summary(partial=not self.finished)
        summary |= {name: store.summary() for name, store in self._network.meter.stores.items()}
        if learner := self._network.controller.learner:
            summary["online"] = dict(zip(("lambda", "mu"), learner.multipliers, strict=True))
        if self._precision:
            summary["precision"] = {
                "target": self._precision,
                "achieved": self._achieved(),
                "reached": self.finished and self._precise_enough(),
            }
        return summary

    def _save(self) -> dict[str, Any]:
        """Bring the log up to date, write a checkpoint if there is a folder, and summarise."""
        meter = self._network.meter
        with meter.counting_all():
            summary = self._summary()
        if self._writer:
            state = self._network.state() | {"precision": self._precision}
            try:
                self._writer.save(summary, meter.trace.table(), state)
            except InputError as error:
                raise InputError(f"{error}. Once that is mended, --resume carries on") from None
            self._saved_at = time.monotonic()
        return summary
