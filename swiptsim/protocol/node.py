"""What the nodes have in common."""

from dataclasses import dataclass

from swiptsim.protocol.antenna import Antenna
from swiptsim.protocol.clock import Clock
from swiptsim.protocol.medium import Medium


@dataclass
class Node:
    """A node hears only its antenna. It writes what it did into its part of the burst's record."""

    clock: Clock
    medium: Medium
    antenna: Antenna
