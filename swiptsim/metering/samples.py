"""SINRs as measured from the samples of the data phase. They are NaN in blocks without any."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.waveform import measure_sinr, scaled
from swiptsim.protocol.burst import Burst


def measured_ir_sinr(burst: Burst) -> Array:
    sinr = np.full(burst.count, np.nan)
    if (samples := burst.record.ir.cleaned_samples) is not None:
        sinr[burst.sampled] = _measure(burst, samples, burst.record.air.u[burst.sampled])
    return sinr


def measured_er_sinr(burst: Burst, cracked: Array) -> Array:
    """Of the best-placed ER, or of the ERs' signals combined. `cracked` has a row per ER."""
    sinr = np.full(burst.count, np.nan)
    air = burst.record.air
    if air.er_samples is None:
        return sinr
    listeners = burst.setup.listeners
    rows = burst.sampled
    v = air.v[:, rows]
    samples = list(air.er_samples)
    cancels = listeners.cancels_an(cracked[:, rows])
    if (an := burst.record.tx.an) is not None and cancels.any():
        samples = [own - scaled(an, gain) for own, gain in zip(samples, v * cancels, strict=True)]
    if listeners.collude:  # maximum-ratio combining
        weights = listeners.scaled(v.conj()) / np.abs(v).max(axis=0)
        combined = np.sum(list(map(scaled, samples, weights)), axis=0)
        sinr[rows] = _measure(burst, combined, (weights * v).sum(axis=0))
    else:
        sinr[rows] = np.max([_measure(burst, *own) for own in zip(samples, v, strict=True)], axis=0)
    return sinr


def _measure(burst: Burst, samples: Array, channel: Array) -> Array:
    message = burst.record.tx.message
    assert message is not None
    return measure_sinr(samples, message, channel, burst.data_symbols[burst.sampled].astype(int))
