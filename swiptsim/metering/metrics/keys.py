"""Who ended up with the key."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric
from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.tally import Kind


@metric("Right keys at the IR", "%", Kind.PROPORTION)
def key_ok(blocks: Blocks) -> Array:
    return blocks.seen.key_ok


@metric("Wrong keys at the IR", "%", Kind.PROPORTION)
def key_error(blocks: Blocks) -> Array:
    return ~blocks.seen.key_ok


@metric("Keys guessed", "%", Kind.PROPORTION)
def each_key_guessed(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.by_er(blocks.seen.key_guessed).astype(bool, copy=False)


@metric("Keys guessed by the ER", "%", Kind.PROPORTION)
def key_guessed(blocks: Blocks) -> Array:
    return np.logical_or.reduce(each_key_guessed(blocks))


@metric("AN cancelled by the ER", "%", Kind.PROPORTION)
def key_cracked(blocks: Blocks) -> Array:
    return np.logical_or.reduce(blocks.seen.key_cracked)
