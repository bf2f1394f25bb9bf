"""Weighted blocks of the scenario's protocol, up to the moment at which the Tx decides."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.model.pilots import downlink_pilot, er_pilot, uplink_pilot
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams import aim, beam_gains, estimated_gains, matched_beam, plane_of, through
from swiptsim.physics.draws import generator, unit_noise
from swiptsim.physics.estimation import estimate_channel
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.key import demodulate_key, modulate_key
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.physics.secrecy import residual_gain
from swiptsim.policy.key_errors import key_arrives
from swiptsim.policy.pilot_channels import ER, IR, PilotChannels, other_tone, pilot_channels
from swiptsim.policy.sobol import phasor
from swiptsim.policy.states import States
from swiptsim.scenario.schema import Scenario


@dataclass(frozen=True)
class PilotSample(PerBlock):
    """What is true in each block and what the Tx has estimated."""

    states: States  # the true gains during the data phase, and the blocks' weights
    estimates: Gains
    age: Array  # blocks since the pilots
    key_ok: Array
    residual: Array  # ρ, the gain of the AN that the IR fails to cancel


def pilot_sample(
    scenario: Scenario, ages: range, count: int, seed: int, exchange: KeyExchange = PAPERS_EXCHANGE
) -> PilotSample:
    """At least `count` blocks, with pilot ages spread evenly over `ages`.

    The scenario's own seed plays no part, so that a policy does not depend on it.
    """
    rng = generator(seed, "pilot sample", ages.start)
    pieces = pilot_channels(scenario, ages, count, rng)
    sample = PilotSample.join([_play(scenario, channels, exchange, rng) for channels in pieces])
    weight = sample.states.weight
    return replace(sample, states=replace(sample.states, weight=weight / weight.sum()))


def _play(
    scenario: Scenario, channels: PilotChannels, exchange: KeyExchange, rng: np.random.Generator
) -> PilotSample:
    age = channels.age
    protocol = scenario.protocol
    listeners = listeners_of(scenario)
    scale = np.sqrt(mean_gains(scenario))[:, None, None]
    at_pilot = scale * channels.at_pilot
    at_data = scale * channels.at_data
    u = at_data[IR]
    estimated = at_data
    if not protocol.ideal:
        pilots = [uplink_pilot(protocol), *(er_pilot(protocol, er) for er in scenario.receivers)]
        heard = zip(at_pilot, pilots, channels.uplink_noise, strict=True)
        estimated = np.array([_uplink_estimate(scenario, *link) for link in heard])
    u_est = estimated[IR]
    v_est = estimated[ER:] if scenario.er_sends_pilots else None
    beams = aim(scenario.beams, u_est, v_est)
    estimates = estimated_gains(
        u_est, v_est, beams, listeners, np.array(mean_gains(scenario))[ER:, None]
    )
    true = beam_gains(u, at_data[ER:], beams, listeners)
    states = States(true, channels.weight, plane=plane_of(u, at_data[ER:], beams))
    if protocol.ideal or not scenario.uses_key:
        residual = np.zeros(len(age)) if scenario.cancels_an else true.an_at_ir
        return PilotSample(states, estimates, age, np.ones(len(age), bool), residual)

    pilot = downlink_pilot(protocol)
    noise = math.sqrt(scenario.ir.noise) * channels.downlink_noise
    ir_estimate = estimate_channel(through(at_pilot[IR], beams.pilot) * pilot + noise, pilot)

    tones = _key_tones(scenario, u, u_est, age, rng)
    if exchange is PAPERS_EXCHANGE:  # its tones fail independently, which saves time and memory
        key_ok = np.ones(len(age), bool)
        for tone, (channel, estimate) in enumerate(tones):
            key_ok &= _tone_arrives(scenario, tone, channel, estimate, rng)
    else:
        turn = np.ones(len(age))
        if scenario.recording and not scenario.recording.has_phase:
            turn = phasor(rng.random(len(age)))  # a run gives such a trace random phases too
        channel, estimate = np.stack(list(tones), axis=1) * turn
        key_ok = key_arrives(scenario, exchange, channel, estimate, ir_estimate[None] * turn, rng)

    residual = true.an_at_ir
    if scenario.cancels_an:
        error = gain_of(through(u, beams.pilot) - ir_estimate)
        residual = residual_gain(residual, ir_estimate, error, key_ok)
    return PilotSample(states, estimates, age, key_ok, residual)


def _key_tones(
    scenario: Scenario, u: Array, u_est: Array, age: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Each tone's channel to the IR and the Tx's estimate of it, the data's tone first."""
    yield _on_key_beam(u, u_est)
    scale = np.sqrt(mean_gains(scenario))[IR]
    pilot = uplink_pilot(scenario.protocol)
    for _ in range(1, scenario.key.tones):
        then, now = scale * other_tone(scenario, age, rng)
        yield _on_key_beam(
            now, _uplink_estimate(scenario, then, pilot, unit_noise(rng, then.shape))
        )


def _on_key_beam(channel: Array, estimate: Array) -> tuple[Array, Array]:
    beam = matched_beam(estimate)
    return through(channel, beam), through(estimate, beam)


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
