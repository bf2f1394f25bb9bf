"""The general search, for any choices, value and flows.

It searches the first free variable, and leaves the rest to whichever chooser accepts them, which
may be another search. Each state then either sends a secret or serves the harvest alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Linear
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.choices.base import Choose, Chooser, Subproblem
from swiptsim.policy.choices.maximise import Peaks, find_peaks, follow_peaks
from swiptsim.policy.constraints import Prices
from swiptsim.policy.value import NOTHING

# A variable is searched in the log-odds of its share of the most, from where the strongest link
# would be this far below its noise, to where that little is left.
FAINT_SNR = 1e-3
OVERSHOOT = 1.001  # stretches the search, so that its ends are exactly 0 and the most
POINTS = 16
CURVED_POINTS = 48  # a harvester's curve may bend within a few dB


class Search(Chooser):
    """A short cut that still needs some search overrides `for_secret`."""

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        super().__init__(subproblem, gains, choose)
        self._kept: list[Peaks] = []  # each state's candidates, from each search of one decision
        self._recalled: Iterator[Peaks] | None = None
        self._doubts: Array | None = None  # of a quick search; a thorough one has none

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        return True

    def decide(self, prices: Prices, recall: bool = False) -> Decision:
        """A quick search in all states, and a thorough one in the few where that is in doubt."""
        self._recalled = iter(self._kept) if recall else None
        self._kept = self._kept if recall else []
        self._doubts = np.zeros(len(self.a), bool)
        decision = self._best(prices, recall)
        if len(states := np.flatnonzero(self._doubts)):
            thorough = type(self)(self.subproblem, self.gains[states], self._choose)
            better = thorough._best(prices[states], recall=False)
            for name, values in decision.arrays.items():
                values[states] = getattr(better, name)
        return decision

    def _best(self, prices: Prices, recall: bool) -> Decision:
        secret, score = self.for_secret(prices)
        if self.subproblem.value == NOTHING:
            return secret
        idle = self._without_secret.decide(prices, recall)
        idle_score = -prices.cost(self.outcomes(idle))
        return secret.where(score + self.subproblem.value.worth > idle_score, idle)

    def attempt(self, prices: Prices) -> Decision:
        decision, _ = self.for_secret(prices)
        return decision

    def for_secret(self, prices: Prices) -> tuple[Decision, Array]:
        """The best decision that sends a secret, and its score."""
        if not self.choices.free:
            return self.best_with({}, prices)
        variable = next(iter(self.choices.free.values()))
        start, stop = variable.ends(self.choices, self.gains)
        peak = self.choices.peak

        def best_at(position: Array) -> tuple[Decision, Array]:
            return self.best_with({variable.name: start + (stop - start) * position / peak}, prices)

        return best_at(self.search(lambda position: best_at(position)[1], peak, self.strongest))

    def best_with(self, values: dict[str, Values], prices: Prices) -> tuple[Decision, Array]:
        """The same with these values of some variables."""
        rest = self.subproblem.choosing(tried={**self.choices.tried, **values})
        if rest.choices.free:
            decision = self._choose(rest, self.gains).attempt(prices)
        else:
            decision = self.decision(**values)
        outcomes = self.outcomes(decision)
        return decision, self.value_at(prices).score(outcomes.advantage, prices.cost(outcomes))

    def search(self, score: Callable[[Array], Array], most: Values, b: Array) -> Array:
        """The power up to `most`, in W, with the highest score. `b` is a gain over noise."""
        low = -np.log(1 / FAINT_SNR + np.maximum(self.a, b) * most / FAINT_SNR)
        high = np.log(1 / FAINT_SNR + self.a * most)
        least = OVERSHOOT / (1 + np.exp(-low))
        stretch = most / (1 - OVERSHOOT / (1 + np.exp(high)) - least)

        def power(odds: Values) -> Array:
            return np.clip((1 / (1 + np.exp(-odds)) - least) * stretch, 0.0, most)

        def at_odds(odds: Values) -> Array:
            return score(power(odds))

        points = POINTS if isinstance(self.receivers.harvester, Linear) else CURVED_POINTS
        halvings = self.subproblem.value.halvings
        if self._doubts is None:
            return power(find_peaks(at_odds, low, high, points, halvings).best)
        if self._recalled:
            peaks = next(self._recalled)
            odds, has_moved = follow_peaks(at_odds, peaks)
            self._doubts |= has_moved
        else:
            self._kept.append(peaks := find_peaks(at_odds, low, high, points, halvings, climbs=1))
            odds = peaks.best
        self._doubts |= peaks.has_rival
        return power(odds)

    @cached_property
    def strongest(self) -> Array:
        """The AN's greatest gain over noise at a listener, in 1/W."""
        _, g_an = self.receivers.listeners.paths(self.gains)
        return over_noise(g_an.max(axis=0), self.receivers.er_noise)

    @cached_property
    def _without_secret(self) -> Chooser:
        return self._choose(replace(self.subproblem, value=NOTHING), self.gains)
