"""The keys and samples of one block, for users who want to look at them."""

from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns


def signals_of(burst: Burst, place: int) -> Columns:
    """For the burst's block with this index, as far as they have been sent."""
    record = burst.record
    keys = {
        "sent_key": record.tx.key,
        "decoded_key": record.ir.key,
        "guessed_key": record.er.guessed_key,
        "ir_symbols": record.ir.key_symbols,
        "er_symbols": record.er.key_symbols,
    }
    signals = {name: values[:, place] for name, values in keys.items() if values is not None}
    if place in burst.sampled:
        samples = {
            "message": record.tx.message,
            "ir_samples": record.ir.samples,
            "cleaned_samples": record.ir.cleaned_samples,
            "er_samples": record.air.er_samples,
        }
        row = burst.sampled.searchsorted(place)
        length = int(burst.data_symbols[place])
        signals |= {name: rows[row, :length] for name, rows in samples.items() if rows is not None}
    return signals
