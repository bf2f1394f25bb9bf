"""What a policy answers."""

from typing import NamedTuple

from swiptsim.physics.arrays import Array


class Decision(NamedTuple):
    """Each array has one value per block or state."""

    power: Array  # p, in W
    alpha: Array  # the share of p that is AN
    tilt: Array | None = None  # of optimal beams: the message's angle from the IR towards the ER
    multipliers: tuple[float, float] | None = None  # λ and μ, if the scheme learns them
