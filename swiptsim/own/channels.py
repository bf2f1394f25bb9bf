"""The user's channel model is tried before any work, which also gives its links' mean gains."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.mistakes import require_method
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.channels.rows import NUMBERS_AT_ONCE, OwnChannels, drawn_by
from swiptsim.physics.draws import generator
from swiptsim.scenario.schema import Scenario

TRIED_BLOCKS = (2**11, 2**17)  # the fewest and the most
CHANCE = 5  # standard errors, beyond which nothing is luck
DIGITS = 6


def with_channels(scenario: Scenario, model: Any) -> Scenario:
    """The object with `draw` takes the place of the links' fading."""
    require_method(model, "channels", "draw(rng, blocks)")
    name = type(model).__name__
    shape = len(scenario.links), scenario.tx.antennas
    blocks = int(np.clip(NUMBERS_AT_ONCE // np.prod(shape), *TRIED_BLOCKS))
    first, again, other = (tried(model, seed, TRIED_BLOCKS[0], *shape) for seed in (0, 0, 1))
    if not np.array_equal(first, again):
        raise InputError(
            f"{name}.draw gave other channels for the same rng; take all chance from rng, and keep "
            "nothing from call to call"
        )
    gains = gain_of(tried(model, 0, blocks, *shape)).mean(axis=1)
    if not gains.any(axis=1).all():
        raise InputError(f"{name}.draw gave a link whose channel is always 0")
    if np.array_equal(first, other):
        warn(f"{name}.draw ignores rng, so its blocks repeat; recorded ones belong in a [trace]")
    elif _has_memory(gains):
        warn(f"{name}.draw gives blocks that depend on each other, so intervals will be too narrow")
    includes_path_loss = bool(getattr(model, "includes_path_loss", False))
    mark = _rounded(np.arcsinh(np.abs(first.sum(axis=(0, 1))) / np.abs(first).mean()).mean())
    channels = OwnChannels(name, shape[1], includes_path_loss, _powers(gains), mark, model)
    return scenario.carrying(channels=channels)


def tried(model: Any, seed: int, blocks: int, links: int, antennas: int) -> Array:
    return drawn_by(model, generator(seed, "tried channels"), blocks, links, antennas)


def _powers(gains: Array) -> list[float]:
    """Most models are meant to have the mean 1, and are taken to have it if they may."""
    mean = gains.mean(axis=1)
    error = gains.std(axis=1) / np.sqrt(gains.shape[1])
    return list(map(_rounded, np.where(np.abs(mean - 1) < CHANCE * error, 1.0, mean)))


def _has_memory(gains: Array) -> bool:
    """Whether a strong block tends to follow a strong one."""
    is_strong = gains > np.median(gains, axis=1, keepdims=True)
    excess = is_strong - is_strong.mean(axis=1, keepdims=True)
    covariance = np.mean(excess[:, 1:] * excess[:, :-1], axis=1)
    return bool(np.any(covariance > CHANCE * excess.var(axis=1) / np.sqrt(gains.shape[1])))


def _rounded(number: float) -> float:
    return float(f"{number:.{DIGITS}g}")
