"""Which rare states a theory hinges on, as a few of the usual Sobol states show."""

from dataclasses import dataclass, replace

import numpy as np

from swiptsim.physics.channels.rare_ers import RareErs
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import Receivers
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.sobol import Tails
from swiptsim.policy.sampling.state_counts import ROUGH
from swiptsim.policy.sampling.states import States, fading_states

# Below these chances the usual Sobol states are too few, and the ERs' rare channels are added.
RARE_GAIN = 0.02  # of a secrecy rate or a harvest above 0
RARE_OUTAGE = 1e-4
NOTABLE_HARVEST = 1e-3  # of the largest in any state
TRIED_ALPHAS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Probe:
    """What a Tx might send, and what to watch.

    Attributes:
        peak, harvest_power: In W, for the secret and for the harvest.
        alpha: The share of AN, if it is fixed.
        target_rate: That of an outage, or None if no rare channel of an ER need be drawn for it.
        rare_ers: All rare channels that could be drawn.
    """

    receivers: Receivers
    peak: float
    harvest_power: float
    alpha: float | None
    target_rate: float | None
    rare_ers: RareErs

    def tails(self, links: Links) -> Tails:
        """The usual tails of these links, and those of whatever is rare."""
        few = fading_states(links, Lattice(ROUGH, all_tails=True))
        alphas = TRIED_ALPHAS if self.alpha is None else [self.alpha]
        sent = [Decision(np.array([self.peak]), np.array([alpha])) for alpha in alphas]
        rate = np.max([few.outcomes(self.receivers, each).secrecy_rate for each in sent], axis=0)
        # A message that tilts can always avoid the ER.
        rare_rate = bool(few.weight @ (rate > 0) < RARE_GAIN) and not links.beamformer.tilts
        rare_outage = False
        if self.target_rate:
            rare_outage = bool(few.weight @ (rate < self.target_rate) < RARE_OUTAGE)
        peaks = rare_outage or self._chance_of_harvest(few) < RARE_GAIN

        usual = links.tails
        if not (rare_rate or peaks):
            return usual
        aligned = rare_outage and usual.aligned_ers
        ers = replace(self.rare_ers, fades=rare_rate, peaks=peaks, aligned=aligned)
        strong_ir = usual.strong_ir or rare_rate
        return Tails(usual.strong_ers, usual.aligned_ers and not aligned, ers, strong_ir)

    def _chance_of_harvest(self, states: States) -> float:
        """How often the worst-placed ER harvests a notable amount."""
        harvests = self.receivers.harvester(states.gains.g * self.harvest_power)
        is_notable = harvests > NOTABLE_HARVEST * harvests.max(axis=1, keepdims=True)
        return float(np.min(is_notable @ states.weight))
