"""What the nodes have in common: their place on the air, and their estimates of channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.estimates.belief import estimate_channel
from swiptsim.protocol.burst import Burst, Clock, Phase
from swiptsim.protocol.medium import Antenna, Medium


@dataclass
class Node:
    """A node hears only its antenna. It writes what it did into its part of the burst's record."""

    clock: Clock
    medium: Medium
    antenna: Antenna

    def train_surface(self, burst: Burst, link: int, offset: float = 1.0) -> Phase[None]:
        """A receiver takes its turn if the steering needs it, and waits for the phases."""
        if not (surface := burst.setup.surface):
            return
        if name := burst.setup.trainers.get(link):
            yield self.medium.wait_for(burst, f"{name} training")
            yield self.medium.send_training(burst, link, surface.pilots[link] * offset**0.5)
        yield self.antenna.receive()


class Estimator:
    """An estimate per channel and block: that of the latest pilot, however old."""

    def __init__(self) -> None:
        self._latest = self._estimates = np.empty((0, 0), complex)

    def update(self, burst: Burst, received: Array, pilot: Values) -> Array:
        """`received` runs along its last axis over the burst's blocks that have pilots."""
        estimates = estimate_channel(received, pilot)
        if estimates.shape[-1] < burst.count:
            held = self._latest if self._latest.size else estimates[..., :1]
            pilots_so_far = np.cumsum(burst.pilot_age == 0)
            estimates = np.concatenate([held, estimates], axis=-1)[..., pilots_so_far]
        self._estimates = estimates
        self._latest = estimates[..., -1:]
        return estimates

    def rewind(self, count: int) -> None:
        """Forget the pilots after the latest burst's first `count` blocks."""
        self._latest = self._estimates[..., count - 1 : count]

    def state(self) -> Any:
        return [self._latest.real.tolist(), self._latest.imag.tolist()]

    def restore(self, state: Any) -> None:
        real, imaginary = state
        self._latest = np.array(real) + 1j * np.array(imaginary)
