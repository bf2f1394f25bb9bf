"""SINRs as measured from the samples of the data phase. They are NaN in blocks without any."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams import LEAST_NORM, through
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
    an = tx.beams.an_through(air.v, through(air.v, tx.beams.message))[..., rows] * ~cancels[:, None]
    sinr[rows] = 0.0
    for group in listeners.groups:
        members = [row for row in range(len(v))[group] if listeners.sensitivity[row]]
        if members:
            weights = _combiner(burst, members, v[members], an[members])
            combined = np.sum(list(map(scaled, [samples[row] for row in members], weights)), axis=0)
            own = _measure(burst, combined, (weights * v[members]).sum(axis=0))
            sinr[rows] = np.maximum(sinr[rows], own)
    return sinr


def _combiner(burst: Burst, members: list[int], v: Array, an: Array) -> Array:
    """The MMSE weights conj(C⁻¹·v), for the covariance C of the noise and the AN at these rows."""
    if len(members) == 1:
        return np.ones(v.shape)
    decision = burst.record.tx.decision
    an = np.moveaxis(an, -1, 0)
    an_power = (decision.alpha * decision.power)[burst.sampled, None, None]
    noise = np.diag([burst.scenario.er_antennas[row].noise for row in members])
    weights = np.linalg.solve(noise + an_power * (an @ an.conj().mT), v.T[..., None])[
        ..., 0
    ].T.conj()
    return weights / (np.abs(weights).max(axis=0) + LEAST_NORM)


def _measure(burst: Burst, samples: Array, channel: Array) -> Array:
    message = burst.record.tx.message
    assert message is not None
    lengths = burst.data_symbols[burst.sampled].astype(int)
    return measure_sinr(samples, message, channel, lengths)
