"""The clock cuts time into bursts that no other process can tell from single blocks."""

from collections.abc import Generator
from typing import Any, TypeVar

import simpy

from swiptsim.physics.draws import PAGE
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.setup import Setup
from swiptsim.scenario.schema import SAME_INSTANT

Outcome = TypeVar("Outcome")
Phase = Generator[simpy.Event, Any, Outcome]  # waits for events, and returns what came of them
Process = Phase[None]


def until(env: simpy.Environment, time: float) -> simpy.Event:
    return simpy.Timeout(env, max(time - env.now, 0))


class Clock:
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
        yield from self._settle(self.block * self._block_time)

    def plan(self, setup: Setup, most: int) -> Burst:
        """The longest burst that ends by the next event of any other process, and on this page."""
        free = self._env.peek() / self._block_time + SAME_INSTANT - self.block
        count = int(min(most, setup.max_burst, PAGE - self.block % PAGE, free))
        return Burst(self.block, max(count, 1), setup)

    def play(self, burst: Burst) -> Process:
        """Start the nodes on this burst, and wait until they have finished it."""
        started = self._next_burst
        self._next_burst = self._env.event()
        started.succeed(burst)
        yield from self._settle(burst.deadline + SAME_INSTANT * self._block_time / 2)

    def let_others_finish(self) -> Process:
        """Wait until nothing else is left to happen at this very instant."""
        while self._env.peek() <= self._env.now:
            yield simpy.Timeout(self._env, 0)

    def _settle(self, time: float) -> Process:
        """Wait for this time, and for everything else that happens at the same instant."""
        yield until(self._env, time)
        while (pending := self._env.peek()) <= time + SAME_INSTANT * self._block_time:
            yield until(self._env, pending)
