"""The data phase, as in the paper: the SINRs, the secrecy rate and the harvest."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.metering.metrics.channels import (
    each_g_an,
    each_g_message,
    h_an,
    h_message,
    ir_estimate_error,
    message_error,
)
from swiptsim.metering.metrics.decisions import alpha, power_w
from swiptsim.metering.metrics.keys import key_cracked
from swiptsim.physics.arrays import Array, Values, row_mean
from swiptsim.physics.secrecy import is_outage, residual_gain, secrecy_rate, sinr, with_estimate
from swiptsim.results.tally import Kind


@metric("Gain of the AN that the IR does not cancel, ρ")
def residual(blocks: Blocks) -> Array:
    if not blocks.span.scenario.cancels_an:
        return h_an(blocks)
    seen = blocks.seen
    return residual_gain(h_an(blocks), seen.ir_u_est, ir_estimate_error(blocks), seen.key_ok)


def ir_sinr_with(blocks: Blocks, an_gain: Values) -> Array:
    noise = blocks.span.scenario.ir.noise
    return sinr(h_message(blocks) / noise, an_gain / noise, power_w(blocks), alpha(blocks))


@metric("IR's SINR if it knows its channel")
def ir_sinr_with_channel(blocks: Blocks) -> Array:
    return ir_sinr_with(blocks, residual(blocks))


@metric("IR's SINR if it decodes with its estimate")
def ir_sinr_with_estimate(blocks: Blocks) -> Array:
    return with_estimate(ir_sinr_with_channel(blocks), h_message(blocks), message_error(blocks))


@metric("IR's SINR")
def ir_sinr(blocks: Blocks) -> Array:
    if blocks.span.scenario.decodes_with_estimate:
        return ir_sinr_with_estimate(blocks)
    return ir_sinr_with_channel(blocks)


def _own_gains(blocks: Blocks) -> tuple[Array, Array]:
    noise = np.array([[er.noise] for er in blocks.span.scenario.receivers])
    b = each_g_message(blocks) / noise
    an_b = b if blocks.seen.gains.g_an is None else each_g_an(blocks) / noise
    cracked = blocks.seen.key_cracked
    return b, an_b * ~cracked if cracked.any() else an_b


@metric("SINR")
def each_er_sinr(blocks: Blocks) -> Array:
    """What each ER would have on its own."""
    return sinr(*_own_gains(blocks), power_w(blocks), alpha(blocks))


def listening_gains(blocks: Blocks) -> tuple[Array, Array]:
    """The message's and the AN's gain over noise: a row per ER, or per path if they collude."""
    listeners = blocks.span.setup.listeners
    if listeners.collude:
        b, an_b = np.divide(listeners.paths(blocks.seen.gains), blocks.span.scenario.er.noise)
        return b, an_b * ~key_cracked(blocks)
    return _own_gains(blocks)


@metric("ER's SINR")
def er_sinr(blocks: Blocks) -> Array:
    each = sinr(*listening_gains(blocks), power_w(blocks), alpha(blocks))
    return blocks.span.setup.listeners.combined(each)


@metric("IR's SINR, from samples")
def measured_ir_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_ir_sinr)


@metric("ER's SINR, from samples")
def measured_er_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_er_sinr)


@metric("Secrecy rate bound", "bit/s/Hz")
def secrecy_rate_bps_hz(blocks: Blocks) -> Array:
    """From the true SINRs, which the Tx does not know. A code delivers less."""
    return secrecy_rate(ir_sinr(blocks), er_sinr(blocks))


@metric("Secrecy outage", "%", Kind.PROPORTION)
def outage(blocks: Blocks) -> Array:
    return is_outage(secrecy_rate_bps_hz(blocks), blocks.span.scenario.policy.target_rate)


@metric("Harvested power", "W")
def each_harvested_w(blocks: Blocks) -> Array:
    return blocks.seen.harvested


@metric("Harvested power", "W")
def harvested_w(blocks: Blocks) -> Array:
    return row_mean(each_harvested_w(blocks))
