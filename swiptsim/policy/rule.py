"""The dual rule: (p, α) for any (h, g), from the prices of power and of harvest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import Harvester
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.goals import NoOutage, Rate, best_power
from swiptsim.policy.splits import BestSplit, FixedSplit, Split
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Objective

SplitKind = Literal["best", "fixed", "alternating", "search"]
SEARCHED_ALPHAS = np.arange(100) / 100


class Prices(NamedTuple):
    """Lagrange multipliers, and the share of blocks in which they hold."""

    lam: float
    mu: float
    share: float = 1.0


def share_index(shares: list[float], coin: Array) -> Array:
    """Which of the time-shared choices each uniform coin picks."""
    return np.searchsorted(np.cumsum(shares[:-1]), coin, side="right")


@dataclass(frozen=True)
class DualRule:
    """All that is needed to decide; the scenario is not.

    `split` says where α comes from: the closed form, `alpha`, alternation starting from `alpha`
    through the `earlier` rounds' prices, or the paper's search.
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

    @classmethod
    def unpriced(
        cls, scenario: Scenario, split: SplitKind = "best", alpha: float | None = None
    ) -> "DualRule":
        """By default `alpha` is the scenario's."""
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
        )

    @property
    def shares(self) -> list[float]:
        return [prices.share for prices in self.prices]

    @property
    def uses_an(self) -> bool:
        return self.split != "fixed" or self.alpha > 0

    def decide(
        self, h: Array, g: Array, choice: Array | int, pilot_age: Array | int = 0
    ) -> tuple[Array, Array]:
        """Power and α, with the prices that `choice` indexes. It takes h and g as exact."""
        if isinstance(choice, int):
            lam, mu, _ = self.prices[choice]
        else:
            lam, mu, _ = np.array(self.prices).T[:, choice]
        responder = Subproblems(self, h, g)
        power, alpha = responder.respond(lam, mu)
        return power, alpha()


class Subproblems:
    """A rule's answers in a fixed set of states. What prices do not affect is worked out once."""

    def __init__(self, rule: DualRule, h: Array, g: Array) -> None:
        self._rule, self._g = rule, g
        a, b = over_noise(h, rule.ir_noise_w), over_noise(g, rule.er_noise_w)
        self._best = BestSplit(a, b)
        self._split: Split = self._best
        if rule.split in ("fixed", "alternating"):
            self._split = FixedSplit(a, b, rule.alpha)
        elif rule.split == "search" and rule.objective == "outage":
            self._split = self._cheapest_split()
        self._goal = self._goal_of(self._split)
        for prices in rule.earlier:
            self.alternate(prices)

    def respond(self, lam: Values, mu: Values) -> tuple[Array, Callable[[], Array]]:
        """The best power, and a function for α, which the dual search has no need to call."""
        if self._rule.split == "search" and self._rule.objective == "rate":
            return self._search(lam, mu)
        power, _ = self._best_power(self._goal, lam, mu)
        if self._rule.split in ("best", "alternating"):
            return power, lambda: self._best.alpha(power) * (power > 0)
        return power, lambda: self._split.alpha(power)

    def alternate(self, prices: Prices) -> None:
        """One round: the best power for the present α, then the best α for that power."""
        power, _ = self._best_power(self._goal, prices.lam, prices.mu)
        # Where nothing secret is sent any α is best. The one for peak power keeps the state alive.
        power = np.where(self._best.rate(power) > 0, power, self._rule.peak_power_w)
        self._goal = self._goal_of(self._fixed(self._best.alpha(power)))

    def _goal_of(self, split: Split) -> Rate | NoOutage:
        if self._rule.objective == "rate":
            return Rate(split)
        return NoOutage(split.least_power(self._rule.target_rate))

    def _best_power(self, goal: Rate | NoOutage, lam: Values, mu: Values) -> tuple[Array, Array]:
        return best_power(goal, self._g, self._rule.harvester, self._rule.peak_power_w, lam, mu)

    def _fixed(self, alpha: Values) -> FixedSplit:
        return FixedSplit(self._best.a, self._best.b, alpha)

    def _cheapest_split(self) -> FixedSplit:
        """The paper's P1-search."""
        powers = [self._fixed(a).least_power(self._rule.target_rate) for a in SEARCHED_ALPHAS]
        return self._fixed(SEARCHED_ALPHAS[np.argmin(powers, axis=0)])

    def _search(self, lam: Values, mu: Values) -> tuple[Array, Callable[[], Array]]:
        """The paper's P2-sub: the best power for each α, then the best of those."""
        tried = (self._best_power(Rate(self._fixed(a)), lam, mu) for a in SEARCHED_ALPHAS)
        powers, scores = zip(*tried, strict=True)
        winner = np.argmax(scores, axis=0)
        return np.array(powers)[winner, np.arange(len(winner))], lambda: SEARCHED_ALPHAS[winner]
