"""Weighted blocks of the scenario's protocol, up to the moment at which the Tx decides."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.model.pilots import downlink_pilot, er_pilot, uplink_pilot
from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.beams import (
    Beams,
    aim,
    beam_gains,
    estimated_gains,
    matched_beam,
    plane_of,
    through,
)
from swiptsim.physics.draws import generator, unit_noise
from swiptsim.physics.estimation import estimate_channel
from swiptsim.physics.gains import PerBlock
from swiptsim.physics.key import demodulate_key, modulate_key
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE, KeyExchange
from swiptsim.physics.secrecy import residual_gain
from swiptsim.policy.belief import Belief, Predictor, Regression
from swiptsim.policy.key_errors import key_arrives
from swiptsim.policy.pilot_ages import age_groups
from swiptsim.policy.pilot_channels import ER, IR, PilotChannels, other_tone, pilot_channels
from swiptsim.policy.sobol import phasor
from swiptsim.policy.states import States
from swiptsim.scenario.schema import Scenario

REGRESSION_BLOCKS = 2**14  # they leave the prediction within a few per cent of its own error


@dataclass(frozen=True)
class PilotSample(PerBlock):
    """What is true in each block and what the Tx has estimated."""

    states: States  # the true gains during the data phase, and the blocks' weights
    belief: Belief
    key_ok: Array
    residual: Array  # ρ, the gain of the AN that the IR fails to cancel
    # For an IR that decodes with its estimate: u − ũ on the message's beam, and on any `aside`.
    errors: Array | None = None

    def message_error(self, tilt: Array | None = None) -> Values:
        """|u − ũ|² on the message's beam, as far as that spoils the message."""
        if self.errors is None:
            return 0.0
        if tilt is None:
            return gain_of(self.errors[0])
        return gain_of(np.cos(tilt) * self.errors[0] + np.sin(tilt) * self.errors[1])


def pilot_sample(
    scenario: Scenario,
    ages: range,
    count: int,
    seed: int,
    exchange: KeyExchange = PAPERS_EXCHANGE,
    predictor: Predictor | None = None,
) -> PilotSample:
    """At least `count` blocks, with pilot ages spread evenly over `ages`.

    The scenario's own seed plays no part, so that a policy does not depend on it.
    """
    rng = generator(seed, "pilot sample", ages.start)
    pieces = pilot_channels(scenario, ages, count, rng)
    sample = PilotSample.join([_play(scenario, each, exchange, predictor, rng) for each in pieces])
    weight = sample.states.weight
    return replace(sample, states=replace(sample.states, weight=weight / weight.sum()))


def predictor_for(scenario: Scenario) -> Predictor:
    """Fitted on a sample of the scenario's pilots, so that it suits any law and any trace."""
    links = range(len(scenario.links))
    heard = list(links) if scenario.er_sends_pilots else [IR]
    has_phase = not scenario.recording or scenario.recording.has_phase
    is_tied = scenario.recording or any(er.correlation for er in scenario.receivers)
    # Links with phases of their own tell nothing of each other's complex channels.
    sources = [heard if is_tied and has_phase else [link] * (link in heard) for link in links]
    regressions = {}
    for ages in age_groups(scenario):
        rng = generator(0, "predictor", ages.start)
        regression = regressions[ages.start] = Regression(sources, has_phase)
        for channels in pilot_channels(scenario, ages, REGRESSION_BLOCKS, rng):
            regression.add(*_channels_and_estimates(scenario, channels), channels.weight)
    return Predictor(regressions, listeners_of(scenario))


def _channels_and_estimates(scenario: Scenario, channels: PilotChannels) -> tuple[Array, Array]:
    """The channels of the data phase, and the Tx's estimates, by link, antenna and block."""
    protocol = scenario.protocol
    scale = np.sqrt(mean_gains(scenario))[:, None, None]
    at_data = scale * channels.at_data
    if protocol.ideal:
        return at_data, at_data
    pilots = [uplink_pilot(protocol), *(er_pilot(protocol, er) for er in scenario.receivers)]
    heard = zip(scale * channels.at_pilot, pilots, channels.uplink_noise, strict=True)
    return at_data, np.array([_uplink_estimate(scenario, *link) for link in heard])


def _play(
    scenario: Scenario,
    channels: PilotChannels,
    exchange: KeyExchange,
    predictor: Predictor | None,
    rng: np.random.Generator,
) -> PilotSample:
    listeners = listeners_of(scenario)
    at_data, estimated = _channels_and_estimates(scenario, channels)
    u = at_data[IR]
    u_est = estimated[IR]
    v_est = estimated[ER:] if scenario.er_sends_pilots else None
    beams = aim(scenario.beams, u_est, v_est)
    mean_g = np.array(mean_gains(scenario))[ER:, None]
    belief = Belief(estimated_gains(u_est, v_est, beams, listeners, mean_g), channels.age)
    if predictor:
        belief = predictor.informed(belief, u_est, v_est, beams)

    true = beam_gains(u, at_data[ER:], beams, listeners)
    states = States(true, channels.weight, plane=plane_of(u, at_data[ER:], beams))
    key_ok = np.ones(len(states), bool)
    residual = np.zeros(len(states)) if scenario.cancels_an else true.an_at_ir
    if scenario.protocol.ideal:
        return PilotSample(states, belief, key_ok, residual)

    ir_estimates = _downlink_estimates(scenario, channels, beams, rng)
    if scenario.uses_key:
        key_ok = _key_ok(scenario, exchange, u, u_est, ir_estimates[0], channels.age, rng)
    if scenario.cancels_an:
        error = gain_of(through(u, beams.pilot) - ir_estimates[0])
        residual = residual_gain(true.an_at_ir, ir_estimates[0], error, key_ok)
    errors = None
    if scenario.decodes_with_estimate:
        plane = [beam for beam in (beams.message, beams.aside) if beam is not None]
        errors = np.array([through(u, on) - beams.from_pilots(ir_estimates, on) for on in plane])
    return PilotSample(states, belief, key_ok, residual, errors)


def _downlink_estimates(
    scenario: Scenario, channels: PilotChannels, beams: Beams, rng: np.random.Generator
) -> Array:
    """ũ, with a row for each of the Tx's pilots."""
    pilot = downlink_pilot(scenario.protocol)
    u = np.sqrt(mean_gains(scenario))[IR] * channels.at_pilot[IR]
    sent = np.array([through(u, beam) * pilot for beam in beams.pilots(scenario.tx_pilots)])
    noise = np.vstack([channels.downlink_noise, unit_noise(rng, sent[1:].shape)])
    return estimate_channel(sent + math.sqrt(scenario.ir.noise) * noise, pilot)


def _key_ok(
    scenario: Scenario,
    exchange: KeyExchange,
    u: Array,
    u_est: Array,
    ir_estimate: Array,
    age: Array,
    rng: np.random.Generator,
) -> Array:
    tones = _key_tones(scenario, u, u_est, age, rng)
    if exchange is PAPERS_EXCHANGE:  # its tones fail independently, which saves time and memory
        key_ok = np.ones(len(age), bool)
        for tone, (channel, estimate) in enumerate(tones):
            key_ok &= _tone_arrives(scenario, tone, channel, estimate, rng)
        return key_ok
    turn = np.ones(len(age))
    if scenario.recording and not scenario.recording.has_phase:
        turn = phasor(rng.random(len(age)))  # a run gives such a trace random phases too
    channel, estimate = np.stack(list(tones), axis=1) * turn
    return key_arrives(scenario, exchange, channel, estimate, ir_estimate[None] * turn, rng)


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
