"""Random draws that depend only on the seed, a name and the block number.

No generator carries state from one burst to the next. So results cannot depend on the burst
length, two set-ups see the same fading, and a run can resume without saving any generator.
"""

import zlib
from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array

PAGE = 8192  # blocks drawn at a time; changing it changes every seeded result
INT32_TO_UNIT = 2.0**-31  # scales a signed 32-bit integer into [−1, 1)
Draw = Callable[[np.random.Generator, tuple[int, ...]], Array]
uniform: Draw = np.random.Generator.random  # in [0, 1)


def generator(seed: int, name: str, index: int = 0) -> np.random.Generator:
    """A generator of its own for each seed, name of a quantity, and index (such as a page)."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), index))
    return np.random.Generator(np.random.SFC64(sequence))


def per_antenna(name: str, antennas: int) -> list[str]:
    """A name for each antenna's draws. The first keeps it, so further ones change nothing of it."""
    return [name, *(f"{name} at antenna {index}" for index in range(1, antennas))]


class Stream:
    """One random quantity per block, of the given shape, with blocks along the last axis.

    A block's draw is the same however it is asked for:

    >>> coins = Stream(1, "coin", uniform)
    >>> bool(coins.take(0, 10)[7] == coins.take(7, 1)[0])
    True
    """

    def __init__(self, seed: int, name: str, draw: Draw, *shape: int, page: int = PAGE) -> None:
        self._seed = seed
        self._name = name
        self._draw = draw
        self._shape = (*shape, page)
        self._page = -1  # the page in `_values`
        self._values = np.empty(0)

    def take(self, start: int, count: int) -> Array:
        """The draws of `count` blocks from `start`, which must lie within one page."""
        page, offset = divmod(start, self._shape[-1])
        if page != self._page:
            rng = generator(self._seed, self._name, page)
            self._values = self._draw(rng, self._shape)
            self._page = page
        return self._values[..., offset : offset + count]


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.standard_normal(shape, np.float32)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """CN(0, 1) with its gain in double precision, for fading, whose rarest dips matter."""
    radius = np.sqrt(rng.standard_exponential(shape))
    angle = rng.random(shape, np.float32) * (2 * np.pi)
    return _from_polar(radius, angle)


def unit_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """CN(0, 1) in single precision, for noise and signals."""
    return noise_from_bits(rng.bit_generator.random_raw(shape))


def noise_from_bits(bits: Array) -> Array:
    """One CN(0, 1) sample per 64 random bits: several times as fast as drawing normals.

    The Box-Muller transform is √(−ln U)·exp(jθ), with U uniform in (0, 1] and θ in [−π, π].
    """
    count = bits.shape[-1]
    words = bits.view(np.int32)  # twice as many: half for the radii, half for the angles

    # Each step works in place, since fresh arrays would cost as much as the arithmetic.
    radius = words[..., :count].astype(np.float32)
    np.abs(radius, out=radius)
    radius += 0.5  # keeps U above 0
    radius *= INT32_TO_UNIT
    np.log(radius, out=radius)
    np.negative(radius, out=radius)
    np.sqrt(radius, out=radius)

    angle = words[..., count:].astype(np.float32)
    angle *= np.pi * INT32_TO_UNIT
    return _from_polar(radius, angle)


def _from_polar(radius: Array, angle: Array) -> Array:
    """radius·exp(j·angle). It overwrites `angle`."""
    samples = np.empty(radius.shape, np.result_type(radius, np.complex64))
    samples.real = radius * np.cos(angle)
    samples.imag = radius * np.sin(angle, out=angle)
    return samples
