"""Channel models as a user would write them."""

from dataclasses import dataclass

import numpy as np


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5


@dataclass
class Rayleigh:
    antennas: int = 1
    ers: int = 1
    size: float = 1.0

    def draw(self, rng, blocks):
        links = self.size * self.links(rng, blocks)
        return links[:, 0], links[:, 1:]

    def links(self, rng, blocks):
        return normal(rng, blocks, 1 + self.ers, self.antennas)


class Keyhole(Rayleigh):
    """All links fade together, and yet are uncorrelated."""

    def links(self, rng, blocks):
        return normal(rng, blocks, 1, 1) * super().links(rng, blocks)


class Clusters(Rayleigh):
    """Two paths to each receiver, from random directions."""

    def links(self, rng, blocks):
        paths = blocks, 1 + self.ers, 2, 1
        steering = np.exp(1j * rng.uniform(-1, 1, paths) * np.arange(self.antennas))
        return (normal(rng, *paths) * steering).sum(axis=2) * 0.5**0.5
