"""Weighted blocks of the protocol, up to the moment at which the Tx decides: pilots, then key."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.beamformers import (
    Beams,
    beam_gains,
    estimated_gains,
    matched_beam,
    plane_of,
    through,
)
from swiptsim.physics.draws import PAGE, generator, unit_noise
from swiptsim.physics.estimates.belief import Belief, Predictor, Regression, estimate_channel
from swiptsim.physics.key.exchange import (
    PAPERS_EXCHANGE,
    demodulate_key,
    modulate_key,
    per_symbol,
    same_key,
)
from swiptsim.physics.signals.secrecy import residual_gain
from swiptsim.policy.sampling import large_arrays
from swiptsim.policy.sampling.pilot_channels import PilotChannels, pilot_channels, source_of
from swiptsim.policy.sampling.protocol import ER, IR, Key, Protocol
from swiptsim.policy.sampling.sobol import phasor
from swiptsim.policy.sampling.states import States

REGRESSION_BLOCKS = 2**14  # they leave the prediction within a few per cent of its own error


def pilot_sample(
    protocol: Protocol, ages: range, blocks: int, seed: int, predictor: Predictor | None = None
) -> States:
    """These ages' part of a sample of at least so many blocks.

    The scenario's own seed plays no part, so that a policy does not depend on it.
    """
    if large_arrays.accepts(protocol):
        one_er = large_arrays.with_one_er(protocol)
        of_ir = pilot_sample(one_er, ages, blocks, seed, predictor and predictor.for_one_er())
        rng = generator(seed, "pilot sample of ers", ages.start)
        parts = [
            large_arrays.with_all_ers(each, protocol, predictor, rng) for each in of_ir.chunks()
        ]
        return States.join(parts)
    rng = generator(seed, "pilot sample", ages.start)
    pieces = pilot_channels(protocol, ages, round(blocks * protocol.sample_share(ages)), rng)
    return States.join([_play(protocol, each, predictor, rng) for each in pieces]).normalised()


def whole_sample(
    protocol: Protocol, blocks: int, seed: int, predictor: Predictor | None = None
) -> Iterator[States]:
    """A sample for each group of ages. Together their weights sum to 1."""
    for ages in protocol.age_groups():
        sample = pilot_sample(protocol, ages, blocks, seed, predictor)
        yield replace(sample, weight=protocol.share_of(ages) * sample.weight)


def predictor_for(protocol: Protocol) -> Predictor:
    """Fitted on a sample of the pilots, so that it suits any law and any trace."""
    links = protocol.links
    rows = range(len(links.means))
    heard = np.flatnonzero([True, *protocol.heard]).tolist()
    # Links with phases of their own tell nothing of each other's complex channels.
    is_tied = bool(links.rows or links.fading.is_correlated) and links.has_phase
    sources = [heard if is_tied else [link] * (link in heard) for link in rows]
    regressions = {}
    for ages in protocol.age_groups():
        rng = generator(0, "predictor", ages.start)
        regression = regressions[ages.start] = Regression(sources, links.has_phase)
        for channels in pilot_channels(protocol, ages, REGRESSION_BLOCKS, rng):
            regression.add(*_channels_and_estimates(protocol, channels), channels.weight)
    return Predictor(regressions, links.listeners)


def _channels_and_estimates(protocol: Protocol, channels: PilotChannels) -> tuple[Array, Array]:
    """The channels of the data phase, and the Tx's estimates, by link, antenna and block."""
    scale = np.sqrt(protocol.links.means)[:, None, None]
    at_data = scale * channels.at_data
    if protocol.is_ideal:
        return at_data, at_data
    pilots = np.array(protocol.uplink_pilots)[:, None, None]
    noise = math.sqrt(protocol.tx_noise) * channels.uplink_noise
    return at_data, estimate_channel(scale * pilots * channels.at_pilot + noise, pilots)


