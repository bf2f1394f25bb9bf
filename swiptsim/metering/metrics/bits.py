"""The uncoded bit errors of a constellation. A block without a message has a rate of 1/2."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.metering.metrics.data import outcomes_of
from swiptsim.physics.arrays import Array


@metric("IR's expected bit errors", "%")
def expected_ir_ber(blocks: Blocks) -> Array:
    return outcomes_of(blocks).ir_ber


@metric("ER's expected bit errors", "%")
def expected_er_ber(blocks: Blocks) -> Array:
    return outcomes_of(blocks).er_ber


@metric("IR's counted bit errors", "%")
def measured_ir_ber(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_ir_ber)


@metric("ER's counted bit errors", "%")
def measured_er_ber(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_er_ber)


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
