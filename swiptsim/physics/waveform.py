"""The data phase as complex samples. Arrays hold one row per block."""

import hashlib
import struct
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import generator, noise_from_bits


class SeedEnsemble:
    """A secret seed for every label, and the Gaussian samples that each seed generates.

    The seeds are derived from one secret rather than stored, so keys may have any length.
    """

    def __init__(self, seed: int, name: str) -> None:
        self._secret = generator(seed, name).bytes(32)
        self._bits = np.random.SFC64(0)
        self._state: Any = self._bits.state

    def samples(self, blocks: Array, length: int, keys: Array | None = None) -> Array:
        """A row of CN(0, 1) samples for each block, and for its key if it has one (a column).

        The block's number is part of the seed. Else a key that recurs would repeat its AN, and an
        ER could learn the ensemble by averaging.
        """
        labels = blocks if keys is None else np.column_stack([blocks, keys.T])
        bits = np.empty((len(labels), length), np.uint64)
        for row, label in zip(bits, labels.astype("<i8", order="C"), strict=True):
            seed = hashlib.blake2b(label.tobytes(), key=self._secret, digest_size=32).digest()
            self._state["state"] = {"state": struct.unpack("<4Q", seed)}
            self._bits.state = self._state  # far quicker than making a generator
            row[:] = self._bits.random_raw(length)
        return noise_from_bits(bits)


def scaled(samples: Array, factors: Array) -> Array:
    """Each row times its own factor, in single precision."""
    return samples * factors.astype(np.complex64)[:, None]


def measure_sinr(received: Array, message: Array, channel: Array, lengths: Array) -> Array:
    """Power of the message as it arrives, over that of all else, in each row's first samples."""
    wanted = scaled(message, channel)
    rest = received - wanted
    if (lengths < message.shape[1]).any():
        unused = np.arange(message.shape[1]) >= lengths[:, None]
        wanted[unused] = rest[unused] = 0
    return np.vecdot(wanted, wanted).real.astype(float) / np.vecdot(rest, rest).real
