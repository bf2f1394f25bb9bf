"""Fading laws of unit mean power. Each one shapes complex Gaussian scatter into a channel.

This is the only description of the channel: the simulator passes random scatter through it, and
the solver weighted points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array, gain_of

MAX_CLUSTERS = 16  # each one costs a scatter process of its own
UPPER_TAIL = 0.99  # from this rank on, the share above a gain has more digits than that below
LEAST_POWER = 1e-300  # of scatter; keeps its logarithm finite
LEAST_TAIL_SHARE = 1e-300  # of blocks in a tail; keeps their gain finite
LEAST_OWN_SHARE = 1e-9  # of the ER's amplitude; keeps `own_null` finite at a correlation of ±1


@dataclass(frozen=True)
class Rayleigh:
    """u = s for CN(0, 1) scatter s, so the power gain is exponential. It is the paper's law."""

    @property
    def line_of_sight(self) -> float:
        """The mean of the channel."""
        return 0.0

    @property
    def null(self) -> float:
        """The scatter at which the channel vanishes. The gain depends on the distance from it."""
        return 0.0

    @property
    def clusters(self) -> int:
        """How many independent scatter processes give the law its proper dynamics."""
        return 1

    def shape(self, scatter: Array) -> Array:
        """Channels from CN(0, 1) scatter, which has one row per cluster."""
        return scatter[0]


@dataclass(frozen=True)
class Rician(Rayleigh):
    """u = √(K/(1 + K)) + s/√(1 + K): a line of sight, and CN(0, 1) scatter s.

    Attributes:
        k_factor: K, the power of the line of sight over that of the scatter, as a linear ratio.

    >>> Rician(3.0).shape(np.array([[0.0, 1.0]])).round(3)
    array([0.866, 1.366])
    """

    k_factor: float

    @property
    def line_of_sight(self) -> float:
        return math.sqrt(self.k_factor / (1 + self.k_factor))

    @property
    def null(self) -> float:
        return -math.sqrt(self.k_factor)

    def shape(self, scatter: Array) -> Array:
        return self.line_of_sight + scatter[0] / math.sqrt(1 + self.k_factor)


@dataclass(frozen=True)
class Nakagami(Rayleigh):
    """The power gain is Gamma(m) with mean 1; m = 1 is Rayleigh fading, and more is milder.

    The total power of several Rayleigh clusters is replaced by the value that this law exceeds
    equally often. The phase is the first cluster's.
    """

    m: float

    @property
    def clusters(self) -> int:
        return min(math.ceil(self.m), MAX_CLUSTERS)

    def shape(self, scatter: Array) -> Array:
        clusters = len(scatter)
        powers = gain_of(scatter)
        total = powers.sum(axis=0)
        if clusters == self.m:
            gain = total / clusters
        else:
            below = special.gammainc(clusters, total)
            above = special.gammaincc(clusters, total)
            gain = self.quantile(below, above)
        return scatter[0] * np.sqrt(gain / np.maximum(powers[0], LEAST_POWER))

    def quantile(self, below: Array, above: Array) -> Array:
        """The power gain with these shares of blocks below and above it; both keep their tail."""
        gain = np.empty_like(below)
        low = below < UPPER_TAIL
        gain[low] = special.gammaincinv(self.m, below[low])
        gain[~low] = special.gammainccinv(self.m, np.maximum(above[~low], LEAST_TAIL_SHARE))
        return gain / self.m

    def scatter_of(self, channel: Array) -> Array:
        """The one cluster's scatter that `shape` turns into this channel."""
        gain = np.maximum(gain_of(channel), LEAST_POWER)
        below = special.gammainc(self.m, self.m * gain)
        above = np.maximum(special.gammaincc(self.m, self.m * gain), LEAST_TAIL_SHARE)
        power = np.where(below < UPPER_TAIL, -np.log1p(-below.clip(max=UPPER_TAIL)), -np.log(above))
        return channel * np.sqrt(power / gain)

    def log_density(self, gain: Array) -> Array:
        """ln of the density of the power gain."""
        scaled = self.m * np.maximum(gain, LEAST_POWER)
        return (self.m - 1) * np.log(scaled) - scaled + math.log(self.m) - math.lgamma(self.m)


@dataclass(frozen=True)
class Quantiles(Rayleigh):
    """Any law, from a table.

    A Rayleigh channel keeps its phase, and gets the gain that this law exceeds equally often.

    Attributes:
        log_odds: ln(share of blocks below / share above), rising.
        log_gain: ln of the power gain at each of those ranks.
    """

    log_odds: tuple[float, ...]
    log_gain: tuple[float, ...]

    def shape(self, scatter: Array) -> Array:
        power = np.maximum(gain_of(scatter[0]), LEAST_POWER)
        # A share exp(−power) of Rayleigh blocks is stronger.
        log_odds = power + np.log(-np.expm1(-power))
        gain = np.exp(np.interp(log_odds, *self._table))
        phase = np.where(power > LEAST_POWER, scatter[0] / np.sqrt(power), 1)
        return phase * np.sqrt(gain)

    def scatter_of(self, channel: Array) -> Array:
        """The scatter that `shape` turns into this channel, or into the nearest that it gives."""
        odds, log_gains = self._table
        gain = np.maximum(gain_of(channel), LEAST_POWER)
        power = np.logaddexp(0, np.interp(np.log(gain), log_gains, odds))
        return channel * np.sqrt(power / gain)

    def log_density(self, gain: Array) -> Array:
        """ln of the density of the power gain, which is 0 beyond the table."""
        odds, log_gains = self._table
        log_gain = np.log(np.maximum(gain, LEAST_POWER))
        slopes = np.diff(odds) / np.maximum(np.diff(log_gains), LEAST_POWER)
        log_slope = np.array([-np.inf, *np.log(slopes), -np.inf])[log_gains.searchsorted(log_gain)]
        log_odds = np.interp(log_gain, log_gains, odds)
        return log_slope - np.logaddexp(0, log_odds) - np.logaddexp(0, -log_odds) - log_gain

    @cached_property
    def _table(self) -> Array:
        return np.array([self.log_odds, self.log_gain])


