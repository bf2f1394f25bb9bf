"""One antenna, or one beam for message and AN: the paper's model, with its closed forms."""

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Linear
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.best_power import best_power, lagrangian
from swiptsim.policy.decision import Decision
from swiptsim.policy.dual.budgets import Prices
from swiptsim.policy.exact_power import exact_power
from swiptsim.policy.goals import Goal, HarvestOnly, NoOutage, Rate
from swiptsim.policy.splits import BestSplit, FixedSplit, Split
from swiptsim.policy.subproblems.base import Flows, Subproblems, Terms

SEARCHED_ALPHAS = np.arange(100) / 100  # α = 1 would send no message


class SharedBeam(Subproblems):
    def __init__(self, terms: Terms, gains: Gains) -> None:
        super().__init__(terms, gains)
        a = self.a
        b = over_noise(terms.listeners.pooled(gains.g), terms.er_noise_w)
        self._searches_rate = terms.split == "search" and terms.objective == "rate"
        self._best = BestSplit(a, b)
        self._split: Split = self._best
        if terms.split in ("fixed", "alternating"):
            self._split = FixedSplit(a, b, terms.alpha)
        elif terms.split == "search" and terms.objective == "outage":
            self._split = self._cheapest_split()
        self._goal = self._goal_of(self._split)
        for prices in terms.earlier:
            self.alternate(prices)

    def flows(self, lam: Values, mu: ArrayLike) -> Flows:
        """They do not depend on α, which saves working it out."""
        if self._searches_rate:
            return super().flows(lam, mu)
        power = self._best_power(self._goal, lam, mu)
        return power, self.gains.g

    def decide(self, lam: Values, mu: ArrayLike) -> Decision:
        if self._searches_rate:
            return Decision(*self._search(lam, mu))
        power = self._best_power(self._goal, lam, mu)
        if self.terms.split in ("best", "alternating"):
            return Decision(power, self._best.alpha(power) * (power > 0))
        return Decision(power, self._split.alpha(power))

    def harvest_flows(self, lam: Values, mu: ArrayLike) -> Flows:
        return self._best_power(HarvestOnly(), lam, mu), self.gains.g

    def rate_bound(self) -> Array:
        return self._best.rate(self.terms.peak_power_w)

    def lagrangian(self, decision: Decision, lam: Values, mu: ArrayLike) -> Array:
        goal = Rate(self._fixed(decision.alpha)) if self._searches_rate else self._goal
        return lagrangian(goal, self.gains.g, self.terms.harvester, lam, mu, decision.power)

    def lagrangian_bound(self, near: Decision, lam: Values, mu: ArrayLike, slack: float) -> Array:
        """No decision's `lagrangian` is higher, and the best one's is within `slack` of it."""
        g, harvester, peak = self.gains.g, self.terms.harvester, self.terms.peak_power_w
        assert not isinstance(harvester, Linear)
        _, bound = exact_power(self._goal, g, harvester, peak, lam, mu, near.power, slack)
        return bound

    def alternate(self, prices: Prices) -> None:
        """One round: the best power for the present α, then equation (19) for that power."""
        power = self._best_power(self._goal, prices.lam, prices.mu)
        # Where nothing secret is sent any α is best. The one for peak power keeps the state alive.
        power = np.where(self._best.rate(power) > 0, power, self.terms.peak_power_w)
        self._goal = self._goal_of(self._fixed(self._best.alpha(power)))

    def _goal_of(self, split: Split) -> Rate | NoOutage:
        if self.terms.objective == "rate":
            return Rate(split)
        return NoOutage(split.least_power(self.terms.target_rate))

    def _best_power(self, goal: Goal, lam: Values, mu: ArrayLike) -> Array:
        g, harvester, peak = self.gains.g, self.terms.harvester, self.terms.peak_power_w
        power = best_power(goal, g, harvester, peak, lam, mu)
        if self.terms.exact and not isinstance(harvester, Linear):
            power, _ = exact_power(goal, g, harvester, peak, lam, mu, power)
        return power

    def _fixed(self, alpha: Values) -> FixedSplit:
        return FixedSplit(self._best.a, self._best.b, alpha)

    def _cheapest_split(self) -> FixedSplit:
        """The paper's P1-search: the α with the least p1(α)."""
        target = self.terms.target_rate
        powers = [self._fixed(alpha).least_power(target) for alpha in SEARCHED_ALPHAS]
        return self._fixed(SEARCHED_ALPHAS[np.argmin(powers, axis=0)])

    def _search(self, lam: Values, mu: ArrayLike) -> tuple[Array, Array]:
        """The paper's P2-sub: equation (23) for each α, then the best of those powers and α."""
        powers = np.empty((len(SEARCHED_ALPHAS), len(self.gains)))
        scores = np.empty_like(powers)
        for row, alpha in enumerate(SEARCHED_ALPHAS):
            goal = Rate(self._fixed(alpha))
            powers[row] = self._best_power(goal, lam, mu)
            scores[row] = lagrangian(goal, self.gains.g, self.terms.harvester, lam, mu, powers[row])
        best_row = scores.argmax(axis=0)
        return powers[best_row, np.arange(len(best_row))], SEARCHED_ALPHAS[best_row]
