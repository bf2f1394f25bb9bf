"""The keys and samples of a burst's last block, for users who want to look at them."""

from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns


def last_signals(burst: Burst) -> Columns:
    record = burst.record
    keys = {
        "sent_key": record.tx.key,
        "decoded_key": record.ir.key,
        "guessed_key": record.er.guessed_key,
        "ir_symbols": record.ir.key_symbols,
        "er_symbols": record.er.key_symbols,
    }
    signals = {name: values[:, -1] for name, values in keys.items() if values is not None}
    if burst.count - 1 in burst.sampled:
        samples = {
            "message": record.tx.message,
            "ir_samples": record.ir.samples,
            "cleaned_samples": record.ir.cleaned_samples,
            "er_samples": record.air.er_samples,
        }
        length = int(burst.data_symbols[-1])
        signals |= {name: rows[-1, :length] for name, rows in samples.items() if rows is not None}
    return signals
