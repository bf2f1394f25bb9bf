"""Consecutive blocks that go through the protocol together, and the timing of their phases."""

from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.protocol.setup import Setup
from swiptsim.scenario.schema import SAME_INSTANT


class Burst:
    def __init__(self, start: int, count: int, setup: Setup) -> None:
        self.start, self.count, self.setup, self.scenario = start, count, setup, setup.scenario
        frame, protocol = setup.frame, setup.scenario.protocol
        self.piloted = self._every(frame.pilot_every, setup.first_pilot)  # blocks with pilots
        pilots = len(range(count)[self.piloted])
        symbols = {
            "ir pilot": frame.ir_pilot * pilots,
            "er pilot": frame.er_pilot * pilots,
            "tx pilot": frame.tx_pilot * pilots,
            "key": frame.key * count,
        }
        self.phases: dict[str, tuple[float, float]] = {}  # when each starts and ends
        time = start * protocol.block
        for phase, length in symbols.items():
            self.phases[phase] = time, (time := time + length / protocol.bandwidth)
        self.phases["data"] = time, (start + count) * protocol.block
        # The work is done an instant early, so that a process that wakes on the boundary finds
        # these blocks finished, whatever the burst's length.
        self.deadline = (start + count - 3 * SAME_INSTANT) * protocol.block

    @cached_property
    def blocks(self) -> Array:
        return np.arange(self.start, self.start + self.count)

    @cached_property
    def sampled(self) -> Array:
        """Which of the blocks send their data as a waveform."""
        every = self.scenario.waveform.every
        return np.arange(self.count)[self._every(every) if every else slice(0)]

    @cached_property
    def pilot_age(self) -> Array:
        every = self.setup.frame.pilot_every
        if every == 1:
            return np.zeros(self.count, int)
        return (self.blocks - self.setup.first_pilot) % every

    @cached_property
    def data_symbols(self) -> Array:
        frame = self.setup.frame
        symbols = np.full(self.count, frame.symbols - frame.key)
        symbols[self.piloted] -= frame.pilots
        return symbols

    def _every(self, step: int, first: int = 0) -> slice:
        return slice((first - self.start) % step, None, step)
