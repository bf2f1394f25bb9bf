"""SINRs and bit errors, as measured from the samples of the data phase."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import LEAST_NORM, through
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.physics.signals.waveform import equalised, measure_sinr, scaled
from swiptsim.protocol.burst import Burst


def measured(burst: Burst, cracked: Array) -> dict[str, Array]:
    """By their fields in `Observations`. They are NaN in blocks without samples."""
    ir_sinr, ir_ber = _at_ir(burst)
    er_sinr, er_ber = _at_er(burst, cracked)
    sinrs = {"measured_ir_sinr": ir_sinr, "measured_er_sinr": er_sinr}
    bers = {"measured_ir_ber": ir_ber, "measured_er_ber": er_ber}
    return sinrs | bers if burst.scenario.constellation else sinrs


def _at_ir(burst: Burst) -> tuple[Array, Array]:
    sinr, ber = np.full((2, burst.count), np.nan)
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
            if record.ir.ranks is not None:
                ber[rows] = _share_wrong(burst, record.ir.ranks, burst.decoded_symbols)
    return sinr, ber


def _at_er(burst: Burst, cracked: Array) -> tuple[Array, Array]:
    """Of the best-placed ER, or of the ERs' signals combined. `cracked` has a row per ER."""
    sinr, ber = np.full((2, burst.count), np.nan)
    tx = burst.record.tx
    if burst.record.air.er_samples is None or tx.message is None:
        return sinr, ber
    rows = burst.sampled
    lengths = burst.data_symbols[rows].astype(int)
    sinr[rows] = 0.0
    for number, (samples, channel) in _combined(burst, cracked).items():
        sinr[rows] = np.maximum(sinr[rows], measure_sinr(samples, tx.message, channel, lengths))
        if constellation := burst.scenario.constellation:
            amplitude = np.sqrt((1 - tx.decision.alpha) * tx.decision.power)[rows]
            detected = constellation.nearest(equalised(samples, channel * amplitude))
            is_best = _best_group(burst, cracked) == number
            ber[rows[is_best]] = _share_wrong(burst, detected, lengths)[is_best]
    return sinr, ber


def _combined(burst: Burst, cracked: Array) -> dict[int, tuple[Array, Array]]:
    """By the number of each group that listens: its combined samples, and the message's channel."""
    air = burst.record.air
    tx = burst.record.tx
    assert air.er_samples is not None
    listeners = burst.setup.listeners
    rows = burst.sampled
    v = through(air.v, tx.beams.message)[:, rows]
    samples = list(air.er_samples)
    cancels = listeners.cancels_an(cracked[:, rows])
    if tx.an is not None and cancels.any():
        copies = through(air.v, tx.beams.pilot)[:, rows] * cancels
        samples = [own - scaled(tx.an, copy) for own, copy in zip(samples, copies, strict=True)]
    an = tx.beams.an_through(air.v, through(air.v, tx.beams.message))[..., rows] * ~cancels[:, None]
    groups = {}
    for number, group in enumerate(listeners.groups):
        members = [row for row in range(len(v))[group] if listeners.sensitivity[row]]
        if members:
            weights = _combiner(burst, members, v[members], an[members])
            combined = np.sum(list(map(scaled, [samples[row] for row in members], weights)), axis=0)
            groups[number] = combined, (weights * v[members]).sum(axis=0)
    return groups


def _best_group(burst: Burst, cracked: Array) -> Array:
    """In each block with samples. It goes by the SINR: the fewest errors would count luck."""
    if len(burst.setup.listeners.groups) == 1:
        return np.zeros(len(burst.sampled), int)
    link = Link(burst.setup.receivers, burst.record.air.gains, cracked=cracked)
    return Outcomes(link, burst.record.tx.decision).each_er_sinr[:, burst.sampled].argmax(axis=0)


def _share_wrong(burst: Burst, detected: Array, lengths: Array) -> Array:
    """Of the bits in so many of each block's first symbols."""
    constellation = burst.scenario.constellation
    sent = burst.record.tx.ranks
    assert constellation
    assert sent is not None
    wrong = constellation.wrong_bits(sent, detected)
    counts = np.arange(wrong.shape[1]) < lengths[:, None]
    return wrong.sum(axis=1, where=counts) / (constellation.bits * lengths)


def _combiner(burst: Burst, members: list[int], v: Array, an: Array) -> Array:
    """The MMSE weights conj(C⁻¹·v), for the covariance C of the noise and the AN at these rows."""
    if len(members) == 1:
        return np.ones(v.shape)
    decision = burst.record.tx.decision
    an = np.moveaxis(an, -1, 0)
    an_power = (decision.alpha * decision.power)[burst.sampled, None, None]
    noise = np.diag([burst.scenario.er_antennas[row].noise for row in members])
    covariance = noise + an_power * (an @ an.conj().mT)
    weights = np.linalg.solve(covariance, v.T[..., None])[..., 0].T.conj()
    return weights / (np.abs(weights).max(axis=0) + LEAST_NORM)
