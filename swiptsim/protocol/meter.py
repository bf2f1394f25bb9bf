"""The one observer that sees everything, and turns it into the log and the statistics."""

from collections.abc import Callable
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import PAGE
from swiptsim.protocol.battery import Battery
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.event_trace import EventTrace
from swiptsim.protocol.measure import derived_figures, log_rows, per_block
from swiptsim.protocol.traffic import PacketQueue
from swiptsim.results.ledger import Ledger
from swiptsim.results.log import Columns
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

    def flush(self) -> None:
        if not self._waiting:
            return
        bursts, parts = zip(*self._waiting, strict=True)
        self._waiting = []
        span, seen = bursts[0], parts[0]
        if len(parts) > 1:
            span = Burst(span.start, sum(burst.count for burst in bursts), span.setup)
            seen = {name: np.concatenate([part[name] for part in parts]) for name in seen}
        rows = self._rows = log_rows(span, seen)
        rows["stretch"] = np.full(span.count, self._ledger.changes, np.int32)
        derived = derived_figures(span, rows)
        for store in self.stores.values():
            rows |= store.advance(span, rows | derived)
        self._ledger.add(rows | derived)
        if self.write and self._log_every > 1:
            kept = np.flatnonzero(span.blocks % self._log_every == 0)
            rows = {name: column[kept] for name, column in rows.items()}
        if self.write and len(rows["block"]):
            self.write(rows)
