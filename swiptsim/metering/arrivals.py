"""The packets' Poisson arrivals, which depend only on the seed and the time."""

from functools import lru_cache

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import generator
from swiptsim.protocol.burst import Burst
from swiptsim.scenario.tables.sections import Traffic

PACKETS_PER_SLAB = 2**15  # on average; arrivals are drawn a slab of time at once
SLAB_ROUNDING = 1e-6  # a time this near a slab's edge may belong to either slab


@lru_cache(maxsize=8)
def slab_times(seed: int, rate: float, index: int) -> Array:
    """The arrival times within one slab, in seconds."""
    rng = generator(seed, "arrivals", index)
    shares = np.sort(rng.random(rng.poisson(PACKETS_PER_SLAB)))
    return (index + shares) * (PACKETS_PER_SLAB / rate)


class Arrivals:
    def __init__(self, settings: Traffic, seed: int) -> None:
        self._settings = settings
        self._seed = seed

    def slab(self, index: int) -> Array:
        return slab_times(self._seed, self._settings.arrival_rate, index)

    def during(self, span: Burst) -> tuple[Array, Array]:
        """Per block: how many packets arrive, and how long they wait in all for its end."""
        block_time = span.scenario.protocol.block
        start = span.start * block_time
        ends = (span.blocks + 1) * block_time
        counts = np.zeros(len(ends), np.int64)
        waited = np.zeros(len(ends))
        slabs_per_second = self._settings.arrival_rate / PACKETS_PER_SLAB
        first = max(int(start * slabs_per_second - SLAB_ROUNDING), 0)
        last = int(ends[-1] * slabs_per_second + SLAB_ROUNDING)
        for index in range(first, last + 1):
            times = self.slab(index)
            times = times[times.searchsorted(start) : times.searchsorted(ends[-1])]
            block = ends.searchsorted(times, side="right")
            counts += np.bincount(block, minlength=len(ends))
            waited += np.bincount(block, ends[block] - times, len(ends))
        return counts, waited
