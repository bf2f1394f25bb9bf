"""What the beams without closed forms share: a search over one power, for either objective."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Linear
from swiptsim.policy.best_power import best_power, lagrangian
from swiptsim.policy.decision import Decision
from swiptsim.policy.goals import HarvestOnly
from swiptsim.policy.maximise import maximise
from swiptsim.policy.subproblems.base import Flows, Subproblems

# A power is searched in the log-odds of its share of the most, from where the strongest link would
# be this far below its noise, to where that little is left.
FAINT_SNR = 1e-3
OVERSHOOT = 1.001  # stretches the search, so that its ends are exactly 0 and the most
POINTS = 16
CURVED_POINTS = 48  # a harvester's curve may bend within a few dB
HALVINGS = {"rate": 6, "outage": 11}  # outage's optimum may lie at the edge of what is feasible
TARGET_MARGIN = 1e-7  # bit/s/Hz, so that rounding in the beams makes no outage
PENALTY = 1e30  # more than any cost


class Searched(Subproblems):
    """Each state either sends a secret at the best price, or serves the harvest alone.

    Under the outage objective the search scores only the cost of a secret, since adding its value
    of 1 would drown prices that vanish. A miss gets a penalty that leads towards the target.
    """

    @abstractmethod
    def for_secret(self, lam: Values, mu: Array) -> tuple[Decision, Array]:
        """The best decision that sends a secret, and its score. μ has a row per ER."""

    @abstractmethod
    def for_harvest(self, lam: Values, mu: ArrayLike) -> tuple[Decision, Array]:
        """The best decision if information were worth nothing, and its Lagrangian."""

    def harvest_flows(self, lam: Values, mu: ArrayLike) -> Flows:
        decision, _ = self.for_harvest(lam, mu)
        return self.flows_of(decision)

    def harvest_power(self, g: Array, lam: Values, mu: ArrayLike) -> tuple[Array, Array]:
        """The best power for the harvest through these gains alone, and its Lagrangian."""
        harvester = self.terms.harvester
        power = best_power(HarvestOnly(), g, harvester, self.terms.peak_power_w, lam, mu)
        return power, lagrangian(HarvestOnly(), g, harvester, lam, mu, power)

    def decide(self, lam: Values, mu: ArrayLike) -> Decision:
        secret, score = self.for_secret(lam, np.reshape(mu, (len(self.gains.g), -1)))
        harvest, harvest_score = self.for_harvest(lam, mu)
        sends_secret = score + (self.terms.objective == "outage") > harvest_score
        power = np.where(sends_secret, secret.power, harvest.power)
        alpha = np.where(sends_secret, secret.alpha, harvest.alpha)
        if secret.tilt is None or harvest.tilt is None:
            return Decision(power, alpha)
        return Decision(power, alpha, np.where(sends_secret, secret.tilt, harvest.tilt))

    @property
    def aimed_rate(self) -> float:
        return self.terms.target_rate + TARGET_MARGIN

    def search(self, score: Callable[[Array], Array], most: Values, b: Array) -> Array:
        """The power up to `most`, in W, with the highest score. `b` is the ER's gain over noise."""
        low = -np.log(1 / FAINT_SNR + np.maximum(self.a, b) * most / FAINT_SNR)
        high = np.log(1 / FAINT_SNR + self.a * most)
        least = OVERSHOOT / (1 + np.exp(-low))
        stretch = most / (1 - OVERSHOOT / (1 + np.exp(high)) - least)

        def power(odds: Values) -> Array:
            return np.clip((1 / (1 + np.exp(-odds)) - least) * stretch, 0.0, most)

        points = POINTS if isinstance(self.terms.harvester, Linear) else CURVED_POINTS
        halvings = HALVINGS[self.terms.objective]
        return power(maximise(lambda odds: score(power(odds)), low, high, points, halvings))


def unless_short(cost: Array, shortfall: Array) -> Array:
    """The score under the outage objective, given how far a decision falls short of the target."""
    return np.where(shortfall > 0, -PENALTY * (1 + shortfall), -cost)
