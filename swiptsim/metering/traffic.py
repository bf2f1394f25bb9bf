"""Poisson packets that queue at the Tx for the secret bits of each block.

A packet can be sent from the block after the one in which it arrives, may span blocks, and leaves
at the end of the block that carries its last bit. Arrival times are drawn again when the packets
leave instead of being stored, so that even an unstable queue takes constant memory.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.draws import generator
from swiptsim.protocol.burst import Burst
from swiptsim.scenario.tables.sections import PolicySettings, Traffic

PACKETS_PER_SLAB = 2**15  # on average; arrivals are drawn a slab of time at once
SLAB_ROUNDING = 1e-6  # a time this near a slab's edge may belong to either slab
PACKET_ROUNDING = 1e-9  # a packet that lacks only this share of its bits has been sent
DELAY_BINS_PER_NEPER = 1000  # so percentiles are good to 0.05 %
PERCENTILES = (50, 90, 95, 99)


@lru_cache(maxsize=8)
def slab_times(seed: int, rate: float, index: int) -> Array:
    """The arrival times within one slab, in seconds. They depend only on the seed and the time."""
    rng = generator(seed, "arrivals", index)
    shares = np.sort(rng.random(rng.poisson(PACKETS_PER_SLAB)))
    return (index + shares) * (PACKETS_PER_SLAB / rate)


def arrivals_during(span: Burst, rate: float) -> tuple[Array, Array]:
    """Per block: how many packets arrive, and how long they wait in all for its end."""
    block_time = span.scenario.protocol.block
    start = span.start * block_time
    ends = (span.blocks + 1) * block_time
    counts = np.zeros(len(ends), np.int64)
    waited = np.zeros(len(ends))
    slabs_per_second = rate / PACKETS_PER_SLAB
    first = max(int(start * slabs_per_second - SLAB_ROUNDING), 0)
    last = int(ends[-1] * slabs_per_second + SLAB_ROUNDING)
    for index in range(first, last + 1):
        times = slab_times(span.scenario.seed, rate, index)
        times = times[times.searchsorted(start) : times.searchsorted(ends[-1])]
        block = ends.searchsorted(times, side="right")
        counts += np.bincount(block, minlength=len(ends))
        waited += np.bincount(block, ends[block] - times, len(ends))
    return counts, waited


def served_rate(policy: PolicySettings, rate: Values, outage: Array | bool) -> Values:
    """Without a code: the secrecy rate, or under the outage objective the target or nothing."""
    return policy.target_rate * (1 - outage) if policy.counts == "outage" else rate


class QueueFlows(NamedTuple):
    """Per block."""

    packets: Array  # the mean number present
    throughput: Array  # the bits of those that left, per second


@dataclass
class QueueState:
    arrived: int = 0
    delivered: int = 0
    head_bits_sent: float = 0.0  # of the packet that is first in line
    head: list[int] = field(default_factory=lambda: [0, 0])  # its slab, and its place in that
    total_delay: float = 0.0
    delay_bins: dict[str, int] = field(default_factory=dict)
    service_bits: float = 0.0
    seconds: float = 0.0
    leaked_bits: float | None = None  # counted only with a code


class PacketQueue:
    def __init__(self, settings: Traffic, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._state = QueueState()

    def advance(self, span: Burst, service: Array, exposed: Array | None) -> QueueFlows:
        """Go through these blocks, given the bits that each can carry, and that it would leak."""
        state = self._state
        size = self._settings.packet_bits
        block_time = span.scenario.protocol.block
        ends = (span.blocks + 1) * block_time
        arrivals, waited = arrivals_during(span, self._settings.arrival_rate)

        # Counted from the packets that were delivered before this span, to keep the numbers small.
        present = state.arrived - state.delivered + np.cumsum(arrivals) - arrivals
        capacity = state.head_bits_sent + np.cumsum(service)
        # Lindley's recursion, unrolled: capacity is lost for good while the queue is empty.
        unused = np.minimum(np.minimum.accumulate(present * float(size) - capacity), 0)
        sent = capacity + unused
        done = np.maximum.accumulate(np.floor(sent / size + PACKET_ROUNDING).astype(np.int64))
        departures = np.diff(done, prepend=0)
        self._depart(done, ends)
        if exposed is not None:
            # A block leaks what it carries of the backlog, whether the IR decodes it or not.
            backlog = present * float(size) - np.append(state.head_bits_sent, sent[:-1])
            leaked = np.minimum(exposed, np.maximum(backlog, 0))
            state.leaked_bits = (state.leaked_bits or 0.0) + float(leaked.sum())

        state.arrived += int(arrivals.sum())
        state.delivered += int(done[-1])
        state.head_bits_sent = max(float(sent[-1] - done[-1] * size), 0.0)
        state.service_bits += float(service.sum())
        state.seconds = float(ends[-1])
        packets = present - done + departures + waited / block_time
        return QueueFlows(packets, departures * (size / block_time))

    def twin(self) -> "PacketQueue":
        """One that goes on from here by itself, without the delays so far."""
        twin = PacketQueue(self._settings, self._seed)
        twin._state = replace(self._state, delay_bins={})
        return twin

    def summary(self) -> dict[str, Any]:
        state = self._state
        offered = self._settings.arrival_rate * self._settings.packet_bits
        service = state.service_bits / state.seconds
        summary = {
            "offered_bps": offered,
            "service_bps": service,
            "stable": offered < service,
            "arrived": state.arrived,
            "delivered": state.delivered,
            "delay_s": self._delays() if state.delivered else None,
        }
        if state.leaked_bits is not None:
            summary["leaked_bits"] = state.leaked_bits
        return summary

    def state(self) -> Any:
        return asdict(self._state)

    def restore(self, state: Any) -> None:
        self._state = QueueState(**state)

    def _depart(self, done: Array, ends: Array) -> None:
        """Count the delays. `done` is how many packets have left by each block's end."""
        state = self._state
        served = 0
        for times in self._next_in_line(int(done[-1])):
            block = done.searchsorted(served + np.arange(len(times)), side="right")
            delays = ends[block] - times
            served += len(times)
            state.total_delay += float(delays.sum())
            bins = np.rint(np.log(delays) * DELAY_BINS_PER_NEPER).astype(int)
            for bin_, count in zip(*np.unique(bins, return_counts=True), strict=True):
                state.delay_bins[str(bin_)] = state.delay_bins.get(str(bin_), 0) + int(count)

    def _next_in_line(self, count: int) -> Iterator[Array]:
        """Take so many packets off the queue, and give their arrival times slab by slab."""
        while count:
            slab, place = self._state.head
            times = slab_times(self._seed, self._settings.arrival_rate, slab)[place : place + count]
            count -= len(times)
            self._state.head = [slab + 1, 0] if count else [slab, place + len(times)]
            yield times

    def _delays(self) -> dict[str, float]:
        state = self._state
        bins = sorted(map(int, state.delay_bins))
        counts = np.cumsum([state.delay_bins[str(bin_)] for bin_ in bins])
        delays = {"mean": state.total_delay / state.delivered}
        for percent in PERCENTILES:
            place = counts.searchsorted(percent / 100 * state.delivered)
            delays[f"p{percent}"] = float(np.exp(bins[place] / DELAY_BINS_PER_NEPER))
        return delays
