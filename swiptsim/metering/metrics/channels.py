"""The channels' power gains, and what the nodes made of them."""

from collections.abc import Callable

from swiptsim.metering.metric import EACH, Blocks, Metric, metric
from swiptsim.metering.observations import Observations
from swiptsim.physics.arrays import Array, gain_of


def _at_ers(
    name: str, rows: Callable[[Observations], Array], each_label: str, label: str
) -> tuple[Metric, Metric]:
    """A gain for each ER, summed over its antennas; and pooled, as it counts for secrecy."""

    def each(blocks: Blocks) -> Array:
        return blocks.span.setup.listeners.by_er(rows(blocks.seen))

    def pooled(blocks: Blocks) -> Array:
        return blocks.span.setup.listeners.pooled(rows(blocks.seen))

    return Metric(EACH + name, each, each_label), Metric(name, pooled, label)


def _g(seen: Observations) -> Array:
    return seen.gains.g if seen.norms is None else seen.norms[1:]


def _g_est(seen: Observations) -> Array:
    return seen.estimates.g if seen.estimated_norms is None else seen.estimated_norms[1:]


each_g, g = _at_ers("g", _g, "Gain, g", "ER's gain, g")
each_g_est, g_est = _at_ers("g_est", _g_est, "Tx's estimate of g", "Tx's estimate of g")
each_g_message, g_message = _at_ers(
    "g_message", lambda seen: seen.gains.g, "Message's gain", "Message's gain at the ER"
)
each_g_an, g_an = _at_ers(
    "g_an", lambda seen: seen.gains.an_at_ers, "AN's gain", "AN's gain at the ER"
)
h_message = Metric("h_message", lambda blocks: blocks.seen.gains.h, "Message's gain at the IR")
h_an = Metric("h_an", lambda blocks: blocks.seen.gains.an_at_ir, "AN's gain at the IR")


@metric("IR's gain, h")
def h(blocks: Blocks) -> Array:
    """With several antennas, this and g are the channels' squared norms."""
    seen = blocks.seen
    return seen.gains.h if seen.norms is None else seen.norms[0]


@metric("Tx's estimate of h")
def h_est(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.estimates.h if seen.estimated_norms is None else seen.estimated_norms[0]


@metric("IR's squared estimation error")
def ir_estimate_error(blocks: Blocks) -> Array:
    return gain_of(blocks.seen.u - blocks.seen.ir_u_est)


@metric("IR's squared estimation error on the message's beam")
def message_error(blocks: Blocks) -> Array:
    """Where the message has no pilot of its own, the AN's errs as much as one would."""
    own = blocks.seen.message_error
    return ir_estimate_error(blocks) if own is None else own
