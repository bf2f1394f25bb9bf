"""The signals that are more than one array: the data, and the key as an ER overhears it."""

from typing import NamedTuple

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.weights import Beams


class Data(NamedTuple):
    """The data phase of each block. `samples` has a row for each block with the waveform on.

    As they are sent, the samples have a further axis in front for the antennas.
    """

    power: Array
    alpha: Array
    beams: Beams
    samples: Array | None
    split: Array | None = None  # which an IR that harvests is told with p and α
    # As it reaches such an IR: the power in W, and samples of the noise that its decoder adds.
    received_power: Array | None = None
    decoder_noise: Array | None = None
    channel: Array | None = None  # on the message's beam, which the paper lets the IR decode with


class Overheard(NamedTuple):
    """A signal at the ER, which (the paper's worst case) knows its own channel exactly."""

    signal: Array
    channel: Array  # through the key's beam
    antennas: Array  # from each antenna
