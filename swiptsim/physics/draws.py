"""Random draws that depend only on the seed, a name and the block number.

No generator carries state from one burst to the next. So results cannot depend on the burst
length, two set-ups see the same fading, and a run can resume without saving any generator.
"""

import zlib
from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array

PAGE = 8192  # blocks drawn at a time; changing it changes every seeded result
Draw = Callable[[np.random.Generator, tuple[int, ...]], Array]


def generator(seed: int, name: str, index: int = 0) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), index))
    return np.random.Generator(np.random.SFC64(sequence))


class Stream:
    """One random quantity per block, of the given shape, with blocks along the last axis."""

    def __init__(self, seed: int, name: str, draw: Draw, *shape: int) -> None:
        self._seed, self._name, self._draw, self._shape = seed, name, draw, (*shape, PAGE)
        self._page, self._values = -1, np.empty(0)

    def take(self, start: int, count: int) -> Array:
        """The draws of `count` blocks from `start`, which must lie within one page."""
        page, offset = divmod(start, PAGE)
        if page != self._page:
            rng = generator(self._seed, self._name, page)
            self._page, self._values = page, self._draw(rng, self._shape)
        return self._values[..., offset : offset + count]


def uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.random(shape)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """CN(0, 1) with its gain in double precision, for fading, whose rarest dips matter."""
    radius = np.sqrt(rng.standard_exponential(shape))
    return _from_polar(radius, rng.random(shape, np.float32) * (2 * np.pi))


def unit_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """CN(0, 1) in single precision, for noise and signals."""
    return noise_from_bits(rng.bit_generator.random_raw(shape))


def noise_from_bits(bits: Array) -> Array:
    """One CN(0, 1) sample per 64 random bits, by Box-Muller: several times as fast as normals."""
    words, count = bits.view(np.int32), bits.shape[-1]
    radius, angle = (half.astype(np.float32) for half in (words[..., :count], words[..., count:]))
    np.abs(radius, out=radius)
    radius += 0.5
    radius *= 2.0**-31
    np.sqrt(np.negative(np.log(radius, out=radius), out=radius), out=radius)
    angle *= np.pi * 2.0**-31
    return _from_polar(radius, angle)


def _from_polar(radius: Array, angle: Array) -> Array:
    samples = np.empty(radius.shape, np.result_type(radius, np.complex64))
    np.multiply(radius, np.cos(angle), out=samples.real)
    np.multiply(radius, np.sin(angle, out=angle), out=samples.imag)
    return samples
