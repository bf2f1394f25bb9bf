"""What travels between the nodes in the data phase."""

from typing import NamedTuple

from swiptsim.physics.arrays import Array


class Data(NamedTuple):
    """The data phase of each block. `samples` has a row for each block with the waveform on."""

    power: Array
    alpha: Array
    samples: Array | None


class Overheard(NamedTuple):
    """A signal at the ER, which (the paper's worst case) knows its own channel exactly."""

    signal: Array
    channel: Array
