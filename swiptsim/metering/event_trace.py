"""The protocol's events in the first blocks, which run one at a time for its sake."""

from typing import Any

from swiptsim.protocol.burst import Burst

TRACED_BLOCKS = 5


class EventTrace:
    def __init__(self) -> None:
        self._rows: list[Any] = []

    def read(self, burst: Burst) -> None:
        if burst.start >= TRACED_BLOCKS:
            return
        for phase, sender, receivers in burst.record.air.transmissions:
            if _takes_place(burst, phase):
                start, end = burst.phases[phase]
                self._rows.append((start, burst.start, sender, "send", phase, end - start))
                self._rows += [
                    (end, burst.start, node, "receive", phase, 0.0) for node in receivers
                ]

    def rows(self) -> list[Any]:
        """With the `EVENT_COLUMNS` of a run folder, by block and time."""
        return sorted(self._rows, key=lambda row: (row[1], row[0]))

    def state(self) -> Any:
        return self._rows

    def restore(self, state: Any) -> None:
        self._rows = state


def _takes_place(burst: Burst, phase: str) -> bool:
    if phase.endswith("pilot"):
        return not burst.pilot_age[0]
    # The ideal protocol's key is no event, even where the waveform needs one.
    return phase != "key" or burst.setup.er_listens
