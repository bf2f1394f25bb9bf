"""SINRs as measured from the samples of the data phase. They are NaN in blocks without any."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams import through
from swiptsim.physics.waveform import measure_sinr, scaled
from swiptsim.protocol.burst import Burst


def measured_ir_sinr(burst: Burst) -> Array:
    sinr = np.full(burst.count, np.nan)
    record = burst.record
    if (samples := record.ir.cleaned_samples) is not None:
        rows = burst.sampled
        amplitude = burst.decoders_amplitude
        u = through(record.air.u, record.tx.beams.message)[rows] * amplitude
        u_est = record.ir.message_u_est
        assumed = None if u_est is None else u_est[rows] * amplitude
        assert record.tx.message is not None
        with np.errstate(invalid="ignore"):  # a decoder that gets no time measures nothing
            sinr[rows] = measure_sinr(samples, record.tx.message, u, burst.decoded_symbols, assumed)
    return sinr


def measured_er_sinr(burst: Burst, cracked: Array) -> Array:
    """Of the best-placed ER, or of the ERs' signals combined. `cracked` has a row per ER."""
    sinr = np.full(burst.count, np.nan)
    air = burst.record.air
    tx = burst.record.tx
    if air.er_samples is None:
        return sinr
    listeners = burst.setup.listeners
    rows = burst.sampled
    v = through(air.v, tx.beams.message)[:, rows]
    samples = list(air.er_samples)
    cancels = listeners.cancels_an(cracked[:, rows])
    if tx.an is not None and cancels.any():
        copies = through(air.v, tx.beams.pilot)[:, rows] * cancels
        samples = [own - scaled(tx.an, copy) for own, copy in zip(samples, copies, strict=True)]
    if listeners.collude:
        weights = _combiner(burst, v)
        combined = np.sum(list(map(scaled, samples, weights)), axis=0)
        sinr[rows] = _measure(burst, combined, (weights * v).sum(axis=0))
    else:
        sinr[rows] = np.max([_measure(burst, *own) for own in zip(samples, v, strict=True)], axis=0)
    return sinr


def _combiner(burst: Burst, v: Array) -> Array:
    """The MMSE weights conj(C⁻¹·v) for the covariance C of all that the ERs receive.

    What arrives along the message's own channel v changes only their scale. So on one beam they
    are those of maximum-ratio combining.
    """
    tx = burst.record.tx
    rows = burst.sampled
    covariance = np.diag([er.noise for er in burst.scenario.receivers])
    if tx.beams.an is None:
        channels = np.moveaxis(burst.record.air.v[..., rows], -1, 0)
        per_direction = (tx.decision.alpha * tx.decision.power)[rows] / (channels.shape[-1] - 1)
        covariance = covariance + per_direction[:, None, None] * (channels @ channels.conj().mT)
    weights = np.linalg.solve(covariance, v.T[..., None])[..., 0].T.conj()
    return weights / np.abs(weights).max(axis=0)


def _measure(burst: Burst, samples: Array, channel: Array) -> Array:
    message = burst.record.tx.message
    assert message is not None
    lengths = burst.data_symbols[burst.sampled].astype(int)
    return measure_sinr(samples, message, channel, lengths)
