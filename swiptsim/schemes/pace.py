"""Bursts that are short enough for checkpoints and Ctrl-C, which wait for a burst's end."""

import math

from swiptsim.physics.draws import PAGE

LONGEST_SECONDS = 1.0  # for one call of a user's policy
GROWTH = 8  # the most by which one call's blocks multiply for the next


class Pace:
    """How many blocks to give a user's policy at once, whose speed only a trial can tell."""

    def __init__(self) -> None:
        self.blocks = 1
        self._quickest = math.inf

    def record(self, blocks: int, seconds: float) -> None:
        self._quickest = min(self._quickest, seconds)
        # Fewer blocks do not help where every call is slow, however few it has.
        allowed = max(LONGEST_SECONDS, 2 * self._quickest)
        if seconds * GROWTH < allowed:
            fitting = max(self.blocks, blocks * GROWTH)
        else:
            fitting = round(blocks * allowed / seconds)
        self.blocks = min(max(fitting, 1), PAGE)
