"""Where a block lies in the run, and how much it counts."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.physics.arrays import Array


@metric("Block")
def block(blocks: Blocks) -> Array:
    return blocks.span.blocks


@metric("Time", "s")
def time_s(blocks: Blocks) -> Array:
    return blocks.span.blocks * blocks.span.scenario.protocol.block


@metric("Age of the pilots", "blocks")
def pilot_age(blocks: Blocks) -> Array:
    return blocks.span.pilot_age


@metric("Changes of the set-up")
def stretch(blocks: Blocks) -> Array:
    return np.full(blocks.span.count, blocks.stretch, np.int32)


@metric("Weight")
def weight(blocks: Blocks) -> Array:
    return present(blocks.seen.weight)
