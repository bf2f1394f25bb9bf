"""The data phase: the SINRs, the secrecy rate, the harvest, and a constellation's bit errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from swiptsim.metering.metric import Blocks, Metric, metric, observed
from swiptsim.metering.metrics.channels import h_an, ir_estimate_error, message_error
from swiptsim.physics.arrays import Array
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.physics.signals.secrecy import RATE_ROUNDING, is_outage, residual_gain, secrecy_rate
from swiptsim.results.statistics.tally import Kind


@metric("Gain of the AN that the IR does not cancel, ρ")
def residual(blocks: Blocks) -> Array:
    if not blocks.span.scenario.cancels_an:
        return h_an(blocks)
    seen = blocks.seen
    return residual_gain(h_an(blocks), seen.ir_u_est, ir_estimate_error(blocks), seen.key_ok)


def link_of(blocks: Blocks) -> Link:
    seen = blocks.seen
    error = message_error(blocks) if blocks.span.scenario.decodes_with_estimate else None
    cracked = seen.key_cracked if seen.key_cracked.any() else None
    return Link(blocks.span.setup.receivers, seen.gains, residual(blocks), error, cracked)


def outcomes_of(blocks: Blocks) -> Outcomes:
    if blocks.outcomes is None:
        blocks.outcomes = Outcomes(link_of(blocks), blocks.seen.decision)
    return blocks.outcomes


def rate_if(blocks: Blocks, **at_ir: Any) -> Array:
    """The secrecy rate, had the IR's side of the link been otherwise."""
    real = outcomes_of(blocks)
    imagined = Outcomes(replace(real.link, **at_ir), real.decision)
    modulation = real.link.receivers.modulation
    return real.time_share * secrecy_rate(imagined.ir_sinr, real.er_sinr, modulation)


def _of_outcomes(name: str, label: str, unit: str = "", field: str | None = None) -> Metric:
    return Metric(name, lambda blocks: getattr(outcomes_of(blocks), field or name), label, unit)


ir_sinr = _of_outcomes("ir_sinr", "IR's SINR")
each_er_sinr = _of_outcomes("each_er_sinr", "SINR")  # what each ER would have on its own
er_sinr = _of_outcomes("er_sinr", "ER's SINR")
measured_ir_sinr = observed("measured_ir_sinr", "IR's SINR, from samples")
measured_er_sinr = observed("measured_er_sinr", "ER's SINR, from samples")
ir_harvested_w = observed("ir_harvested_w", "IR's harvested power", "W", field="ir_harvested")

# Uncoded bit errors. A block without a message has a rate of 1/2.
expected_ir_ber = _of_outcomes("expected_ir_ber", "IR's expected bit errors", "%", field="ir_ber")
expected_er_ber = _of_outcomes("expected_er_ber", "ER's expected bit errors", "%", field="er_ber")
measured_ir_ber = observed("measured_ir_ber", "IR's counted bit errors", "%")
measured_er_ber = observed("measured_er_ber", "ER's counted bit errors", "%")


@metric("Secrecy rate bound", "bit/s/Hz")
def secrecy_rate_bps_hz(blocks: Blocks) -> Array:
    """From the true SINRs, which the Tx does not know. A code delivers less."""
    return outcomes_of(blocks).secrecy_rate


@metric("Secrecy outage", "%", Kind.PROPORTION)
def outage(blocks: Blocks) -> Array:
    return is_outage(secrecy_rate_bps_hz(blocks), blocks.span.scenario.policy.target_rate)


@metric("Harvested power", "W")
def each_harvested_w(blocks: Blocks) -> Array:
    return blocks.span.setup.receivers.each_harvest(blocks.seen.harvested)


harvested_w = each_harvested_w.over_harvesters()


@metric("IR's bit error rate", "%", is_ratio=True)
def ir_ber(blocks: Blocks) -> Array:
    return _when_sent(blocks, expected_ir_ber(blocks), blocks.seen.measured_ir_ber)


@metric("ER's bit error rate", "%", is_ratio=True)
def er_ber(blocks: Blocks) -> Array:
    return _when_sent(blocks, expected_er_ber(blocks), blocks.seen.measured_er_ber)


def _when_sent(blocks: Blocks, expected: Array, counted: Array | None) -> Array:
    """Where a block has samples, its errors are those that were counted."""
    errors = expected if counted is None else np.where(np.isnan(counted), expected, counted)
    is_sent = outcomes_of(blocks).has_message
    return np.array([errors * is_sent, is_sent])


# The field's other usual metrics, which a run has if it is asked for them by name.


def _rate(blocks: Blocks, sinr: Array) -> Array:
    return outcomes_of(blocks).time_share * blocks.span.scenario.modulation.information(sinr)


@metric("IR's own rate", "bit/s/Hz")
def ir_rate_bps_hz(blocks: Blocks) -> Array:
    return _rate(blocks, ir_sinr(blocks))


@metric("ER's own rate", "bit/s/Hz")
def er_rate_bps_hz(blocks: Blocks) -> Array:
    return _rate(blocks, er_sinr(blocks))


@metric("Positive secrecy rate", "%", Kind.PROPORTION)
def positive_secrecy(blocks: Blocks) -> Array:
    return outcomes_of(blocks).secrecy_rate > RATE_ROUNDING


@metric("Outage given transmission", "%", Kind.PROPORTION, is_ratio=True)
def outage_when_sent(blocks: Blocks) -> Array:
    """Among the blocks in which some message reaches the IR's decoder."""
    is_sent = outcomes_of(blocks).has_message
    return np.array([outage(blocks) & is_sent, is_sent])