@dataclass(frozen=True)
class NoFading(Rayleigh):
    """A line of sight alone, which leaves only the noise: the AWGN channel.

    Attributes:
        channel: Each antenna's, in place of the phases that follow from the link's angle. Only its
            shape counts here, since its size is in the link's mean gain.
    """

    channel: tuple[complex, ...] | None = None

    @property
    def line_of_sight(self) -> float:
        return 1.0

    def shape(self, scatter: Array) -> Array:
        return np.ones_like(scatter[0])


Law = Rayleigh  # every law offers what the Rayleigh law does

# By the name in a scenario. A law's fields are filled from the link's keys of the same names.
LAWS: dict[str, type[Law]] = {
    "rayleigh": Rayleigh,
    "rician": Rician,
    "nakagami": Nakagami,
    "awgn": NoFading,
}


@dataclass(frozen=True)
class JointFading:
    """All links. An ER's scatter is its ρ times the IR's, plus √(1 − ρ²) times its own.

    Likewise each Tx antenna's scatter is r times its neighbour's, plus √(1 − r²) times its own. A
    line of sight reaches them all, with phases that follow from its angle to the array.
    """

    ir: Law
    ers: tuple[Law, ...]
    correlations: tuple[float, ...]  # ρ of each ER
    antennas: int = 1
    angles: tuple[float, ...] = ()  # in radians, of the IR and then each ER
    antenna_correlation: float = 0.0  # r

    @property
    def is_correlated(self) -> bool:
        return any(self.correlations)

    @property
    def fixed_channels(self) -> Array | None:
        """Of shape (links, antennas, 1), if no link fades."""
        laws = (self.ir, *self.ers)
        if not all(isinstance(law, NoFading) for law in laws):
            return None
        return np.array([self.steering(link) for link in range(len(laws))])

    def channels(self, ir_scatter: Array, own_scatter: Sequence[Array] | Array) -> list[Array]:
        """u, and then each ER's v, of unit mean power.

        Args:
            ir_scatter: CN(0, 1), with a row per cluster. With antennas its shape is (clusters,
                antennas, blocks).
            own_scatter: The same for each ER, all independent.
        """
        channels = [self.ir_channel(ir_scatter)]
        for law, correlation, scatter in zip(self.ers, self.correlations, own_scatter, strict=True):
            if correlation:
                scatter = correlation * ir_scatter + _own_share(correlation) * scatter
            channels.append(self._shaped(len(channels), law, scatter))
        return channels

    def ir_channel(self, scatter: Array) -> Array:
        return self._shaped(0, self.ir, scatter)

    def _shaped(self, link: int, law: Law, scatter: Array) -> Array:
        if r := self.antenna_correlation:
            scatter = scatter.copy()
            for antenna in range(1, self.antennas):
                own = _own_share(r) * scatter[:, antenna]
                scatter[:, antenna] = r * scatter[:, antenna - 1] + own
        channel = law.shape(scatter)
        if isinstance(law, NoFading):
            return channel * self.steering(link).squeeze()[..., None]
        if law.line_of_sight and self.antennas > 1:
            return channel + law.line_of_sight * (self.steering(link) - 1)
        return channel

    def steering(self, link: int) -> Array:
        """exp(jπ·i·sin(angle)) for each antenna i, as a column. The IR's link is 0."""
        law = (self.ir, *self.ers)[link]
        if isinstance(law, NoFading) and law.channel:
            given = np.array(law.channel)[:, None]
            return given / np.sqrt(gain_of(given).mean())
        return np.exp(1j * np.pi * np.arange(self.antennas)[:, None] * math.sin(self.angles[link]))

    @property
    def ir_null(self) -> Array:
        """The IR's scatter at which its channel vanishes on every antenna, as a column."""
        return self.null_of(0)

    def null_of(self, link: int) -> Array:
        null = (self.ir, *self.ers)[link].null * self.steering(link)
        if r := self.antenna_correlation:
            null[1:] = (null[1:] - r * null[:-1]) / (_own_share(r) or math.inf)
        return null

    def own_null(self, ir_scatter: Array) -> Array | float:
        """The first ER's own scatter at which its channel vanishes, given the IR's scatter."""
        null = self.ers[0].null
        correlation = self.correlations[0]
        if not correlation:
            return null
        return (null - correlation * ir_scatter) / max(_own_share(correlation), LEAST_OWN_SHARE)


def _own_share(correlation: float) -> float:
    return math.sqrt(1 - correlation**2)
