"""The keys and samples of one block, for users who want to look at them."""

from collections.abc import Sequence

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns


def signals_of(burst: Burst, place: int) -> Columns:
    """For the burst's block with this index, as far as they have been sent."""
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
