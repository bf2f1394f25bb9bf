"""Poisson packets that queue at the Tx for the secret bits of each block.

A packet can be sent from the block after the one in which it arrives, may span blocks, and leaves
at the end of the block that carries its last bit. Arrival times are drawn again when the packets
leave instead of being stored, so that even an unstable queue takes constant memory.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import generator
from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns
from swiptsim.scenario.sections import Traffic

PACKETS_PER_SLAB = 2**15  # on average; arrivals are drawn a slab of time at once
DELAY_BINS_PER_NEPER = 1000  # so percentiles are good to 0.05 %
PERCENTILES = (50, 90, 95, 99)


@lru_cache(maxsize=8)
def slab_times(seed: int, rate: float, index: int) -> Array:
    rng = generator(seed, "arrivals", index)
    return (index + np.sort(rng.random(rng.poisson(PACKETS_PER_SLAB)))) * (PACKETS_PER_SLAB / rate)


@dataclass
class Books:
    arrived: int = 0
    delivered: int = 0
    head_bits_sent: float = 0.0  # of the packet that is first in line
    head: list[int] = field(default_factory=lambda: [0, 0])  # its slab, and its place in that
    total_delay: float = 0.0
    delay_bins: dict[str, int] = field(default_factory=dict)
    service_bits: float = 0.0
    seconds: float = 0.0


class PacketQueue:
    def __init__(self, settings: Traffic, seed: int) -> None:
        self._settings, self._seed, self._books = settings, seed, Books()

    def advance(self, span: Burst, figures: Columns) -> Columns:
        books, size, policy = self._books, self._settings.packet_bits, span.scenario.policy
        block_time = span.scenario.protocol.block
        ends = (span.blocks + 1) * block_time
        rate = figures["secrecy_rate_bps_hz"]
        if policy.objective == "outage":
            rate = policy.target_rate * ~figures["outage"]
        service = rate * span.data_symbols

        arrivals, waited = self._arrivals(span.start * block_time, ends)
        # Counted from the packets that were delivered before this span, to keep the numbers small.
        present = books.arrived - books.delivered + np.cumsum(arrivals) - arrivals
        capacity = books.head_bits_sent + np.cumsum(service)
        sent = capacity + np.minimum(np.minimum.accumulate(present * float(size) - capacity), 0)
        done = np.maximum.accumulate(np.floor(sent / size + 1e-9).astype(np.int64))
        departures = np.diff(done, prepend=0)
        self._depart(done, ends)

        books.arrived += int(arrivals.sum())
        books.delivered += int(done[-1])
        books.head_bits_sent = max(float(sent[-1] - done[-1] * size), 0.0)
        books.service_bits += float(service.sum())
        books.seconds = float(ends[-1])
        return {
            "queue_packets": present - done + departures + waited / block_time,
            "throughput_bps": departures * (size / block_time),
        }

    def summary(self) -> dict[str, Any]:
        books, settings = self._books, self._settings
        offered = settings.arrival_rate * settings.packet_bits
        return {
            "offered_bps": offered,
            "service_bps": books.service_bits / books.seconds,
            "stable": offered < books.service_bits / books.seconds,
            "arrived": books.arrived,
            "delivered": books.delivered,
            "delay_s": self._delays() if books.delivered else None,
        }

    def _slab(self, index: int) -> Array:
        return slab_times(self._seed, self._settings.arrival_rate, index)

    def _arrivals(self, start: float, ends: Array) -> tuple[Array, Array]:
        """Per block: how many packets arrive, and how long they wait in all for its end."""
        counts, waited = np.zeros(len(ends), np.int64), np.zeros(len(ends))
        slabs = np.array([start, ends[-1]]) * self._settings.arrival_rate / PACKETS_PER_SLAB
        for index in range(max(int(slabs[0] - 1e-6), 0), int(slabs[1] + 1e-6) + 1):
            times = self._slab(index)
            times = times[slice(*times.searchsorted([start, ends[-1]]))]
            block = ends.searchsorted(times, side="right")
            counts += np.bincount(block, minlength=len(ends))
            waited += np.bincount(block, ends[block] - times, len(ends))
        return counts, waited

    def _depart(self, done: Array, ends: Array) -> None:
        books, served = self._books, 0
        for times in self._next_in_line(int(done[-1])):
            delays = ends[done.searchsorted(served + np.arange(len(times)), side="right")] - times
            served += len(times)
            books.total_delay += float(delays.sum())
            bins = np.rint(np.log(delays) * DELAY_BINS_PER_NEPER).astype(int)
            for bin_, count in zip(*np.unique(bins, return_counts=True), strict=True):
                books.delay_bins[str(bin_)] = books.delay_bins.get(str(bin_), 0) + int(count)

    def _next_in_line(self, count: int) -> Iterator[Array]:
        while count:
            slab, place = self._books.head
            times = self._slab(slab)[place : place + count]
            count -= len(times)
            self._books.head = [slab + 1, 0] if count else [slab, place + len(times)]
            yield times

    def _delays(self) -> dict[str, float]:
        books = self._books
        bins, counts = np.array(sorted((int(b), n) for b, n in books.delay_bins.items())).T
        places = np.cumsum(counts).searchsorted(np.array(PERCENTILES) / 100 * books.delivered)
        delays = np.exp(bins[places] / DELAY_BINS_PER_NEPER).tolist()
        percentiles = {f"p{p}": delay for p, delay in zip(PERCENTILES, delays, strict=True)}
        return {"mean": books.total_delay / books.delivered, **percentiles}

    def state(self) -> Any:
        return asdict(self._books)

    def restore(self, state: Any) -> None:
        self._books = Books(**state)
