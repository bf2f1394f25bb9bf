"""Single blocks, for users who want to look at them: the protocol's events, keys and samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns

TRACED_BLOCKS = 5


class EventTrace:
    """The protocol's events in the first blocks, which run one at a time for its sake."""

    def __init__(self) -> None:
        self._rows: list[Any] = []

    def read(self, burst: Burst) -> None:
        if burst.start >= TRACED_BLOCKS:
            return
        for phase, sender, receivers in burst.record.air.transmissions:
            if _takes_place(burst, phase):
                start, end = burst.phases[phase]
                self._rows.append((start, burst.start, sender, "send", phase, end - start))
                for node in receivers:
                    self._rows.append((end, burst.start, node, "receive", phase, 0.0))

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


def signals_of(burst: Burst, place: int) -> Columns:
    """The keys and samples of the burst's block with this index, as far as they have been sent."""
    record = burst.record
    keys = {
        "sent_key": record.tx.key,
        "decoded_key": record.ir.key,
        "guessed_key": _of_ers([er.guessed_key for er in record.ers]),
        "ir_symbols": record.ir.key_symbols,
        "er_symbols": _of_ers([er.key_symbols for er in record.ers]),
    }
    signals = {name: values[..., place] for name, values in keys.items() if values is not None}
    if place in burst.sampled:
        samples = {
            "message": record.tx.message,
            "ir_samples": record.ir.samples,
            "cleaned_samples": record.ir.cleaned_samples,
            "er_samples": _of_ers(record.air.er_samples or [None]),
        }
        row = burst.sampled.searchsorted(place)
        length = int(burst.data_symbols[place])
        signals |= {
            name: rows[..., row, :length] for name, rows in samples.items() if rows is not None
        }
    return signals


def _of_ers(arrays: Sequence[Array | None]) -> Array | None:
    """One ER's array, or those of several along a new first axis."""
    present = [array for array in arrays if array is not None]  # a trusted ER hears no key
    return np.array(present) if len(arrays) > 1 and present else arrays[0]
