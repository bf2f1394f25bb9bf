"""The data phase, as in the paper: the SINRs, the secrecy rate and the harvest."""

from dataclasses import replace
from typing import Any

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.metering.metrics.channels import h_an, ir_estimate_error, message_error
from swiptsim.physics.arrays import Array
from swiptsim.physics.outcome import Link, Outcomes
from swiptsim.physics.signals.secrecy import is_outage, residual_gain, secrecy_rate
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


@metric("IR's SINR")
def ir_sinr(blocks: Blocks) -> Array:
    return outcomes_of(blocks).ir_sinr


@metric("SINR")
def each_er_sinr(blocks: Blocks) -> Array:
    """What each ER would have on its own."""
    return outcomes_of(blocks).each_er_sinr


@metric("ER's SINR")
def er_sinr(blocks: Blocks) -> Array:
    return outcomes_of(blocks).er_sinr


@metric("IR's SINR, from samples")
def measured_ir_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_ir_sinr)


@metric("ER's SINR, from samples")
def measured_er_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_er_sinr)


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


@metric("IR's harvested power", "W")
def ir_harvested_w(blocks: Blocks) -> Array:
    return present(blocks.seen.ir_harvested)


harvested_w = each_harvested_w.over_harvesters()
