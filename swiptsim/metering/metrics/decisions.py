"""What the Tx decided, and the prices at which it did."""

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.physics.arrays import Array
from swiptsim.results.tally import Kind


@metric("Tx power", "W")
def power_w(blocks: Blocks) -> Array:
    return blocks.seen.power


@metric("Tx power", "W")
def tx_power_w(blocks: Blocks) -> Array:
    """The summary's name for the log's `power_w`."""
    return blocks.seen.power


@metric("Share of AN, α")
def alpha(blocks: Blocks) -> Array:
    return blocks.seen.alpha


@metric("Tilt of the message towards the ER", "rad", Kind.SIGNED)
def tilt_rad(blocks: Blocks) -> Array:
    return present(blocks.seen.tilt)


@metric("Decoder's share, x")
def split(blocks: Blocks) -> Array:
    return present(blocks.seen.split)


@metric("Price of power, λ", "per W")
def lambda_(blocks: Blocks) -> Array:
    return present(blocks.seen.lam)


@metric("Price of harvest, μ", "per W")
def mu(blocks: Blocks) -> Array:
    return present(blocks.seen.mu)
