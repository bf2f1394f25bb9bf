"""Weighted blocks of the scenario's protocol, up to the moment at which the Tx decides.

The channels and the pilots' noise come from scrambled Sobol points. They cover their space far
more evenly than random draws, and each seed gives an independent, unbiased set of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from swiptsim.model.links import clusters_of, law_of, mean_gains, unit_channels, unit_trace
from swiptsim.model.pilots import downlink_pilot, er_pilot, uplink_pilot
from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.doppler import autocorrelation
from swiptsim.physics.draws import complex_normal, generator, unit_noise
from swiptsim.physics.estimation import estimate_channel
from swiptsim.physics.key import demodulate_key, modulate_key
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.physics.secrecy import residual_gain
from swiptsim.policy.key_errors import key_arrives
from swiptsim.policy.lattice import rayleigh_radii
from swiptsim.policy.states import States
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link

# Which Sobol coordinates make what. The first are the most even, so they get what matters most.
# Pairs of rows are for the IR's link and the ER's.
ESTIMATE_SIZE = [1, 0]
ESTIMATE_PHASE = [3, 2]
ERROR_SIZE = [6, 4]
ERROR_PHASE = [7, 5]
AGE = 8
CHANGE_SIZE = [9, 11]
CHANGE_PHASE = [10, 12]
DOWNLINK_SIZE = 13
DOWNLINK_PHASE = 14
COORDINATES = 15
SOBOL_BITS = 30  # the points are multiples of 2 to the minus this
IR, ER = 0, 1


@dataclass(frozen=True)
class PilotSample:
    """What is true in each block and what the Tx has estimated, as arrays of shape (blocks,)."""

    states: States  # the true gains during the data phase, and the blocks' weights
    h_est: Array
    g_est: Array
    age: Array  # blocks since the pilots
    key_ok: Array
    residual: Array  # ρ, the gain of the AN that the IR fails to cancel


@dataclass(frozen=True)
class _Channels:
    """Of unit mean power, with a row per link."""

    at_pilot: Array
    at_data: Array
    uplink_noise: Array  # CN(0, 1)
    weight: Array


def pilot_sample(
    scenario: Scenario, ages: range, count: int, seed: int, exchange: KeyExchange = PAPERS_EXCHANGE
) -> PilotSample:
    """At least `count` blocks, with pilot ages spread evenly over `ages`.

    The scenario's own seed plays no part, so that a policy does not depend on it.
    """
    rng = generator(seed, "pilot sample", ages.start)
    points = _sobol_points(count, rng)
    age = ages.start + (points[AGE] * len(ages)).astype(int)
    if scenario.recording:
        channels = _trace_channels(scenario, points, age)
    else:
        channels = _fading_channels(scenario, points, age, rng)

    scale = np.sqrt(mean_gains(scenario))[:, None]
    at_pilot = scale * channels.at_pilot
    u, v = scale * channels.at_data
    states = States(gain_of(u), gain_of(v), channels.weight / channels.weight.sum())
    mean_g = np.full(len(age), mean_gains(scenario)[ER])  # all that the Tx has without a pilot
    if scenario.protocol.ideal:
        g_est = states.g if scenario.er_sends_pilots else mean_g
        residual = np.zeros(len(age)) if scenario.cancels_an else states.h
        return PilotSample(states, states.h, g_est, age, np.ones(len(age), bool), residual)

    ir_pilot = uplink_pilot(scenario.protocol)
    u_est = _uplink_estimate(scenario, at_pilot[IR], ir_pilot, channels.uplink_noise[IR])
    v_est = _uplink_estimate(scenario, at_pilot[ER], er_pilot(scenario), channels.uplink_noise[ER])
    g_est = gain_of(v_est) if scenario.er_sends_pilots else mean_g

    pilot = downlink_pilot(scenario.protocol)
    noise = math.sqrt(scenario.ir.noise) * _normal(points[DOWNLINK_SIZE], points[DOWNLINK_PHASE])
    ir_estimate = estimate_channel(at_pilot[IR] * pilot + noise, pilot)

    tones = _key_tones(scenario, u, u_est, age, rng)
    if exchange is PAPERS_EXCHANGE:  # its tones fail independently, which saves time and memory
        key_ok = np.ones(len(age), bool)
        for tone, (channel, estimate) in enumerate(tones):
            key_ok &= _tone_arrives(scenario, tone, channel, estimate, rng)
    else:
        turn = np.ones(len(age))
        if scenario.recording and not scenario.recording.has_phase:
            turn = _phasor(rng.random(len(age)))  # a run gives such a trace random phases too
        channel, estimate = np.stack(list(tones), axis=1) * turn
        key_ok = key_arrives(scenario, exchange, channel, estimate, ir_estimate[None] * turn, rng)

    residual = states.h
    if scenario.cancels_an:
        residual = residual_gain(states.h, ir_estimate, gain_of(u - ir_estimate), key_ok)
    return PilotSample(states, gain_of(u_est), g_est, age, key_ok, residual)


def _sobol_points(count: int, rng: np.random.Generator) -> Array:
    """Strictly inside the unit cube, with a row per coordinate."""
    from scipy.stats.qmc import Sobol

    points = Sobol(COORDINATES, bits=SOBOL_BITS, rng=rng).random_base2((count - 1).bit_length())
    return np.add(points.T, 0.5 ** (SOBOL_BITS + 1), order="C")


def _phasor(share: Array) -> Array:
    angle = (2 * np.pi * share).astype(np.float32)  # several times as fast as double precision
    return np.cos(angle) + 1j * np.sin(angle)


def _normal(size_share: Array, phase_share: Array) -> Array:
    """CN(0, 1) from two numbers in (0, 1)."""
    return np.sqrt(-np.log(size_share)) * _phasor(phase_share)


def _widening(scenario: Scenario) -> float:
    """Peak power goes to the best `average / peak` of the blocks; this makes those common."""
    return max(1.0, math.log10(scenario.tx.peak_power / scenario.tx.average_power))


def _sizes(share: Array, widening: float) -> tuple[Array, Array]:
    """Sizes of CN(0, widening) that go deep into fades, and weights that make them CN(0, 1)."""
    size, weight = rayleigh_radii(share, low=True, high=False)
    return math.sqrt(widening) * size, weight * widening * np.exp((1 - widening) * size**2)


def _fading_channels(
    scenario: Scenario, points: Array, age: Array, rng: np.random.Generator
) -> _Channels:
    related = bool(scenario.er.correlation)  # then a high estimate of h promises harvest too
    ir_size, ir_weight = _sizes(points[ESTIMATE_SIZE[IR]], _widening(scenario) if related else 1)
    er_size, er_weight = _sizes(points[ESTIMATE_SIZE[ER]], _widening(scenario))
    phase = _phasor(points[ESTIMATE_PHASE])
    if related:  # only the difference between the phases matters, so give it one coordinate
        phase[IR] *= phase[ER]
    estimate = np.array([ir_size, er_size]) * phase
    error = _normal(points[ERROR_SIZE], points[ERROR_PHASE]) * phase
    variables = _rotation(scenario) @ np.array([estimate[ER], estimate[IR], error[ER], error[IR]])
    scatter = variables[:2]
    noise = variables[2:]

    at_pilot = np.array(unit_channels(scenario, scatter[IR, None], scatter[ER, None]))
    at_data = at_pilot
    if age.any():
        later = []
        for row, link in enumerate((scenario.ir, scenario.er)):
            clusters = _spread_over_clusters(scatter[row], clusters_of(scenario, link), rng)
            change = complex_normal(rng, clusters.shape)
            change[0] = _normal(points[CHANGE_SIZE[row]], points[CHANGE_PHASE[row]]) * phase[row]
            later.append(_aged(scenario, link.doppler, clusters, change, age))
        at_data = np.array(unit_channels(scenario, *later))
    return _Channels(at_pilot, at_data, noise, ir_weight * er_weight)


def _rotation(scenario: Scenario) -> Array:
    """From four independent CN(0, 1) variables to the two links' scatter and their pilots' noise.

    Decisions hang on the estimates, so the first variable runs along the ER's estimate, and the
    second along what is left of the IR's. A rotation keeps the variables independent and CN(0, 1),
    so every one is exact for every law. This one only makes the error small.
    """
    correlation = scenario.er.correlation
    ir_scatter, own_scatter, ir_noise, er_noise = np.eye(4)
    er_scatter = correlation * ir_scatter + math.sqrt(1 - correlation**2) * own_scatter
    mean_h, mean_g = mean_gains(scenario)
    ir_error = math.sqrt(scenario.tx.noise) / uplink_pilot(scenario.protocol)
    er_error = math.sqrt(scenario.tx.noise) / er_pilot(scenario) if scenario.er_sends_pilots else 0
    ir_estimate = _slope(scenario.ir) * math.sqrt(mean_h) * ir_scatter + ir_error * ir_noise
    er_estimate = _slope(scenario.er) * math.sqrt(mean_g) * er_scatter + er_error * er_noise
    directions = np.array([er_estimate, ir_estimate, er_scatter, ir_scatter])
    return np.linalg.qr(directions.T).Q


def _slope(link: Link) -> float:
    """How fast the unit channel grows with its scatter, where that is strong."""
    weaker, stronger = law_of(link).shape(np.array([[1.0, 2.0]]))
    return float(stronger - weaker)


def _spread_over_clusters(scatter: Array, clusters: int, rng: np.random.Generator) -> Array:
    """Independent CN(0, 1) rows that give the same channel as this scatter does on its own.

    The first has its phase, and their total power has the same rank as its power.
    """
    if clusters == 1:
        return scatter[None]
    share_above = np.minimum(np.exp(-gain_of(scatter)), np.nextafter(1, 0))
    total = special.gammainccinv(clusters, share_above)
    rows = complex_normal(rng, (clusters, len(scatter)))
    rows[0] = np.abs(rows[0]) * scatter / np.abs(scatter)
    return rows * np.sqrt(total / gain_of(rows).sum(axis=0))


def _aged(
    scenario: Scenario, doppler: float | None, scatter: Array, change: Array, age: Array
) -> Array:
    """The scatter `age` blocks later. Without Doppler, nothing of it outlasts its block."""
    kept: Values = age == 0
    if doppler:
        kept = autocorrelation(doppler * scenario.protocol.block * age)
    return kept * scatter + np.sqrt(1.0 - kept**2) * change


def _trace_channels(scenario: Scenario, points: Array, age: Array) -> _Channels:
    trace = unit_trace(scenario)
    rows = trace.shape[1]
    pilot_rows = np.arange(0, rows, math.gcd(rows, scenario.frame().pilot_every))
    by_gain = pilot_rows[np.argsort(gain_of(trace[ER, pilot_rows]), kind="stable")]
    # Go deep into the ER's strongest rows and its strongest noise, which decide the harvest.
    size, row_weight = rayleigh_radii(points[ESTIMATE_SIZE[ER]], low=False, high=True)
    rank = -np.expm1(-(size**2)) * len(by_gain)
    row = by_gain[np.minimum(rank.astype(int), len(by_gain) - 1)]
    er_noise, noise_weight = _sizes(points[ESTIMATE_SIZE[IR]], _widening(scenario))
    noise = _normal(points[ERROR_SIZE], points[ERROR_PHASE])
    noise[ER] = er_noise * _phasor(points[ESTIMATE_PHASE[ER]])
    at_pilot, at_data = _replayed(trace, row, age)
    noise *= np.exp(1j * np.angle(at_pilot))  # only its phase against the channel's matters
    return _Channels(at_pilot, at_data, noise, row_weight * noise_weight)


def _replayed(trace: Array, row: Array, age: Array) -> Array:
    """The trace at these rows, and `age` rows later."""
    return np.array([trace[:, row], trace[:, (row + age) % trace.shape[1]]], complex)


def _key_tones(
    scenario: Scenario, u: Array, u_est: Array, age: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Each tone's channel to the IR and the Tx's estimate of it, the data's tone first."""
    yield u, u_est
    scale = np.sqrt(mean_gains(scenario))[IR]
    pilot = uplink_pilot(scenario.protocol)
    for _ in range(1, scenario.key.tones):
        then, now = scale * _other_tone(scenario, age, rng)
        yield now, _uplink_estimate(scenario, then, pilot, unit_noise(rng, then.shape))


