"""What the three nodes have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.estimation import estimate_channel
from swiptsim.protocol.antenna import Antenna
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Clock
from swiptsim.protocol.medium import Medium
from swiptsim.protocol.meter import Meter


@dataclass
class Node:
    """A node hears only its antenna. It tells the meter what it did, and learns nothing back."""

    clock: Clock
    medium: Medium
    antenna: Antenna
    meter: Meter


class Estimator:
    """A channel estimate per block: that of the latest pilot, however old."""

    def __init__(self) -> None:
        self._latest = np.empty((0, 0), complex)

    def update(self, burst: Burst, received: Array, pilot: float) -> Array:
        estimates = estimate_channel(received, pilot)
        if estimates.shape[1] < burst.count:
            held = self._latest if self._latest.size else estimates[:, :1]
            estimates = np.hstack([held, estimates])[:, np.cumsum(burst.pilot_age == 0)]
        self._latest = estimates[:, -1:]
        return estimates

    def state(self) -> Any:
        return [self._latest.real.tolist(), self._latest.imag.tolist()]

    def restore(self, state: Any) -> None:
        self._latest = np.array(state[0]) + 1j * np.array(state[1])
