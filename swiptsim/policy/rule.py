"""The dual rule: (p, α) for any (h, g), from the prices of power and of harvest."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Harvester
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.dual.budgets import Prices
from swiptsim.policy.goals import NoOutage, Rate, best_power
from swiptsim.policy.splits import BestSplit, FixedSplit, Split
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Objective

SplitKind = Literal["best", "fixed", "alternating", "search"]
SEARCHED_ALPHAS = np.arange(100) / 100  # α = 1 would send no message


def share_index(shares: list[float], coin: Array) -> Array:
    """Which of the time-shared choices each uniform coin picks.

    >>> share_index([0.25, 0.75], np.array([0.1, 0.3, 0.9])).tolist()
    [0, 1, 1]
    """
    return np.searchsorted(np.cumsum(shares[:-1]), coin, side="right")


@dataclass(frozen=True)
class DualRule:
    """All that is needed to decide; the scenario is not. Policy files store these fields.

    Attributes:
        target_rate: r0, in bit/s/Hz.
        split: Where α comes from. "best" is the closed form, "fixed" is `alpha`, "alternating"
            starts from `alpha`, and "search" is the paper's search.
        earlier: The prices of the earlier rounds of alternation, to be replayed in each state.
        prices: One set of multipliers, or several that share the time.
    """

    objective: Objective
    target_rate: float
    ir_noise_w: float
    er_noise_w: float
    peak_power_w: float
    harvester: Harvester
    split: SplitKind
    alpha: float
    earlier: tuple[Prices, ...] = ()
    prices: tuple[Prices, ...] = ()
    listeners: Listeners = field(default_factory=Listeners)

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
        )

    @property
    def shares(self) -> list[float]:
        return [prices.share for prices in self.prices]

    @property
    def uses_an(self) -> bool:
        return self.split != "fixed" or self.alpha > 0

    def decide(
        self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0
    ) -> tuple[Array, Array]:
        """Power and α, with the prices that `choice` indexes. It takes the gains as exact."""
        lam, mu = self._multipliers
        return Subproblems(self, gains).decide(lam[choice], mu[:, choice])

    @cached_property
    def _multipliers(self) -> tuple[Array, Array]:
        """λ and μ of each choice, the latter with a row per ER."""
        lam, mu, _ = zip(*self.prices, strict=True)
        return np.array(lam), np.reshape(mu, (len(lam), -1)).T


class Subproblems:
    """The paper's P1-sub or P2-sub in each of a fixed set of states, to be solved at any prices.

    What prices do not affect is worked out once.
    """

    def __init__(self, rule: DualRule, gains: Gains) -> None:
        self._rule = rule
        self._g = gains.g
        a = over_noise(gains.h, rule.ir_noise_w)
        b = over_noise(rule.listeners.pooled(gains.g), rule.er_noise_w)
        self._searches_rate = rule.split == "search" and rule.objective == "rate"
        self._best = BestSplit(a, b)
        self._split: Split = self._best
        if rule.split in ("fixed", "alternating"):
            self._split = FixedSplit(a, b, rule.alpha)
        elif rule.split == "search" and rule.objective == "outage":
            self._split = self._cheapest_split()
        self._goal = self._goal_of(self._split)
        for prices in rule.earlier:
            self.alternate(prices)

    def power(self, lam: Values, mu: ArrayLike) -> Array:
        """The best power in W, which is all that the dual search needs."""
        if self._searches_rate:
            power, _ = self._search(lam, mu)
        else:
            power, _ = self._best_power(self._goal, lam, mu)
        return power

    def decide(self, lam: Values, mu: ArrayLike) -> tuple[Array, Array]:
        """The best power in W, and its α."""
        if self._searches_rate:
            return self._search(lam, mu)
        power, _ = self._best_power(self._goal, lam, mu)
        if self._rule.split in ("best", "alternating"):
            return power, self._best.alpha(power) * (power > 0)
        return power, self._split.alpha(power)

    def alternate(self, prices: Prices) -> None:
        """One round: the best power for the present α, then equation (19) for that power."""
        power, _ = self._best_power(self._goal, prices.lam, prices.mu)
        # Where nothing secret is sent any α is best. The one for peak power keeps the state alive.
        power = np.where(self._best.rate(power) > 0, power, self._rule.peak_power_w)
        self._goal = self._goal_of(self._fixed(self._best.alpha(power)))

    def _goal_of(self, split: Split) -> Rate | NoOutage:
        if self._rule.objective == "rate":
            return Rate(split)
        return NoOutage(split.least_power(self._rule.target_rate))

    def _best_power(self, goal: Rate | NoOutage, lam: Values, mu: ArrayLike) -> tuple[Array, Array]:
        return best_power(goal, self._g, self._rule.harvester, self._rule.peak_power_w, lam, mu)

    def _fixed(self, alpha: Values) -> FixedSplit:
        return FixedSplit(self._best.a, self._best.b, alpha)

    def _cheapest_split(self) -> FixedSplit:
        """The paper's P1-search: the α with the least p1(α)."""
        target = self._rule.target_rate
        powers = [self._fixed(alpha).least_power(target) for alpha in SEARCHED_ALPHAS]
        return self._fixed(SEARCHED_ALPHAS[np.argmin(powers, axis=0)])

    def _search(self, lam: Values, mu: ArrayLike) -> tuple[Array, Array]:
        """The paper's P2-sub: equation (23) for each α, then the best of those powers and α."""
        powers = np.empty((len(SEARCHED_ALPHAS), self._g.shape[1]))
        scores = np.empty_like(powers)
        for row, alpha in enumerate(SEARCHED_ALPHAS):
            powers[row], scores[row] = self._best_power(Rate(self._fixed(alpha)), lam, mu)
        best_row = scores.argmax(axis=0)
        return powers[best_row, np.arange(len(best_row))], SEARCHED_ALPHAS[best_row]