def _other_tone(scenario: Scenario, age: Array, rng: np.random.Generator) -> Array:
    """The IR's unit channel on a tone that carries only key symbols, at the pilot and later."""
    if scenario.recording:
        trace = unit_trace(scenario)
        row = rng.integers(trace.shape[1], size=len(age))
        return _replayed(trace, row, age)[:, IR]
    shape = (clusters_of(scenario, scenario.ir), len(age))
    then = complex_normal(rng, shape)
    now = _aged(scenario, scenario.ir.doppler, then, complex_normal(rng, shape), age)
    law = law_of(scenario.ir)
    return np.array([law.shape(then), law.shape(now)])


def _uplink_estimate(scenario: Scenario, channel: Array, pilot: float, noise: Array) -> Array:
    return estimate_channel(channel * pilot + math.sqrt(scenario.tx.noise) * noise, pilot)


def _tone_arrives(
    scenario: Scenario, tone: int, channel: Array, estimate: Array, rng: np.random.Generator
) -> Array:
    """Whether the IR decodes all of the key's symbols on this tone."""
    key = scenario.key
    zeros = np.zeros((1, 1), int)  # every value is as likely to fail as any other
    sent = modulate_key(zeros, key.psk_order, key.power, estimate[None])[0]
    arriving = (channel * sent / math.sqrt(scenario.ir.noise)).astype(np.complex64)
    right = np.ones(len(channel), bool)
    for _ in range(tone, key.symbols, key.tones):
        right &= demodulate_key(arriving + unit_noise(rng, arriving.shape), key.psk_order) == 0
    return right
