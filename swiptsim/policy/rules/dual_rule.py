"""The dual rule: a decision for any gains, from the prices of the constraints."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.physics.decision import VARIABLES, Decision, further_of
from swiptsim.physics.gains import Gains
from swiptsim.physics.outcome import FLOWS, Receivers, further_flows
from swiptsim.physics.receivers.harvester import Harvester, Splitter
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.modulation import GAUSSIAN, MODULATIONS
from swiptsim.policy.choices.base import AlphaFrom, Choices, Subproblem
from swiptsim.policy.choices.shortcuts import chooser_for
from swiptsim.policy.constraints import HARVEST, POWER, Prices
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.value import VALUES, value_named


def share_index(shares: list[float], coin: Array) -> Array:
    """Which of the time-shared choices each uniform coin picks.

    >>> share_index([0.25, 0.75], np.array([0.1, 0.3, 0.9])).tolist()
    [0, 1, 1]
    """
    index = np.zeros(np.shape(coin), np.intp)
    for edge in accumulate(shares[:-1]):  # with so few, comparing is quicker than searching
        index += coin >= edge
    return index


class SavedPrices(NamedTuple):
    """The prices of the power and the harvest, as files hold them."""

    lam: float
    mu: float | tuple[float, ...]  # one ER's, or each ER's and then a priced IR's
    share: float = 1.0

    @classmethod
    def of(cls, prices: Prices) -> "SavedPrices":
        mu = (prices.mu.ravel() + 0.0).tolist()  # which turns −0 into 0
        return cls(prices.lam.item(), tuple(mu) if len(mu) > 1 else mu[0], prices.share)

    def load(self, **further: float) -> Prices:
        by_flow: dict[str, Any] = {POWER: self.lam, HARVEST: np.negative(self.mu), **further}
        return Prices({flow: np.reshape(own, (-1, 1)) for flow, own in by_flow.items()}, self.share)


@dataclass(frozen=True)
class DualRule(Decides):
    """A `Subproblem` and its prices, as the fields of a policy file. It needs no scenario.

    Attributes:
        split: Where α comes from.
        prices: One set of multipliers, or several that share the time.
        further_prices: The name of each further flow, and its price in each of those sets.
    """

    objective: str
    target_rate: float
    ir_noise_w: float
    er_noise_w: float
    peak_power_w: float
    harvester: Harvester
    split: AlphaFrom
    alpha: float
    earlier: tuple[SavedPrices, ...] = ()
    listeners: Listeners = field(default_factory=Listeners)
    beams: str = "shared"
    exact: bool = False
    prices: tuple[SavedPrices, ...] = ()
    splitter: Splitter | None = None
    constant: bool = False
    cancels_an: bool = True
    modulation: str = GAUSSIAN.name
    mixes_beams: bool = False  # a file without it has prices that hold for one beam at a time
    further_variables: tuple[str, ...] = ()
    further_prices: tuple[tuple[str, tuple[float, ...]], ...] = ()

    def __post_init__(self) -> None:
        _require("objective is", [self.objective], VALUES)
        _require("beams are", [self.beams], BEAMFORMERS)
        _require("modulation is", [self.modulation], MODULATIONS)
        _require("further variables are", self.further_variables, VARIABLES)
        _require("further prices are for", dict(self.further_prices), FLOWS)

    @classmethod
    def of(cls, subproblem: Subproblem, mixture: Sequence[Prices], target: float) -> "DualRule":
        """`target` is r0 under the rate objective, since files hold it there too."""
        value = subproblem.value
        receivers = subproblem.receivers
        choices = subproblem.choices
        return cls(
            objective=value.name,
            target_rate=value.target or target,
            ir_noise_w=receivers.ir_noise,
            er_noise_w=receivers.er_noise,
            peak_power_w=choices.peak,
            harvester=receivers.harvester,
            split=choices.alpha_from,
            alpha=choices.alpha,
            earlier=tuple(map(SavedPrices.of, choices.earlier)),
            listeners=receivers.listeners,
            beams=choices.beamformer.name,
            exact=choices.exact,
            prices=tuple(map(SavedPrices.of, mixture)),
            splitter=receivers.splitter,
            constant=choices.is_constant,
            cancels_an=receivers.cancels_an,
            modulation=receivers.modulation.name,
            mixes_beams=choices.mixes_beams,
            further_variables=tuple(further_of(choices.optional)),
            further_prices=tuple(
                (flow, tuple(prices.by_flow[flow].item() for prices in mixture))
                for flow in further_flows(subproblem.flows)
            ),
        )

    @cached_property
    def subproblem(self) -> Subproblem:
        noises = self.ir_noise_w, self.er_noise_w
        ers = self.listeners, self.harvester
        receivers = Receivers(
            *noises, *ers, self.cancels_an, self.splitter, modulation=MODULATIONS[self.modulation]
        )
        has_split = self.splitter is not None and self.splitter.fixed is None
        choices = Choices(
            peak=self.peak_power_w,
            beamformer=BEAMFORMERS[self.beams],
            alpha_from=self.split,
            alpha=self.alpha,
            earlier=tuple(prices.load() for prices in self.earlier),
            exact=self.exact,
            is_constant=self.constant,
            optional=(*["split"] * has_split, *self.further_variables),
            mixes_beams=self.mixes_beams,
        )
        value = value_named(self.objective, self.target_rate)
        return Subproblem(receivers, choices, value, tuple(self.mixture[0].by_flow))

    @property
    def shares(self) -> list[float]:
        return [prices.share for prices in self.prices]

    @property
    def uses_an(self) -> bool:
        return self.subproblem.choices.uses_an

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """With the prices that `choice` indexes. It takes the gains as exact."""
        return chooser_for(self.subproblem, gains).decide(Prices.picked(self.mixture, choice))

    @cached_property
    def mixture(self) -> list[Prices]:
        return [
            prices.load(**{flow: each[choice] for flow, each in self.further_prices})
            for choice, prices in enumerate(self.prices)
        ]


def _require(what: str, names: Iterable[str], table: Collection[str]) -> None:
    if not all(name in table for name in names):
        raise ValueError(f"its {what} none of {', '.join(table)}")
