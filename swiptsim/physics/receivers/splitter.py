"""An IR that harvests too. Its *split* x is the decoder's share of the power, or of the time."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.receivers.harvester import Harvester

LEAST_NOISE = 1e-300  # keeps a split of 0 finite where all noise enters at the antenna
LEAST_AFTER = 1e-12


@dataclass(frozen=True)
class Splitter:
    """The AN is harvested as well, since it is cancelled only after the splitter.

    Attributes:
        switches_time: Else it splits the power.
        antenna_share: The share of the IR's noise that enters before the splitter.
        fixed: The split, unless each block's decision has its own.
        is_priced: Whether the IR's harvest has a price, as one more row after the ERs'.

    >>> from swiptsim.physics.receivers.harvester import Linear
    >>> splitter = Splitter(False, Linear(0.5), antenna_share=0.0)
    >>> splitter.snr_factor(0.25), splitter.harvest(8.0, 0.25)
    (0.25, 3.0)
    """

    switches_time: bool
    harvester: Harvester
    antenna_share: float
    fixed: float | None = None
    is_priced: bool = False

    def in_force(self, wanted: Values | None) -> Values:
        """The split. A policy that chooses none leaves all to the decoder."""
        if self.fixed is not None:
            return self.fixed
        return 1.0 if wanted is None else wanted

    def power_share(self, split: Values) -> Values:
        """Of the signal, that reaches the decoder while it listens."""
        return 1.0 if self.switches_time else split

    def time_share(self, split: Values) -> Values:
        """Of the data phase, in which it listens."""
        return split if self.switches_time else 1.0

    def snr_factor(self, split: Values) -> Values:
        """σ1² over the noise that the decoder in effect has, which is σa² + (σ1² − σa²)/x."""
        share = self.power_share(split)
        if not self.antenna_share:
            return share
        return share / (self.antenna_share * share + (1 - self.antenna_share) + LEAST_NOISE)

    def split_for(self, factor: Values) -> Values:
        """The share of the power that gives this `snr_factor`."""
        return factor * self._after / (self.antenna_share * (1 - factor) + self._after)

    def best_split(self, snr: Array, price: Array) -> Array:
        """The share of the power x at which ln(1 + snr·`snr_factor`) has this slope.

        >>> from swiptsim.physics.receivers.harvester import Linear
        >>> float(Splitter(False, Linear(0.5), antenna_share=0.0).best_split(10.0, 2.0).round(6))
        0.4
        """
        before = self.antenna_share
        after = self._after
        # (before·x + after)·((before + snr)·x + after) = snr·after/price
        linear = after * (2 * before + snr)
        constant = np.maximum(snr * after / price - after * after, 0.0)
        root = np.sqrt(linear * linear + 4 * before * (before + snr) * constant)
        return 2 * constant / (linear + root + LEAST_NOISE)

    @property
    def _after(self) -> float:
        """The share of the noise that enters after the splitter. Without any, no split is least."""
        return max(1 - self.antenna_share, LEAST_AFTER)

    def for_harvester(self, split: Values) -> tuple[Values, Values]:
        """Its share of the signal while it works, and the share of the time for which it does."""
        return (1.0, 1 - split) if self.switches_time else (1 - split, 1.0)

    def harvest(self, received: Array, split: Values) -> Array:
        """In W, as a mean over the data phase."""
        of_signal, of_time = self.for_harvester(split)
        return of_time * self.harvester(of_signal * received)
