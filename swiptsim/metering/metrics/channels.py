"""The channels' power gains, and what the nodes made of them."""

from swiptsim.metering.metric import Blocks, metric
from swiptsim.physics.arrays import Array, gain_of


@metric("IR's gain, h")
def h(blocks: Blocks) -> Array:
    """With several antennas, this and g are the channels' squared norms."""
    seen = blocks.seen
    return seen.gains.h if seen.norms is None else seen.norms[0]


def _g(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.gains.g if seen.norms is None else seen.norms[1:]


@metric("Gain, g")
def each_g(blocks: Blocks) -> Array:
    """An ER's gains are the sums over its antennas."""
    return blocks.span.setup.listeners.by_er(_g(blocks))


@metric("ER's gain, g")
def g(blocks: Blocks) -> Array:
    """With several ERs, the gain that counts for secrecy."""
    return blocks.span.setup.listeners.pooled(_g(blocks))


@metric("Tx's estimate of h")
def h_est(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.estimates.h if seen.estimated_norms is None else seen.estimated_norms[0]


def _g_est(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.estimates.g if seen.estimated_norms is None else seen.estimated_norms[1:]


@metric("Tx's estimate of g")
def each_g_est(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.by_er(_g_est(blocks))


@metric("Tx's estimate of g")
def g_est(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(_g_est(blocks))


@metric("Message's gain at the IR")
def h_message(blocks: Blocks) -> Array:
    return blocks.seen.gains.h


@metric("AN's gain at the IR")
def h_an(blocks: Blocks) -> Array:
    return blocks.seen.gains.an_at_ir


@metric("Message's gain")
def each_g_message(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.by_er(blocks.seen.gains.g)


@metric("Message's gain at the ER")
def g_message(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(blocks.seen.gains.g)


@metric("AN's gain")
def each_g_an(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.by_er(blocks.seen.gains.an_at_ers)


@metric("AN's gain at the ER")
def g_an(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(blocks.seen.gains.an_at_ers)


@metric("IR's squared estimation error")
def ir_estimate_error(blocks: Blocks) -> Array:
    return gain_of(blocks.seen.u - blocks.seen.ir_u_est)


@metric("IR's squared estimation error on the message's beam")
def message_error(blocks: Blocks) -> Array:
    """Where the message has no pilot of its own, the AN's errs as much as one would."""
    own = blocks.seen.message_error
    return ir_estimate_error(blocks) if own is None else own
