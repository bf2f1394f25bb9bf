"""Fading laws of unit mean power. Each one shapes complex Gaussian scatter into a channel."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.scenario.sections import Link

MAX_CLUSTERS = 16


@dataclass(frozen=True)
class Rayleigh:
    @property
    def line_of_sight(self) -> float:
        """The mean of the channel."""
        return 0.0

    @property
    def clusters(self) -> int:
        """How many independent scatter processes give the law its proper dynamics."""
        return 1

    def shape(self, scatter: Array) -> Array:
        """Channels from CN(0, 1) scatter, which has one row per cluster."""
        return scatter[0]

    def quantile(self, below: Array, above: Array) -> Array:
        """The power gain with these shares of blocks below and above it; both keep their tail."""
        return np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above))

    def scatter_behind(self, gain: Array, share: Array) -> tuple[Array, Array]:
        """Scatter that `shape` turns into `gain`, spread by `share` in (0, 1), and its weight."""
        return np.sqrt(gain) + 0j, np.ones_like(gain)


@dataclass(frozen=True)
class Rician(Rayleigh):
    k_factor: float

    @property
    def line_of_sight(self) -> float:
        return math.sqrt(self.k_factor / (1 + self.k_factor))

    def shape(self, scatter: Array) -> Array:
        return self.line_of_sight + scatter[0] / math.sqrt(1 + self.k_factor)

    def quantile(self, below: Array, above: Array) -> Array:
        from scipy.stats import ncx2

        law, low = ncx2(2, 2 * self.k_factor, scale=0.5 / (1 + self.k_factor)), below < 0.5
        gain = np.empty_like(below)
        gain[low], gain[~low] = law.ppf(below[low]), law.isf(above[~low])
        return gain

    def scatter_behind(self, gain: Array, share: Array) -> tuple[Array, Array]:
        # Given the gain the phase is von Mises. Sample a wrapped Cauchy of like width, and weigh.
        radius = np.sqrt(gain * (1 + self.k_factor))
        focus = 2 * radius * math.sqrt(self.k_factor)
        width, slope = 1 / np.sqrt(1 + 4 * focus), np.tan(np.pi * (share - 0.5))
        phase = 2 * np.arctan(width * slope)
        weight = np.exp(focus * (np.cos(phase) - 1)) / special.i0e(focus)
        weight *= width * (1 + slope**2) / (1 + (width * slope) ** 2)
        return radius * np.exp(1j * phase) - math.sqrt(self.k_factor), weight


@dataclass(frozen=True)
class Nakagami(Rayleigh):
    """The power of several Rayleigh clusters, mapped by rank onto Gamma(m); the first's phase."""

    m: float

    @property
    def clusters(self) -> int:
        return min(math.ceil(self.m), MAX_CLUSTERS)

    def shape(self, scatter: Array) -> Array:
        powers, clusters = gain_of(scatter), len(scatter)
        total = powers.sum(axis=0)
        if clusters == self.m:
            gain = total / clusters
        else:
            ranks = special.gammainc(clusters, total), special.gammaincc(clusters, total)
            gain = self.quantile(*ranks)
        return scatter[0] * np.sqrt(gain / powers[0])

    def quantile(self, below: Array, above: Array) -> Array:
        gain, low = np.empty_like(below), below < 0.99
        gain[low] = special.gammaincinv(self.m, below[low])
        gain[~low] = special.gammainccinv(self.m, above[~low])
        return gain / self.m

    def scatter_behind(self, gain: Array, share: Array) -> tuple[Array, Array]:
        ranks = special.gammainc(self.m, self.m * gain), special.gammaincc(self.m, self.m * gain)
        return super().scatter_behind(Rayleigh().quantile(*ranks), share)


Law = Rayleigh  # every law offers what the Rayleigh law does


def law_of(link: Link) -> Law:
    if link.fading == "rician" and link.k_factor:
        return Rician(link.k_factor)
    if link.fading == "nakagami" and link.m:
        return Nakagami(link.m)
    return Rayleigh()


def correlate(leader: Array, own: Array, correlation: float) -> Array:
    """CN(0, 1) scatter with this correlation to `leader`, from independent scatter of its own."""
    return correlation * leader + math.sqrt(1 - correlation**2) * own if correlation else own
