"""The one observer that sees everything, and turns it into the log and the statistics."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import PAGE
from swiptsim.protocol.battery import Battery
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.event_trace import EventTrace
from swiptsim.protocol.measure import derived_figures, log_rows, per_block
from swiptsim.protocol.setup import Setup
from swiptsim.protocol.traffic import PacketQueue
from swiptsim.results.ledger import Ledger
from swiptsim.results.log import Columns
from swiptsim.results.packing import pack, unpack
from swiptsim.scenario.schema import Scenario

KEY_SIGNALS = ("sent_key", "decoded_key", "guessed_key", "ir_symbols", "er_symbols")
DATA_SIGNALS = ("message", "ir_samples", "cleaned_samples", "er_samples")


class Meter:
    def __init__(self, scenario: Scenario, ledger: Ledger) -> None:
        self.trace, self.notes = EventTrace(), dict[str, Array]()
        self.write: Callable[[Columns], None] | None = None
        self.stores: dict[str, Battery | PacketQueue] = {}
        if scenario.battery:
            self.stores["battery"] = Battery(scenario.battery)
        if scenario.traffic:
            self.stores["traffic"] = PacketQueue(scenario.traffic, scenario.seed)
        self._ledger, self._log_every = ledger, scenario.log.every
        self._waiting: list[tuple[Burst, Columns]] = []
        self._rows: Columns = {}
        self._logged = 0  # the blocks whose rows were written
        self._closed: tuple[Burst, Columns] | None = None

    def note(self, **values: Array) -> None:
        self.notes.update(values)

    def close(self, burst: Burst) -> None:
        """Take in a finished burst. The sums wait for a whole page, whatever the burst length."""
        self._waiting.append((burst, per_block(burst, self.notes)))
        self._closed, self.notes = (burst, self.notes), {}
        if (burst.start + burst.count) % PAGE == 0:
            self.flush()

    def last_row(self) -> dict[str, Any] | None:
        self.flush()
        return {name: column[-1].item() for name, column in self._rows.items()} or None

    def last_signals(self) -> Columns:
        if not self._closed:
            return {}
        burst, notes = self._closed
        signals = {name: notes[name][:, -1] for name in KEY_SIGNALS if name in notes}
        if burst.count - 1 in burst.sampled:
            length = int(burst.data_symbols[-1])
            signals |= {name: notes[name][-1, :length] for name in DATA_SIGNALS}
        return signals

    @contextmanager
    def counting_all(self) -> Iterator[None]:
        """Within this, the sums include the blocks that wait for the end of their page.

        Afterwards those wait again. Rounding depends on how a sum is grouped, and the grouping
        must not depend on when a run was saved or stopped.
        """
        waiting = self._waiting
        sums: list[Any] = [self._ledger, *self.stores.values()] if waiting else []
        states = [copy.deepcopy(part.state()) for part in sums]
        self.flush()
        yield
        self._waiting = waiting
        for part, state in zip(sums, states, strict=True):
            part.restore(state)

    def state(self) -> Any:
        """What was seen in the blocks that wait."""
        return pack(self._join_waiting()[1]) if self._waiting else None

    def restore(self, state: Any, block: int, setup: Setup) -> None:
        self._logged = block
        if state:
            seen = unpack(state)
            count = len(seen["power_w"])
            self._waiting = [(Burst(block - count, count, setup), seen)]

    def flush(self) -> None:
        if not self._waiting:
            return
        span, seen = self._join_waiting()
        self._waiting = []
        rows = self._rows = log_rows(span, seen)
        rows["stretch"] = np.full(span.count, self._ledger.changes, np.int32)
        derived = derived_figures(span, rows)
        for store in self.stores.values():
            rows |= store.advance(span, rows | derived)
        self._ledger.add(rows | derived)
        self._log(span, rows)

    def _join_waiting(self) -> tuple[Burst, Columns]:
        if len(self._waiting) == 1:
            return self._waiting[0]
        bursts, parts = zip(*self._waiting, strict=True)
        span = Burst(bursts[0].start, sum(burst.count for burst in bursts), bursts[0].setup)
        return span, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _log(self, span: Burst, rows: Columns) -> None:
        if self.write and (self._log_every > 1 or span.start < self._logged):
            is_due = (span.blocks % self._log_every == 0) & (span.blocks >= self._logged)
            kept = np.flatnonzero(is_due)
            rows = {name: column[kept] for name, column in rows.items()}
        self._logged = span.start + span.count
        if self.write and len(rows["block"]):
            self.write(rows)
