"""The short cuts that need no search: the paper's closed forms, and those for the harvest alone."""

import numpy as np
from scipy.special import expit

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams.beamformers import ers_angle, tilted_gains
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices.base import Choose, Chooser, Mixture, Subproblem
from swiptsim.policy.choices.best_power import best_power, exact_power, lagrangian
from swiptsim.policy.choices.constellations import best_split
from swiptsim.policy.choices.maximise import THOROUGH, Climber, Trail, find_peaks
from swiptsim.policy.choices.splits import TINY, FixedSplit
from swiptsim.policy.constraints import Prices, over_rows
from swiptsim.policy.worth import Split, Target, Worth

SEARCHED_ALPHAS = np.arange(100) / 100  # α = 1 would send no message
SMALL_COST = 0.25  # of a secret's worth: at such prices every secret that can be sent pays
MOST_ODDS = 7.0  # the logarithm of one beam's power over the other's, where both are worth a try
FIRST_ALPHAS = (0.0, 1.0, 0.25, 0.5, 0.75)
MIXING_ROUNDS = 2


class ClosedForm(Chooser):
    def best_power(self, worth: Worth, g: Array, prices: Prices) -> Array:
        """`g` is what each ER receives of every watt."""
        if self.choices.is_constant:
            return np.full(len(self.a), self.peak)
        harvester = self.receivers.harvester
        power = best_power(worth, g, harvester, self.peak, prices)
        if self.choices.exact and not isinstance(harvester, Linear):
            power, _ = exact_power(worth, g, harvester, self.peak, prices, power)
        return power


class ForHarvest(ClosedForm):
    """Where information is worth nothing, all power goes on the beam that serves the ERs best.

    Curved harvesters may get more from both beams, once one of them saturates those that it feeds.
    """

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_tried = "power" in subproblem.choices.tried
        return not subproblem.value.counts_secrets and subproblem.is_plain and not is_tried

    def decide(self, prices: Prices, trail: Trail | None = None) -> Decision:
        if not self._may_mix:
            return self._best_of(self._shapes(), prices)
        states = self._may_pay(np.maximum(self.gains.g, self.gains.an_at_ers), prices)
        may_pay = ForHarvest(self.subproblem, self.gains[states], self._choose)
        return self.decision(power=0.0, alpha=0.0).with_blocks(
            states, may_pay._mixed(prices[states])
        )

    def _may_pay(self, g: Array, prices: Prices) -> Array:
        """The states in which a watt could earn its price, or is sent anyway."""
        most_reward = over_rows(prices.mu, g) * self.receivers.harvester.most_efficiency
        return np.flatnonzero((most_reward > prices.lam) | self.choices.is_constant)

    @property
    def _may_mix(self) -> bool:
        """One harvester gets any input more cheaply from its better beam, if the power is free."""
        is_alone = len(self.gains.g) == 1 and not self.choices.is_constant
        has_two_beams = len(self._shapes()) > 1
        return self.choices.mixes_beams and has_two_beams and not (self.is_linear or is_alone)

    def _best_of(self, shapes: list[dict[str, Values]], prices: Prices) -> Decision:
        best, *others = [self._with(shape, prices) for shape in shapes]
        for other in others:
            best = self._cheaper(other, best, prices)
        return best

    def _mixed(self, prices: Prices) -> Decision:
        """The best α and the best power in turn."""
        best = self._best_of([{"alpha": alpha} for alpha in FIRST_ALPHAS], prices)
        for _ in range(1 if self.choices.is_constant else MIXING_ROUNDS):
            mixed = self._with({"alpha": self._best_alpha(best.power, prices)}, prices)
            best = self._cheaper(mixed, best, prices)
        return best

    def _best_alpha(self, power: Array, prices: Prices) -> Array:
        def reward(odds: Values) -> Array:
            received = self.gains.per_watt(expit(odds)) * power
            return over_rows(prices.mu, self.receivers.harvester(received))

        return expit(find_peaks(reward, -MOST_ODDS, MOST_ODDS, points=15, halvings=6).best)

    def _cheaper(self, one: Decision, other: Decision, prices: Prices) -> Decision:
        is_cheaper = prices.cost(self.outcomes(one)) < prices.cost(self.outcomes(other))
        return one.where(is_cheaper, other)

    def _shapes(self) -> list[dict[str, Values]]:
        """The values of α and the tilt that are worth a try."""
        given = {name: each for name, each in self.choices.given.items() if name != "power"}
        if "tilt" in self.choices.free:
            return [{"alpha": 1.0, "tilt": ers_angle(self.gains), **given}]
        if "alpha" in given or self.choices.beamformer.is_shared:
            return [{"alpha": 0.0, **given}]
        return [{"alpha": 0.0, **given}, {"alpha": 1.0, **given}]

    def _with(self, shape: dict[str, Values], prices: Prices) -> Decision:
        g = tilted_gains(self.gains, shape.get("tilt")).per_watt(shape["alpha"])
        power = np.zeros(len(self.a))
        if self.is_linear:
            power = self.best_power(Worth(), g, prices)
        elif len(states := self._may_pay(g, prices)):  # a curve takes a search, so spare the rest
            power[states] = self.best_power(Worth(), g[:, states], prices[states])
        if "alpha" in self.choices.free:
            shape = shape | {"alpha": shape["alpha"] * (power > 0)}
        return self.decision(power=power, **shape)


