"""The channel, as the samplers take it."""

from dataclasses import dataclass

from swiptsim.physics.arrays import Array
from swiptsim.physics.beamformers import Beamformer
from swiptsim.physics.fading import JointFading
from swiptsim.physics.listeners import Listeners
from swiptsim.policy.sampling.sobol import Tails

IR, ER = 0, 1  # where each link's rows begin


@dataclass(frozen=True, eq=False)
class Links:
    """The IR's link, and then each ER's.

    Attributes:
        means: Each link's mean power gain, per antenna.
        are_related: Whether h can say anything about g.
        dopplers: In cycles per block. A link with None fades anew in every block.
        clusters: How many scatter processes give each link its dynamics.
        trace: In place of `fading`: unit amplitudes, of shape (links, antennas, rows). Links that
            do not fade are a trace of one row.
        has_phase: False for a trace of magnitudes alone.
    """

    fading: JointFading
    means: tuple[float, ...]
    beamformer: Beamformer
    listeners: Listeners
    tails: Tails
    are_related: bool
    dopplers: tuple[float | None, ...]
    clusters: tuple[int, ...]
    trace: Array | None = None
    has_phase: bool = True

    @property
    def is_sampled(self) -> bool:
        """Whether the links are too many for a lattice, so that Sobol points take its place."""
        return len(self.fading.ers) * self.fading.antennas > 1 and self.trace is None