def _play(
    protocol: Protocol,
    channels: PilotChannels,
    predictor: Predictor | None,
    rng: np.random.Generator,
) -> States:
    links = protocol.links
    at_data, estimated = _channels_and_estimates(protocol, channels)
    u = at_data[IR]
    u_est = estimated[IR]
    v_est = estimated[ER:] if any(protocol.heard) else None
    beams = links.beamformer.aim(u_est, v_est)
    mean_g = np.array(links.means)[ER:, None]
    estimates = estimated_gains(u_est, v_est, beams, links.listeners, mean_g, protocol.heard)
    belief = Belief(estimates, channels.age)
    if predictor:
        belief = predictor.informed(belief, u_est, v_est, beams)
    true = beam_gains(u, at_data[ER:], beams, links.listeners)
    states = States(true, channels.weight, belief=belief, plane=plane_of(u, at_data[ER:], beams))
    if protocol.is_ideal:
        return states

    ir_estimates = _downlink_estimates(protocol, channels, beams, rng)
    key_ok = key_arrives(protocol, u, u_est, ir_estimates[0], channels.age, rng)
    residual = true.an_at_ir
    if protocol.cancels_an:
        error = gain_of(through(u, beams.pilot) - ir_estimates[0])
        residual = residual_gain(residual, ir_estimates[0], error, key_ok)
    errors = None
    if protocol.decodes_with_estimate:
        plane = [beam for beam in (beams.message, beams.aside) if beam is not None]
        errors = np.array([through(u, on) - beams.from_pilots(ir_estimates, on) for on in plane])
    return replace(states, key_ok=key_ok, residual=residual, errors=errors)


def _downlink_estimates(
    protocol: Protocol, channels: PilotChannels, beams: Beams, rng: np.random.Generator
) -> Array:
    """ũ, with a row for each of the Tx's pilots."""
    pilot = protocol.downlink_pilot
    u = math.sqrt(protocol.links.means[IR]) * channels.at_pilot[IR]
    sent = np.array([through(u, beam) * pilot for beam in beams.pilots(protocol.tx_pilots)])
    noise = np.vstack([channels.downlink_noise, unit_noise(rng, sent[1:].shape)])
    return estimate_channel(sent + math.sqrt(protocol.ir_noise) * noise, pilot)


def key_arrives(
    protocol: Protocol,
    u: Array,
    u_est: Array,
    ir_estimate: Array,
    age: Array,
    rng: np.random.Generator,
) -> Array:
    """From the channel on the data's tone, and the Tx's and the IR's estimates of it."""
    right = np.ones(len(age), bool)
    if not (key := protocol.key):
        return right
    tones = [_on_key_beam(u, u_est)], _other_tones(protocol, key, age, rng)
    if key.exchange is PAPERS_EXCHANGE:  # its tones fail independently, which saves time and memory
        for tone, (channel, estimate) in enumerate(chain(*tones)):
            right &= _tone_arrives(key, tone, channel, estimate, rng)
        return right
    # A run gives a trace of magnitudes random phases too.
    turn = np.ones(len(age)) if protocol.links.has_phase else phasor(rng.random(len(age)))
    channel, estimate = np.stack(list(chain(*tones)), axis=1) * turn
    for start in range(0, len(age), PAGE):  # a page at a time, to bound the memory
        page = slice(start, start + PAGE)
        known = estimate[:, page], (ir_estimate[page] * turn[page])[None]
        right[page] = _exchange_works(key, channel[:, page], *known, rng)
    return right


def _other_tones(
    protocol: Protocol, key: Key, age: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    source = source_of(protocol, rng)
    pilot = protocol.uplink_pilots[IR]
    for _ in range(1, key.tones):
        then, now = math.sqrt(protocol.links.means[IR]) * source.other_tone(age)
        noise = math.sqrt(protocol.tx_noise) * unit_noise(rng, then.shape)
        yield _on_key_beam(now, estimate_channel(then * pilot + noise, pilot))


def _on_key_beam(channel: Array, estimate: Array) -> tuple[Array, Array]:
    beam = matched_beam(estimate)
    return through(channel, beam), through(estimate, beam)


def _tone_arrives(
    key: Key, tone: int, channel: Array, estimate: Array, rng: np.random.Generator
) -> Array:
    """Whether the IR decodes all of the key's symbols on this tone."""
    order = key.settings.order
    zeros = np.zeros((1, 1), int)  # every value is as likely to fail as any other
    sent = modulate_key(zeros, order, key.settings.power, estimate[None])[0]
    arriving = (channel * sent / math.sqrt(key.settings.ir_noise)).astype(np.complex64)
    right = np.ones(len(channel), bool)
    for _ in range(tone, key.symbols, key.tones):
        right &= demodulate_key(arriving + unit_noise(rng, arriving.shape), order) == 0
    return right


def _exchange_works(
    key: Key, u: Array, tx_estimate: Array, ir_estimate: Array, rng: np.random.Generator
) -> Array:
    """Whether the IR decodes a random key in each block. The arrays have a row per tone."""
    digits = rng.integers(key.settings.order, size=(key.symbols, u.shape[1]))
    sent = key.exchange.send(digits, tx_estimate, key.settings)
    received = per_symbol(u.astype(np.complex64), len(sent)) * sent
    received += math.sqrt(key.settings.ir_noise) * unit_noise(rng, sent.shape)
    return same_key(key.exchange.decode(received, ir_estimate, key.settings), digits)
