"""The dual rule: a decision for any gains, from the prices of power and of harvest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import listeners_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains
from swiptsim.policy.decision import Decision
from swiptsim.policy.dual.budgets import Prices
from swiptsim.policy.subproblems.base import SplitKind, Subproblems, Terms
from swiptsim.policy.subproblems.null_space import NullSpace
from swiptsim.policy.subproblems.optimal_beams import OptimalBeams
from swiptsim.policy.subproblems.shared import SharedBeam
from swiptsim.scenario.schema import Scenario


def share_index(shares: list[float], coin: Array) -> Array:
    """Which of the time-shared choices each uniform coin picks.

    >>> share_index([0.25, 0.75], np.array([0.1, 0.3, 0.9])).tolist()
    [0, 1, 1]
    """
    return np.searchsorted(np.cumsum(shares[:-1]), coin, side="right")


@dataclass(frozen=True)
class DualRule(Terms):
    """All that is needed to decide; the scenario is not.

    Attributes:
        prices: One set of multipliers, or several that share the time.
    """

    prices: tuple[Prices, ...] = ()

    @classmethod
    def unpriced(
        cls, scenario: Scenario, split: SplitKind = "best", alpha: float | None = None
    ) -> "DualRule":
        """The scenario's rule before its prices are known. By default `alpha` is the scenario's."""
        settings = scenario.policy
        return cls(
            settings.objective,
            settings.target_rate,
            scenario.ir.noise,
            scenario.er.noise,
            scenario.tx.peak_power,
            harvester_of(scenario),
            split,
            settings.alpha if alpha is None else alpha,
            listeners=listeners_of(scenario),
            beams=scenario.beams,
        )

    @property
    def shares(self) -> list[float]:
        return [prices.share for prices in self.prices]

    def subproblems(self, gains: Gains) -> Subproblems:
        if self.beams == "optimal":
            return OptimalBeams(self, gains)
        if self.beams == "null-space" and self.uses_an:
            return NullSpace(self, gains)
        return SharedBeam(self, gains)

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """With the prices that `choice` indexes. It takes the gains as exact."""
        lam, mu = self._multipliers
        return self.subproblems(gains).decide(lam[choice], mu[:, choice])

    @cached_property
    def _multipliers(self) -> tuple[Array, Array]:
        """λ and μ of each choice, the latter with a row per ER."""
        lam, mu, _ = zip(*self.prices, strict=True)
        return np.array(lam), np.reshape(mu, (len(lam), -1)).T
