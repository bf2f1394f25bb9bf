"""Bursts of consecutive blocks, which go through the protocol together, and their clock."""

from collections.abc import Generator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import simpy

from swiptsim.physics.arrays import Array
from swiptsim.protocol.record import BurstRecord, ErRecord
from swiptsim.protocol.setup import Setup
from swiptsim.scenario.schema import SAME_INSTANT

# The work is done this share of a block early, so that a process that wakes on the boundary finds
# these blocks finished, whatever the burst's length.
HEAD_START = 3 * SAME_INSTANT

Outcome = TypeVar("Outcome")
Phase = Generator[simpy.Event, Any, Outcome]  # waits for events, and returns what came of them
Process = Phase[None]


class Burst:
    """`count` blocks from block `start`. Each phase lasts as long as in all of them together.

    Attributes:
        piloted: Which of the blocks have pilots.
        phases: When each phase starts and ends, in seconds.
        deadline: By when the nodes have finished, in seconds.
    """

    def __init__(self, start: int, count: int, setup: Setup) -> None:
        self.start = start
        self.count = count
        self.setup = setup
        self.scenario = setup.scenario
        self.record = BurstRecord([ErRecord() for _ in setup.ers])
        self.piloted = self._every(setup.frame.pilot_every, setup.first_pilot)
        self.phases = self._timetable()
        self.deadline = (start + count - HEAD_START) * self.scenario.protocol.block

    @cached_property
    def blocks(self) -> Array:
        """The blocks' numbers."""
        return np.arange(self.start, self.start + self.count)

    @cached_property
    def sampled(self) -> Array:
        """Which of the blocks send their data as a waveform."""
        every = self.scenario.waveform.every
        return np.arange(self.count)[self._every(every) if every else slice(0)]

    @property
    def has_samples(self) -> bool:
        return self.scenario.waveform.every > 0 and len(self.sampled) > 0

    @cached_property
    def pilot_age(self) -> Array:
        """Blocks since the latest pilots."""
        every = self.setup.frame.pilot_every
        if every == 1:
            return np.zeros(self.count, int)
        return (self.blocks - self.setup.first_pilot) % every

    @cached_property
    def data_symbols(self) -> Array:
        frame = self.setup.frame
        symbols = np.full(self.count, frame.data_symbols(has_pilots=False))
        symbols[self.piloted] = frame.data_symbols(has_pilots=True)
        return symbols

    @property
    def decoders_amplitude(self) -> Array:
        """The share of the signal's amplitude that reaches it, in the blocks with samples."""
        if self.scenario.ir.receiver != "power-splitting":
            return np.ones(len(self.sampled))
        return np.sqrt(self._sampled_splits)

    @property
    def decoded_symbols(self) -> Array:
        """How many of those blocks' first samples the decoder gets."""
        symbols = self.data_symbols[self.sampled]
        if self.scenario.ir.receiver == "time-switching":
            symbols = symbols * self._sampled_splits
        return symbols.astype(int)

    @property
    def _sampled_splits(self) -> Array:
        assert self.record.tx.decision.split is not None
        return self.record.tx.decision.split[self.sampled]

    def _timetable(self) -> dict[str, tuple[float, float]]:
        frame = self.setup.frame
        protocol = self.scenario.protocol
        pilots = len(range(self.count)[self.piloted])
        trainers = self.setup.trainers.values()
        symbols = {
            **{f"{name} training": frame.training // len(trainers) * pilots for name in trainers},
            **dict.fromkeys(["steering", "reflection"] if self.setup.surface else [], 0),
            "ir pilot": frame.ir_pilot * pilots,
            **{er.phase: er.pilot_symbols * pilots for er in self.setup.ers},
            "tx pilot": frame.tx_pilot * pilots,
            "key": frame.key * self.count,
        }
        phases = {}
        begin = self.start * protocol.block
        for phase, length in symbols.items():
            end = begin + length / protocol.bandwidth
            phases[phase] = begin, end
            begin = end
        phases["data"] = begin, (self.start + self.count) * protocol.block
        return phases

    def _every(self, step: int, first: int = 0) -> slice:
        return slice((first - self.start) % step, None, step)


def until(env: simpy.Environment, time: float) -> simpy.Event:
    return simpy.Timeout(env, max(time - env.now, 0))


class Clock:
    """It cuts time into bursts that no other process can tell from single blocks."""

    def __init__(self, env: simpy.Environment, block_time: float) -> None:
        self.block = 0  # the next to start
        self._env = env
        self._block_time = block_time
        self._next_burst = env.event()

    def next_burst(self) -> simpy.Event:
        """The nodes wait for this; its value is the Burst."""
        return self._next_burst

    def reach_boundary(self) -> Process:
        """Wait for the next block's start."""
        return self._settle(self.block * self._block_time)

    def free(self, most: int) -> int:
        """How many of so many blocks end by the next event of any other process, but at least 1."""
        free = self._env.peek() / self._block_time + SAME_INSTANT - self.block
        return max(int(min(most, free)), 1)

    def plan(self, setup: Setup, most: int) -> Burst:
        """The longest burst of at most so many blocks that stays on this page."""
        return Burst(
            self.block, min(most, setup.max_burst, setup.sheet - self.block % setup.sheet), setup
        )

    def play(self, burst: Burst) -> Process:
        """Start the nodes on this burst, and wait until they have finished it."""
        started = self._next_burst
        self._next_burst = self._env.event()
        started.succeed(burst)
        yield from self._settle(burst.deadline + SAME_INSTANT * self._block_time / 2)

    def pass_over(self, count: int) -> Process:
        """Wait as if so many blocks were being played, if anyone wakes meanwhile who could tell."""
        deadline = (self.block + count - HEAD_START) * self._block_time
        if self._env.peek() < deadline + 2 * SAME_INSTANT * self._block_time:
            yield from self._settle(deadline + SAME_INSTANT * self._block_time / 2)
        self.block += count

    def let_others_finish(self) -> Process:
        """Wait until nothing else is left to happen at this very instant."""
        while self._env.peek() <= self._env.now:
            yield simpy.Timeout(self._env, 0)

    def _settle(self, time: float) -> Process:
        """Wait for this time, and for everything else that happens at the same instant."""
        yield until(self._env, time)
        while (pending := self._env.peek()) <= time + SAME_INSTANT * self._block_time:
            yield until(self._env, pending)
