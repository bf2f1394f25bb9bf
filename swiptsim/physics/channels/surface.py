"""A reflecting surface. A channel is its direct path, plus Σ e^(jθ)·f·r over the elements.

f is the hop from the Tx to an element, which all receivers share, and r the hop on from there.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.channels.fading import JointFading, Rayleigh, Rician
from swiptsim.physics.channels.rows import NUMBERS_AT_ONCE, Drawn
from swiptsim.physics.channels.steering import Steering, reflected
from swiptsim.physics.draws import (
    PAGE,
    Draw,
    Stream,
    complex_normal,
    generator,
    uniform,
    unit_noise,
)

SHEET_NUMBERS = 2**16  # of one link's paths; changing it changes every seeded result
TYPICAL_BLOCKS = (2**9, 2**16)  # the fewest and the most, from which the mean gains are taken


@dataclass(frozen=True)
class Surface(Drawn):
    """Its samples are the channels that the steering leaves, once the training has had its noise.

    Attributes:
        names: Of each link's random draws; the IR's is the first.
        hops: For the Tx and then each link: the mean gain, and the direction from the surface.
        pilots: What each link sends over all patterns, in √W.
        noise: On those pilots, in W.
    """

    elements: int
    k_factor: float
    names: tuple[str, ...]
    direct: JointFading
    direct_gains: tuple[float, ...]
    hops: tuple[tuple[float, float], ...]
    steering: Steering
    pilots: tuple[float, ...]
    noise: float

    @property
    def numbers(self) -> int:  # type: ignore[override]
        return (1 + self.elements) * (self.direct.antennas + len(self.names))

    @property
    def at_once(self) -> int:
        return max(NUMBERS_AT_ONCE // (self.direct.antennas * len(self.names)), self.sheet)

    @property
    def sheet(self) -> int:
        """The blocks whose hops are drawn together. It divides a page, and bounds the memory."""
        fitting = max(SHEET_NUMBERS // (self.elements * self.direct.antennas), 1)
        return min(2 ** (fitting.bit_length() - 1), PAGE)

    @property
    def means(self) -> list[float]:
        """Each link's mean gain per antenna, from a sample."""
        return _typical(self)[0]

    def typical(self) -> Array:
        return _typical(self)[1]

    def sample(self, blocks: int, rng: np.random.Generator, tone: int = 0) -> Array:
        return self.channels(blocks, rng, tone) / np.sqrt(self.means)[:, None, None]

    def channels(self, blocks: int, rng: np.random.Generator, tone: int = 0) -> Array:
        """A further tone fades by itself, under the phases that were set for the first."""
        hops = Hops(self, int(rng.integers(2**63)))
        pilots = {link: self.pilots[link] for link in self.steering.trained}
        sheets = []
        for start in range(0, blocks, self.sheet):
            count = min(self.sheet, blocks - start)
            paths = hops.paths(self._direct(count, rng), start)
            estimates = [hops.heard(i, paths[i] * own, start) / own for i, own in pilots.items()]
            turns = self.steering.turns(estimates, hops.coins(start, count))
            if tone:
                paths = hops.paths(self._direct(count, rng), start, tone)
            sheets.append(reflected(paths, turns))
        return np.concatenate(sheets, axis=-1)

    def _direct(self, blocks: int, rng: np.random.Generator) -> Array:
        ir, *ers = complex_normal(rng, (len(self.names), 1, self.direct.antennas, blocks))
        return np.sqrt(self.direct_gains)[:, None, None] * self.direct.channels(ir, ers)


@lru_cache(maxsize=32)
def _typical(surface: Surface) -> tuple[list[float], Array]:
    blocks = np.clip(4 * NUMBERS_AT_ONCE // surface.numbers, *TYPICAL_BLOCKS)
    channels = surface.channels(int(blocks), generator(0, "typical channels"))
    means = gain_of(channels).mean(axis=(1, 2))
    return means.tolist(), channels[..., :PAGE] / np.sqrt(means)[:, None, None]


class Hops:
    """The random parts of a surface's paths, for one seed. Each call is for blocks of one sheet."""

    def __init__(self, surface: Surface, seed: int) -> None:
        self._surface = surface

        @cache
        def stream(name: str, draw: Draw, *shape: int) -> Stream:
            return Stream(seed, f"surface {name}", draw, *shape, page=surface.sheet)

        self._stream = stream

    def paths(self, direct: Array, start: int, tone: int = 0) -> Array:
        """With these direct channels in front: (links, 1 + elements, antennas, blocks)."""
        surface = self._surface
        links, antennas, count = direct.shape
        paths = np.empty((links, 1 + surface.elements, antennas, count), complex)
        paths[:, 0] = direct
        incoming = self._hop(0, f"from tx {tone}", antennas, start, count)
        for link, name in enumerate(surface.names):
            outgoing = self._hop(1 + link, f"to {name} {tone}", 1, start, count)
            np.multiply(incoming, outgoing, out=paths[link, 1:])
        return paths

    def heard(self, link: int, training: Array, start: int) -> Array:
        """With the Tx's noise. The patterns are orthogonal, so each path has noise of its own."""
        if not self._surface.noise:
            return training
        stream = self._stream(
            f"noise of {self._surface.names[link]}", unit_noise, *training.shape[:2]
        )
        return training + self._surface.noise**0.5 * stream.take(start, training.shape[-1])

    def coins(self, start: int, count: int) -> Array:
        """Uniform numbers for random phases, where nothing is trained."""
        if self._surface.steering.trained:
            return np.empty((0, count))
        return self._stream("phases", uniform, self._surface.elements).take(start, count)

    def _hop(self, end: int, name: str, antennas: int, start: int, count: int) -> Array:
        """Of shape (elements, antennas, blocks). The elements lie along x."""
        surface = self._surface
        gain, direction = surface.hops[end]
        scatter = self._stream(name, unit_noise, antennas, surface.elements).take(start, count)
        law = Rician(surface.k_factor) if surface.k_factor else Rayleigh()
        from_tx = (direction + math.pi,)
        fading = JointFading(law, (), (), antennas, from_tx, surface.direct.antenna_correlation)
        hop = fading.ir_channel(scatter.reshape(1, antennas, -1)).reshape(scatter.shape)
        along = np.exp(1j * np.pi * math.cos(direction) * np.arange(surface.elements))
        return (hop * (gain**0.5 * along[:, None]).astype(np.complex64)).swapaxes(0, 1)
