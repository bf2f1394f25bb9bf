"""The field's other usual metrics, which a run has if it is asked for them by name."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric
from swiptsim.metering.metrics.data import er_sinr, ir_sinr, outage, outcomes_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.signals.secrecy import RATE_ROUNDING
from swiptsim.results.statistics.tally import Kind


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
