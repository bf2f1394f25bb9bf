"""How a user's policy learns what came of the earlier blocks of the burst under way."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from swiptsim.metering.closeups import signals_of
from swiptsim.metering.feedback import FeedbackLoop
from swiptsim.metering.meter import Meter
from swiptsim.own.answers import limits_of
from swiptsim.physics.arrays import Array
from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns
from swiptsim.schemes.seen import Seen


class BurstFeedback:
    """The run's side of `Feedback`.

    Attributes:
        burst: The one under way.
        stop: Set it to end the run after the block that is being decided.
        kept: How many of the burst's blocks count, if the run stopped within it.
    """

    burst: Burst

    def __init__(self, loop: FeedbackLoop, meter: Meter) -> None:
        self.loop = loop
        self.stop = False
        self.kept: int | None = None
        self._meter = meter
        self._decided = 0  # blocks of this burst so far, while its decisions are being made
        self._preview: Callable[[int], dict[str, Any]] | None = None

    def react(self, act: Callable[[Seen], Sequence[float]]) -> Array:
        loop = self.loop
        loop.begin(self.burst)

        def decide(place: int) -> Sequence[float]:
            action = act(loop.see(place))
            loop.step(place, *action)
            return action

        return self.one_by_one(decide)

    def one_by_one(self, decide: Callable[[int], Any]) -> Array:
        values = len(limits_of(self.burst.scenario))
        self._answers = answers = np.zeros((values, self.burst.count))
        for place in range(self.burst.count):
            self._decided = place
            answers[:, place] = decide(place)
            if self.stop:
                self.kept = place + 1
                break
        self._decided = 0
        self._preview = None
        return answers

    def last_row(self) -> dict[str, Any] | None:
        """The log's row of the latest block that was decided, also within a burst."""
        if not self._decided:
            return self._meter.last_row()
        if not self._preview:
            self._preview = self._meter.preview(self.burst, self._answers)
        return self._preview(self._decided)

    def last_signals(self) -> Columns:
        if not self._decided:
            return self._meter.last_signals()
        return signals_of(self.burst, self._decided - 1)