class OneBeam(ClosedForm):
    """The paper's model: each receiver has one gain, or α is given and one ER listens."""

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        choices = self.choices
        gains = tilted_gains(gains, choices.given.get("tilt"))
        alpha = choices.given.get("alpha", choices.alpha)
        self._g = gains.per_watt(alpha)
        a = over_noise(gains.h, self.receivers.ir_noise)
        self._best = best_split(self.receivers.modulation, a, self.receivers.pooled(gains.g))
        self._an_b = self.receivers.pooled(gains.an_at_ers) if choices.beamformer.tilts else None
        self._searches_rate = choices.alpha_from == "search" and not self.value.has_target
        self._split: Split = self._best
        if "alpha" in choices.given or choices.alpha_from == "alternating":
            self._split = self._fixed(alpha)
        elif choices.alpha_from == "search" and self.value.has_target:
            self._split = self._cheapest_split(self.value.target)
        self._worth = self.value.of_power(self._split)
        for prices in choices.earlier:
            self._alternate(prices)

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        choices = subproblem.choices
        is_known = subproblem.is_plain and subproblem.value.counts_secrets
        if not is_known or not subproblem.gains_from_power or "power" in choices.tried:
            return False
        has_one_path = choices.beamformer.tilts or not choices.uses_an
        return subproblem.is_on_one_beam or (has_one_path and set(choices.free) <= {"power"})

    def decide(self, prices: Prices, trail: Trail | None = None) -> Decision:
        if self._searches_rate:
            return self._search(prices)
        return self._at(self.best_power(self._worth, self._g, prices))

    def for_flows(self, prices: Prices) -> Decision:
        """On one beam they do not depend on α, which saves working it out."""
        if self._searches_rate or not self.choices.beamformer.is_shared:
            return self.decide(prices)
        power = self.best_power(self._worth, self._g, prices)
        return Decision(power, alpha=np.zeros(1))

    def attempt(self, prices: Prices, climber: Climber = THOROUGH) -> Decision:
        if not self.value.has_target or self.choices.is_constant:
            return self.decide(prices)
        least_power = self._split.least_power(self.value.aimed_rate)
        most_reward = (prices.mu * self.receivers.harvester(self._g * self.peak)).sum(axis=0)
        low_prices = prices.scaled(SMALL_COST / (prices.lam * self.peak + most_reward + TINY))
        power = self.best_power(Target(least_power), self._g, low_prices)
        return self._at(np.where(power >= least_power, power, np.minimum(least_power, self.peak)))

    def missed(self, mixture: Mixture, centre: Prices, slack: float) -> Values:
        harvester = self.receivers.harvester
        if isinstance(harvester, Linear) or self.choices.is_constant:
            return 0.0
        reached = np.zeros(len(self.a))
        for prices, decision in mixture:
            worth = self._fixed(decision.alpha) if self._searches_rate else self._worth
            reached += prices.share * lagrangian(worth, self._g, harvester, prices, decision.power)
        start = decision.power
        _, bound = exact_power(self._worth, self._g, harvester, self.peak, centre, start, slack)
        return bound - reached

    def rate_bound(self) -> Array:
        return self._best.value(self.peak)

    def _at(self, power: Array) -> Decision:
        if "alpha" in self.choices.free and self.choices.alpha_from != "search":
            return self.decision(power=power, alpha=self._best.alpha(power) * (power > 0))
        return self.decision(power=power, alpha=self._split.alpha(power))

    def _alternate(self, prices: Prices) -> None:
        """One round: the best power for the present α, then equation (19) for that power."""
        power = self.best_power(self._worth, self._g, prices)
        # Where nothing secret is sent any α is best. The one for peak power keeps the state alive.
        power = np.where(self._best.value(power) > 0, power, self.peak)
        self._worth = self.value.of_power(self._fixed(self._best.alpha(power)))

    def _fixed(self, alpha: Values) -> FixedSplit:
        return FixedSplit(self._best.a, self._best.b, alpha, self._an_b)

    def _cheapest_split(self, target: float) -> FixedSplit:
        """The paper's P1-search: the α with the least p1(α)."""
        powers = [self._fixed(alpha).least_power(target) for alpha in SEARCHED_ALPHAS]
        return self._fixed(SEARCHED_ALPHAS[np.argmin(powers, axis=0)])

    def _search(self, prices: Prices) -> Decision:
        """The paper's P2-sub: equation (23) for each α, then the best of those powers and α."""
        powers = np.empty((len(SEARCHED_ALPHAS), len(self.a)))
        scores = np.empty_like(powers)
        for row, alpha in enumerate(SEARCHED_ALPHAS):
            worth = self._fixed(alpha)
            powers[row] = self.best_power(worth, self._g, prices)
            scores[row] = lagrangian(worth, self._g, self.receivers.harvester, prices, powers[row])
        best_row = scores.argmax(axis=0)
        return Decision(powers[best_row, np.arange(len(best_row))], SEARCHED_ALPHAS[best_row])
