"""How many fading states a solve takes, by what each one costs."""

from dataclasses import dataclass
from typing import NamedTuple

# Sizes of lattices, which are Fibonacci numbers.
ROUGH = 2584  # enough to find the neighbourhood of the multipliers
SPARSE = 10_946  # for a search within a search
COARSE = 28_657  # for non-linear harvesters, whose states cost the most
USUAL = 75_025  # gives the paper's rate to 2e-5 bit/s/Hz
FINE = 317_811  # for outage, which is a step
FINEST = 1_346_269  # the most that a solve may take
# Ratios of peak to average power. The higher it is, the fewer states get the power.
HIGH_PEAK = 30
VERY_HIGH_PEAK = 1000
MANY_CHANNELS = 40  # antennas times receivers, from which drawing the states takes seconds
MANY_DRAWN = 500  # numbers in each block of a model, likewise


class SampleSizes(NamedTuple):
    """Of samples of the protocol, in blocks."""

    tuning: int = 2**19  # on which a robust rule is tuned
    check: int = 2**16  # each of those on which a theory is taken
    most_checks: int = 48


@dataclass(frozen=True)
class StateCounts:
    """From what a state costs, and how few of them decide the result.

    Attributes:
        headroom: The peak power over the average.
        is_curved: Whether the harvester is, which makes a state cost some thirty times as much.
        is_searched: Whether each decision takes a search, which costs more still.
        is_nested: Whether each step of that search takes another.
        drawn: The numbers that a model draws for a state. Its states are less even, and so more.
    """

    headroom: float
    channels: int
    is_sampled: bool
    is_curved: bool
    is_searched: bool
    counts_outage: bool
    is_nested: bool = False
    drawn: int = 0

    @property
    def first(self) -> int:
        """How many states a solve starts with. It takes more if its error is too large."""
        return min(self._needed(), self.most)

    @property
    def most(self) -> int:
        """How far a solve may refine."""
        if self.is_nested:
            return SPARSE
        if not self.is_sampled and not self.is_searched:
            return FINE if self.is_curved else FINEST
        if self.drawn and not (self.is_curved or self.is_searched):
            return (
                FINEST
                if self.drawn <= MANY_CHANNELS
                else FINE
                if self.drawn < MANY_DRAWN
                else USUAL
            )
        if self.is_curved or self.channels > MANY_CHANNELS:
            return COARSE
        return USUAL if self.is_searched else FINE

    def samples(self, has_code: bool) -> SampleSizes:
        if self.is_nested or self.drawn > MANY_DRAWN:
            return SampleSizes(2**16, 2**13, 8)
        if self.channels > MANY_CHANNELS:
            return SampleSizes(2**16, 2**14, 8)
        if self.is_searched or self.is_curved or has_code or self.drawn > MANY_CHANNELS:
            return SampleSizes(2**17, most_checks=8)
        return SampleSizes(2**18, most_checks=16) if self.channels > 2 else SampleSizes()

    def _needed(self) -> int:
        is_costly = self.is_curved or self.is_searched
        if self.headroom > VERY_HIGH_PEAK:
            return FINE if is_costly else FINEST
        if self.headroom > HIGH_PEAK:
            return USUAL if is_costly else FINE
        if is_costly:
            return COARSE
        if 0 < self.drawn <= MANY_CHANNELS:
            return FINE
        # Outage is a step, and needs more states than the smooth rate; each costs less, too.
        return FINE if self.counts_outage and not self.is_sampled else USUAL
