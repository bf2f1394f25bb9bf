"""The protocol's events in the first blocks, which run one at a time for its sake."""

from collections.abc import Iterable
from typing import Any

from swiptsim.protocol.burst import Burst

TRACED_BLOCKS = 5
COLUMNS = ["time_s", "block", "node", "event", "phase", "duration_s"]


class EventTrace:
    def __init__(self) -> None:
        self._rows: list[Any] = []

    def record(self, burst: Burst, phase: str, sender: str, receivers: Iterable[str]) -> None:
        if burst.start >= TRACED_BLOCKS:
            return
        if phase.endswith("pilot") and burst.pilot_age[0]:
            return
        if phase == "key" and not burst.setup.er_listens:
            return  # the ideal protocol's key is no event, even where the waveform needs one
        start, end = burst.phases[phase]
        self._rows.append((start, burst.start, sender, "send", phase, end - start))
        self._rows += [(end, burst.start, node, "receive", phase, 0.0) for node in receivers]

    def table(self) -> Any:
        import pandas as pd

        table = pd.DataFrame(self._rows, columns=COLUMNS)
        return table.sort_values(["block", "time_s"], kind="stable", ignore_index=True)

    def state(self) -> Any:
        return self._rows

    def restore(self, state: Any) -> None:
        self._rows = state
