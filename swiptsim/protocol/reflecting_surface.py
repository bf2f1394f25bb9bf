"""The reflecting surface. It is passive, so it hears nothing but the Tx's orders."""

from dataclasses import dataclass

from swiptsim.protocol.burst import Process
from swiptsim.protocol.node import Node


@dataclass
class ReflectingSurface(Node):
    def run(self) -> Process:
        """While the receivers train it, it steps through its patterns. Then it holds its phases."""
        while True:
            burst = yield self.clock.next_burst()
            turns = yield self.antenna.receive()
            yield self.medium.reflect(burst, turns)
