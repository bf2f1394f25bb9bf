"""The dual rule: a decision for any gains, from the prices of the constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beamformers import BEAMFORMERS
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Harvester
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.modulation import GAUSSIAN, MODULATIONS
from swiptsim.physics.outcome import Receivers
from swiptsim.physics.splitter import Splitter
from swiptsim.policy.choices.base import AlphaFrom, Choices, Chooser, Subproblem
from swiptsim.policy.choices.shortcuts import choosers_for
from swiptsim.policy.constraints import HARVEST, POWER, Prices
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.value import NoOutage, SecrecyRate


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
    """`Prices` as files hold them. A new flow's price goes last, with a default."""

    lam: float
    mu: float | tuple[float, ...]  # one ER's, or each ER's and then a priced IR's
    share: float = 1.0

    @classmethod
    def of(cls, prices: Prices) -> "SavedPrices":
        mu = (prices.mu.ravel() + 0.0).tolist()  # which turns −0 into 0
        return cls(prices.lam.item(), tuple(mu) if len(mu) > 1 else mu[0], prices.share)

    def load(self) -> Prices:
        by_flow = {POWER: np.array([[self.lam]]), HARVEST: -np.reshape(self.mu, (-1, 1))}
        return Prices(by_flow, self.share)


@dataclass(frozen=True)
class DualRule(Decides):
    """A `Subproblem` and its prices, as the fields of a policy file. It needs no scenario.

    Attributes:
        split: Where α comes from.
        prices: One set of multipliers, or several that share the time.
    """

    objective: Literal["rate", "outage"]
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

    def __post_init__(self) -> None:
        if self.beams not in BEAMFORMERS:
            raise ValueError(f"its beams are none of {', '.join(BEAMFORMERS)}")
        if self.modulation not in MODULATIONS:
            raise ValueError(f"its modulation is none of {', '.join(MODULATIONS)}")

    @classmethod
    def of(cls, subproblem: Subproblem, mixture: Iterable[Prices], target: float) -> "DualRule":
        """`target` is r0 under the rate objective, since files hold it there too."""
        value = subproblem.value
        receivers = subproblem.receivers
        choices = subproblem.choices
        return cls(
            objective="outage" if isinstance(value, NoOutage) else "rate",
            target_rate=value.target if isinstance(value, NoOutage) else target,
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
        )

    @cached_property
    def subproblem(self) -> Subproblem:
        noises = self.ir_noise_w, self.er_noise_w
        ers = self.listeners, self.harvester
        receivers = Receivers(
            *noises, *ers, self.cancels_an, self.splitter, modulation=MODULATIONS[self.modulation]
        )
        choices = Choices(
            peak=self.peak_power_w,
            beamformer=BEAMFORMERS[self.beams],
            alpha_from=self.split,
            alpha=self.alpha,
            earlier=tuple(prices.load() for prices in self.earlier),
            exact=self.exact,
            is_constant=self.constant,
            has_split=self.splitter is not None and self.splitter.fixed is None,
            mixes_beams=self.mixes_beams,
        )
        value = NoOutage(self.target_rate) if self.objective == "outage" else SecrecyRate()
        return Subproblem(receivers, choices, value, tuple(self.mixture[0].by_flow))

    @property
    def shares(self) -> list[float]:
        return [prices.share for prices in self.prices]

    @property
    def uses_an(self) -> bool:
        return self.subproblem.choices.uses_an

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """With the prices that `choice` indexes. It takes the gains as exact."""
        return self._chooser(gains).decide(Prices.picked(self.mixture, choice))

    @cached_property
    def _chooser(self) -> Callable[[Gains], Chooser]:
        return choosers_for(self.subproblem)

    @cached_property
    def mixture(self) -> list[Prices]:
        return [prices.load() for prices in self.prices]
