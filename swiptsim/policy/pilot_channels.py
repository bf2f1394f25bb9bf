"""Weighted channels at the time of the pilots and of the data, for a sample of the protocol."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from swiptsim.model.links import clusters_of, joint_fading, law_of, mean_gains, unit_trace
from swiptsim.model.pilots import er_pilot, uplink_pilot
from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.beams import squared_norm
from swiptsim.physics.doppler import autocorrelation
from swiptsim.physics.draws import complex_normal
from swiptsim.physics.fading import LEAST_SHARE
from swiptsim.policy.lattice import rayleigh_radii
from swiptsim.policy.sobol import phasor, scatter_sample, sobol_points
from swiptsim.policy.state_counts import is_sampled
from swiptsim.policy.states import tails_of
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link

# With one ER, which Sobol coordinates make what. The first are the most even, so they get most.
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
IR, ER = 0, 1


@dataclass(frozen=True)
class PilotChannels:
    """Channels of unit mean power, and CN(0, 1) noise. Three are (links, antennas, blocks)."""

    at_pilot: Array
    at_data: Array
    uplink_noise: Array
    downlink_noise: Array  # at the IR
    age: Array
    weight: Array


def pilot_channels(
    scenario: Scenario, ages: range, count: int, rng: np.random.Generator
) -> Iterator[PilotChannels]:
    """At least `count` blocks in all, with pilot ages spread evenly over `ages`."""
    if is_sampled(scenario):
        yield from _many_channels(scenario, ages, count, rng)
        return
    (points,) = sobol_points(COORDINATES, count, rng)
    age = ages.start + (points[AGE] * len(ages)).astype(int)
    channels = _trace_channels if scenario.recording else _fading_channels
    at_pilot, at_data, noise, weight = channels(scenario, points, age, rng)
    shape = (len(scenario.links), scenario.tx.antennas, -1)
    at_pilot, at_data, noise = (links.reshape(shape) for links in (at_pilot, at_data, noise))
    downlink_noise = _normal(points[DOWNLINK_SIZE], points[DOWNLINK_PHASE])
    yield PilotChannels(at_pilot, at_data, noise, downlink_noise, age, weight)


def other_tone(scenario: Scenario, age: Array, rng: np.random.Generator) -> Array:
    """The IR's unit channel on a tone that carries only key symbols, at the pilot and later."""
    if scenario.recording:
        trace = unit_trace(scenario)
        row = rng.integers(trace.shape[-1], size=len(age))
        return _replayed(trace, row, age)[:, IR]
    shape = (clusters_of(scenario, scenario.ir), scenario.tx.antennas, len(age))
    then = complex_normal(rng, shape)
    now = _aged(scenario, scenario.ir.doppler, then, complex_normal(rng, shape), age)
    alone = replace(joint_fading(scenario), ers=(), correlations=())
    return np.array([*alone.channels(then, []), *alone.channels(now, [])])


def _many_channels(
    scenario: Scenario, ages: range, count: int, rng: np.random.Generator
) -> Iterator[PilotChannels]:
    """Only the channels at the pilots are evenly spread: the rest has too many coordinates."""
    fading = joint_fading(scenario)
    for ir_scatter, own, weight in scatter_sample(fading, count, rng, tails_of(scenario)):
        age = rng.integers(ages.start, ages.stop, len(weight))
        at_pilot = at_data = np.array(fading.channels(ir_scatter[None], own[:, None]))
        if age.any():
            later = []
            for link, scatter in zip(scenario.links, [ir_scatter, *own], strict=True):
                clusters = _spread_over_clusters(scatter, clusters_of(scenario, link), rng)
                change = complex_normal(rng, clusters.shape)
                later.append(_aged(scenario, link.doppler, clusters, change, age))
            at_data = np.array(fading.channels(later[IR], later[ER:]))
        noise = complex_normal(rng, at_pilot.shape)
        yield PilotChannels(at_pilot, at_data, noise, complex_normal(rng, age.shape), age, weight)


def _normal(size_share: Array, phase_share: Array) -> Array:
    """CN(0, 1) from two numbers in (0, 1)."""
    return np.sqrt(-np.log(size_share)) * phasor(phase_share)


def _widening(scenario: Scenario) -> float:
    """Peak power goes to the best `average / peak` of the blocks; this makes those common."""
    return max(1.0, math.log10(scenario.tx.peak_power / scenario.tx.average_power))


def _sizes(share: Array, widening: float) -> tuple[Array, Array]:
    """Sizes of CN(0, widening) that go deep into fades, and weights that make them CN(0, 1)."""
    size, weight = rayleigh_radii(share, low=True, high=False)
    return math.sqrt(widening) * size, weight * widening * np.exp((1 - widening) * size**2)


