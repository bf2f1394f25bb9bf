"""A large sample of what the real protocol does before the Tx decides anything."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.doppler import autocorrelation
from swiptsim.physics.draws import complex_normal, generator, unit_noise
from swiptsim.physics.estimation import downlink_pilot, estimate_channel, uplink_pilot
from swiptsim.physics.fading import Rayleigh
from swiptsim.physics.key import demodulate_key, modulate_key
from swiptsim.physics.links import clusters_of, mean_gains, unit_channels, unit_trace
from swiptsim.physics.secrecy import residual_gain
from swiptsim.policy.states import States, lattice_states
from swiptsim.scenario.schema import Scenario

SAMPLES = 832_040
Links = tuple[Array, Array]  # u and v


@dataclass(frozen=True)
class Rehearsal:
    states: States  # the true gains during the data phase
    h_est: Array
    g_est: Array
    key_ok: Array
    residual: Array  # ρ


def rehearse(scenario: Scenario, seed: int = 0) -> Rehearsal:
    """Its draws are fixed, so that a policy does not depend on the scenario's seed."""
    rng, key = generator(seed, "rehearsal"), scenario.key
    age = rng.integers(scenario.protocol.pilot_every, size=SAMPLES)
    ir_scale, er_scale = np.sqrt(mean_gains(scenario))
    uplink, downlink = uplink_pilot(scenario.protocol), downlink_pilot(scenario.protocol)

    def heard(signal: Array, noise: float) -> Array:
        return signal + noise**0.5 * unit_noise(rng, signal.shape)

    def estimate(channel: Array, pilot: float, noise: float) -> Array:
        return estimate_channel(heard(channel * pilot, noise), pilot)

    (u_then, v_then), (u, v), weight = _channels(scenario, rng, age, stratified=True)
    u_then, u, v_then, v = ir_scale * u_then, ir_scale * u, er_scale * v_then, er_scale * v
    u_est, v_est = (estimate(c, uplink, scenario.tx.noise) for c in (u_then, v_then))
    ir_estimate = estimate(u_then, downlink, scenario.ir.noise)

    key_ok, tone, tone_est = np.ones(SAMPLES, bool), u, u_est
    zeros = np.zeros((1, 1), int)  # every value is as likely to fail as any other
    for index in range(key.tones):
        if index:
            (then, _), (now, _), _ = _channels(scenario, rng, age, stratified=False)
            tone = ir_scale * now
            tone_est = estimate(ir_scale * then, uplink, scenario.tx.noise)
        arriving = tone * modulate_key(zeros, key.psk_order, key.power, tone_est[None])[0]
        for _ in range(index, key.symbols, key.tones):
            key_ok &= demodulate_key(heard(arriving, scenario.ir.noise), key.psk_order) == 0

    h, error = gain_of(u), gain_of(u - ir_estimate)
    residual = residual_gain(h, ir_estimate, error, key_ok) if scenario.cancels_an else h
    states = States(h, gain_of(v), weight)
    return Rehearsal(states, gain_of(u_est), gain_of(v_est), key_ok, residual)


def _channels(
    scenario: Scenario, rng: np.random.Generator, age: Array, stratified: bool
) -> tuple[Links, Links, Array]:
    """Unit-power channels at the pilot and `age` blocks later, and their weights."""
    if scenario.recording:
        trace = unit_trace(scenario)
        rows, index = trace.shape[1], np.arange(SAMPLES)
        row = index * rows // SAMPLES if stratified else rng.integers(rows, size=SAMPLES)
        (u0, v0), (u1, v1) = trace[:, row] + 0j, trace[:, (row + age) % rows] + 0j
        return (u0, v0), (u1, v1), np.full(SAMPLES, 1 / SAMPLES)
    lattice, then, now = lattice_states(Rayleigh(), Rayleigh(), SAMPLES), [], []
    for link, gain in ((scenario.ir, lattice.h), (scenario.er, lattice.g)):
        scatter = complex_normal(rng, (clusters_of(scenario, link), SAMPLES))
        if stratified:
            scatter[0] *= np.sqrt(gain / gain_of(scatter[0]))
        then.append(scatter)
        if age.any():
            cycles = (link.doppler or 0) * scenario.protocol.block
            kept = autocorrelation(cycles * age) if cycles else age == 0
            scatter = kept * scatter + np.sqrt(1.0 - kept**2) * complex_normal(rng, scatter.shape)
        now.append(scatter)
    return unit_channels(scenario, *then), unit_channels(scenario, *now), lattice.weight
