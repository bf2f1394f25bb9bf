"""The data phase as complex samples. Arrays hold one row per block.

The Tx sends x = √((1 − α)·p)·s0 + √(α·p)·s1, equation (1), with CN(0, 1) AN s1. The message s0 is
likewise, or the points of a constellation. The IR hears u·x and the ER v·x, each with its own
noise: equations (2) and (3).
"""

import hashlib
import struct
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import generator, noise_from_bits
from swiptsim.physics.signals.secrecy import LEAST_GAIN

SEED_BYTES = 32  # the state of an SFC64 generator: four 64-bit words


class SeedEnsemble:
    """A secret seed for every label, and the Gaussian samples that each seed generates.

    The seeds are derived from one secret rather than stored, so keys may have any length.
    """

    def __init__(self, seed: int, name: str) -> None:
        self._secret = generator(seed, name).bytes(SEED_BYTES)
        self._bits = np.random.SFC64(0)
        self._state: Any = self._bits.state

    def samples(self, blocks: Array, length: int, keys: Array | None = None) -> Array:
        """A row of CN(0, 1) samples for each block, and for its key if it has one (a column)."""
        return noise_from_bits(self.random_bits(blocks, length, keys))

    def random_bits(self, blocks: Array, length: int, keys: Array | None = None) -> Array:
        """The same as 64-bit words.

        The block's number is part of the seed. Else a key that recurs would repeat its AN, and an
        ER could learn the ensemble by averaging.
        """
        labels = blocks if keys is None else np.column_stack([blocks, keys.T])
        bits = np.empty((len(labels), length), np.uint64)
        for row, label in zip(bits, labels.astype("<i8", order="C"), strict=True):
            keyed_hash = hashlib.blake2b(label.tobytes(), key=self._secret, digest_size=SEED_BYTES)
            self._state["state"] = {"state": struct.unpack("<4Q", keyed_hash.digest())}
            self._bits.state = self._state  # far quicker than making a generator
            row[:] = self._bits.random_raw(length)
        return bits


def scaled(samples: Array, factors: Array) -> Array:
    """Each row times its own factor, in single precision."""
    return samples * factors.astype(np.complex64)[:, None]


def equalised(samples: Array, amplitudes: Array) -> Array:
    """Each row over the amplitude with which its message arrives. A row without one becomes 0."""
    return scaled(samples, amplitudes.conj() / (gain_of(amplitudes) + LEAST_GAIN**2))


def on_beam(samples: Array, beam: Array, blocks: Array) -> Array:
    """What each antenna sends of these blocks' samples, along a new first axis."""
    if len(beam) == 1:
        return samples[None]
    return samples * beam[:, blocks, None].astype(np.complex64)


def in_null_space(noise: Array, beam: Array, power: Array) -> Array:
    """AN of this power in W, spread evenly over all that is orthogonal to the beam.

    Args:
        noise: CN(0, 1), with a row per block that is long enough for all antennas.
        beam: Of shape (antennas, blocks).
    """
    antennas, blocks = beam.shape
    white = noise.reshape(blocks, antennas, -1).swapaxes(0, 1)
    weights = beam[..., None].astype(np.complex64)
    across = white - weights * (weights.conj() * white).sum(axis=0)
    return scaled(across, np.sqrt(power / (antennas - 1)))


def in_streams(noise: Array, streams: Array, power: Array) -> Array:
    """The same on these beams, of shape (streams, antennas, blocks)."""
    count, _, blocks = streams.shape
    white = noise.reshape(blocks, count, noise.shape[1] // max(count, 1))
    return scaled(np.einsum("sab,bsn->abn", streams.astype(np.complex64), white), np.sqrt(power))


def measure_sinr(
    received: Array, message: Array, channel: Array, lengths: Array, assumed: Array | None = None
) -> Array:
    """SINR = Σ|c·s0|² / Σ|y − ĉ·s0|² in each block: the message as it arrives, over all else.

    Args:
        received: y, in √W, of shape (blocks, samples).
        message: s0, of the same shape.
        channel: c, the amplitude with which each block's message arrives, in √W.
        lengths: How many of each block's first samples count.
        assumed: ĉ, what the receiver takes c to be. By default it knows c.
    """
    wanted = scaled(message, channel)
    rest = received - (wanted if assumed is None else scaled(message, assumed))
    if (lengths < message.shape[1]).any():
        unused = np.arange(message.shape[1]) >= lengths[:, None]
        wanted[unused] = rest[unused] = 0
    wanted_energy = np.vecdot(wanted, wanted).real.astype(float)
    return wanted_energy / np.vecdot(rest, rest).real