def _fading_channels(
    scenario: Scenario, points: Array, age: Array, rng: np.random.Generator
) -> tuple[Array, ...]:
    fading = joint_fading(scenario)
    related = fading.is_correlated  # then a high estimate of h promises harvest too
    ir_size, ir_weight = _sizes(points[ESTIMATE_SIZE[IR]], _widening(scenario) if related else 1)
    er_size, er_weight = _sizes(points[ESTIMATE_SIZE[ER]], _widening(scenario))
    phase = phasor(points[ESTIMATE_PHASE])
    if related:  # only the difference between the phases matters, so give it one coordinate
        phase[IR] *= phase[ER]
    estimate = np.array([ir_size, er_size]) * phase
    error = _normal(points[ERROR_SIZE], points[ERROR_PHASE]) * phase
    variables = _rotation(scenario) @ np.array([estimate[ER], estimate[IR], error[ER], error[IR]])
    scatter = variables[:2]
    noise = variables[2:]

    at_pilot = np.array(fading.channels(scatter[IR, None], scatter[ER:, None]))
    at_data = at_pilot
    if age.any():
        later = []
        for row, link in enumerate(scenario.links):
            clusters = _spread_over_clusters(scatter[row], clusters_of(scenario, link), rng)
            change = complex_normal(rng, clusters.shape)
            change[0] = _normal(points[CHANGE_SIZE[row]], points[CHANGE_PHASE[row]]) * phase[row]
            later.append(_aged(scenario, link.doppler, clusters, change, age))
        at_data = np.array(fading.channels(later[IR], later[ER:]))
    return at_pilot, at_data, noise, ir_weight * er_weight


def _rotation(scenario: Scenario) -> Array:
    """From four independent CN(0, 1) variables to the two links' scatter and their pilots' noise.

    Decisions hang on the estimates, so the first variable runs along the ER's estimate, and the
    second along what is left of the IR's. A rotation keeps the variables independent and CN(0, 1),
    so every one is exact for every law. This one only makes the error small.
    """
    (er,) = scenario.receivers
    correlation = er.correlation
    ir_scatter, own_scatter, ir_noise, er_noise = np.eye(4)
    er_scatter = correlation * ir_scatter + math.sqrt(1 - correlation**2) * own_scatter
    mean_h, mean_g = mean_gains(scenario)
    ir_error = math.sqrt(scenario.tx.noise) / uplink_pilot(scenario.protocol)
    er_error = (
        math.sqrt(scenario.tx.noise) / er_pilot(scenario.protocol, er)
        if scenario.er_sends_pilots
        else 0
    )
    ir_estimate = _slope(scenario.ir) * math.sqrt(mean_h) * ir_scatter + ir_error * ir_noise
    er_estimate = _slope(er) * math.sqrt(mean_g) * er_scatter + er_error * er_noise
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
    share_above = np.clip(np.exp(-gain_of(scatter)), LEAST_SHARE, np.nextafter(1, 0))
    total = special.gammainccinv(clusters, share_above)
    rows = complex_normal(rng, (clusters, *scatter.shape))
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


def _trace_channels(
    scenario: Scenario, points: Array, age: Array, rng: np.random.Generator
) -> tuple[Array, ...]:
    trace = unit_trace(scenario)
    links, antennas, rows = trace.shape
    pilot_rows = np.arange(0, rows, math.gcd(rows, scenario.frame().pilot_every))
    by_gain = pilot_rows[np.argsort(squared_norm(trace[ER])[pilot_rows], kind="stable")]
    # Go deep into the ER's strongest rows and its strongest noise, which decide the harvest.
    size, row_weight = rayleigh_radii(points[ESTIMATE_SIZE[ER]], low=False, high=True)
    rank = -np.expm1(-(size**2)) * len(by_gain)
    row = by_gain[np.minimum(rank.astype(int), len(by_gain) - 1)]
    er_noise, noise_weight = _sizes(points[ESTIMATE_SIZE[IR]], _widening(scenario))
    at_pilot, at_data = _replayed(trace, row, age)
    is_simplest = links * antennas == len(ERROR_SIZE)
    noise = np.empty_like(at_pilot) if is_simplest else complex_normal(rng, at_pilot.shape)
    noise[IR, 0] = _normal(points[ERROR_SIZE[IR]], points[ERROR_PHASE[IR]])
    noise[ER, 0] = er_noise * phasor(points[ESTIMATE_PHASE[ER]])
    noise *= np.exp(1j * np.angle(at_pilot))  # only its phase against the channel's matters
    return at_pilot, at_data, noise, row_weight * noise_weight


def _replayed(trace: Array, row: Array, age: Array) -> Array:
    """The trace at these rows, and `age` rows later."""
    return np.array([trace[..., row], trace[..., (row + age) % trace.shape[-1]]], complex)
