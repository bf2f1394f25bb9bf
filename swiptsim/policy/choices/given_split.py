"""The short cut for an IR that harvests with a given split. See docs/mathematics.md.

The problem is then the paper's. The IR has a weaker gain or a higher target, and its harvester is
one more ER, which does not listen.
"""

from dataclasses import replace

import numpy as np

from swiptsim.physics.arrays import Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.outcome import Receivers
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.policy.choices.base import Choose, Chooser, Subproblem
from swiptsim.policy.choices.maximise import THOROUGH, Climber, Trail
from swiptsim.policy.constraints import HARVEST, Prices

LEAST_TIME = 1e-12  # keeps a price per second of listening finite


class GivenSplit(Chooser):
    """Where information is worth nothing, a free split is as good as given: it is 0."""

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        assert self.receivers.splitter
        self._splitter = self.receivers.splitter
        self._split = self._splitter.in_force(self.choices.given.get("split", 0.0))
        self._time = np.maximum(self._splitter.time_share(self._split), LEAST_TIME)
        _, self._scale = subproblem.value.in_time(self._time)  # the value over the paper's
        self._papers = choose(self.reduced(subproblem, self._time), self._reduced_gains())

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        is_given = "split" not in subproblem.choices.free or not subproblem.value.counts_secrets
        return subproblem.receivers.splitter is not None and is_given and subproblem.has_known_rows

    @staticmethod
    def reduced(subproblem: Subproblem, time: Values = 1.0) -> Subproblem:
        """The paper's problem, for an IR that listens for this share of the time."""
        value, _ = subproblem.value.in_time(time)
        tried = {name: each for name, each in subproblem.choices.tried.items() if name != "split"}
        plain = subproblem.choosing(tried=tried, optional=())
        return replace(plain, receivers=_with_ir_as_er(subproblem.receivers), value=value)

    def decide(self, prices: Prices) -> Decision:
        return self.follow(prices, [])

    def follow(self, prices: Prices, trail: Trail) -> Decision:
        return self._with_split(self._papers.follow(self._reduced_prices(prices), trail))

    def attempt(self, prices: Prices, climber: Climber = THOROUGH) -> Decision:
        return self._with_split(self._papers.attempt(self._reduced_prices(prices), climber))

    def missed(
        self, mixture: list[tuple[Prices, Decision]], centre: Prices, slack: float
    ) -> Values:
        reduced = [(self._reduced_prices(prices), decision) for prices, decision in mixture]
        return self._scale * self._papers.missed(reduced, self._reduced_prices(centre), slack)

    def _reduced_gains(self) -> Gains:
        gains = self.gains
        factor = self._splitter.snr_factor(self._split)
        h_an = None if gains.h_an is None else gains.h_an * factor
        reduced = replace(gains, h=gains.h * factor, h_an=h_an)
        if not self._splitter.is_priced:
            return reduced
        share, _ = self._splitter.for_harvester(self._split)
        g_an = None if gains.g_an is None else np.vstack([gains.g_an, share * gains.an_at_ir])
        return replace(reduced, g=np.vstack([gains.g, share * gains.h]), g_an=g_an)

    def _reduced_prices(self, prices: Prices) -> Prices:
        if not self._splitter.switches_time:
            return prices
        by_flow = dict(prices.by_flow)
        if self._splitter.is_priced:
            *of_ers, of_ir = by_flow[HARVEST]
            by_flow[HARVEST] = np.array(np.broadcast_arrays(*of_ers, of_ir * (1 - self._split)))
        return Prices({flow: each / self._scale for flow, each in by_flow.items()}, prices.share)

    def _with_split(self, decision: Decision) -> Decision:
        if "split" not in self.choices.optional:
            return decision
        return replace(decision, split=np.broadcast_to(self._split, len(self.a)).copy())


def _with_ir_as_er(receivers: Receivers) -> Receivers:
    splitter = receivers.splitter
    plain = replace(receivers, splitter=None)
    if not splitter or not splitter.is_priced:
        return plain
    ers = len(receivers.listeners.sensitivity)
    listeners = replace(receivers.listeners, sensitivity=(*receivers.listeners.sensitivity, 0.0))
    harvester = receivers.harvester
    if isinstance(harvester, Linear) and isinstance(splitter.harvester, Linear):
        each = np.append(np.broadcast_to(harvester.efficiency, ers), splitter.harvester.efficiency)
        harvester = Linear(tuple(each.tolist()))
    return replace(plain, listeners=listeners, harvester=harvester)
