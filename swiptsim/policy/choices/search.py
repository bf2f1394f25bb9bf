"""The general search, for any choices, value and flows.

It searches the first free variable, and leaves the rest to whichever chooser accepts them, which
may be another search. Each state then either sends a secret or serves the harvest alone.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import VARIABLES, Decision
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices.base import Chooser, Subproblem
from swiptsim.policy.choices.maximise import THOROUGH, Climber, Trail
from swiptsim.policy.constraints import Prices
from swiptsim.policy.value import NOTHING

# A variable is searched in the log-odds of its share of the most, from where the strongest link
# would be this far below its noise, to where that little is left.
FAINT_SNR = 1e-3
OVERSHOOT = 1.001  # stretches the search, so that its ends are exactly 0 and the most
POINTS = 16
CURVED_POINTS = 48  # a harvester's curve may bend within a few dB


class Scored(NamedTuple):
    decision: Decision
    score: Array

    def or_better(self, other: "Scored") -> "Scored":
        decision = other.decision.where(other.score > self.score, self.decision)
        return Scored(decision, np.maximum(other.score, self.score))


class Axis:
    """From log-odds to a power up to `most`, in W. `a` and `b` are gains over noise."""

    def __init__(self, most: Values, a: Array, b: Array) -> None:
        low = -np.log(1 / FAINT_SNR + np.maximum(a, b) * most / FAINT_SNR)
        high = np.log(1 / FAINT_SNR + a * most)
        self.ends = low, high
        self._most = most
        self._least = OVERSHOOT / (1 + np.exp(-low))
        self._stretch = most / (1 - OVERSHOOT / (1 + np.exp(high)) - self._least)

    def __call__(self, odds: Values) -> Array:
        return np.clip((1 / (1 + np.exp(-odds)) - self._least) * self._stretch, 0.0, self._most)


class Search(Chooser):
    """A short cut that still needs some search overrides `for_secret`."""

    @classmethod
    def accepts(cls, subproblem: Subproblem) -> bool:
        return True

    def decide(self, prices: Prices, trail: Trail | None = None) -> Decision:
        """A quick search in all states, and a thorough one in the few where that is in doubt."""
        climber = Climber([] if trail is None else trail, len(self.a))
        decision = self._best(prices, climber)
        if not len(states := np.flatnonzero(climber.doubts)):
            return decision
        doubtful = type(self)(self.subproblem, self.gains[states], self._choose)
        return decision.with_blocks(states, doubtful._best(prices[states], THOROUGH))

    def _best(self, prices: Prices, climber: Climber) -> Decision:
        secret, score = self.for_secret(prices, climber)
        if not self.value.counts_secrets:
            return secret
        idle = self._without_secret.attempt(prices, climber)
        idle_score = -prices.cost(self.outcomes(idle))
        return secret.where(score + self.value.worth > idle_score, idle)

    def attempt(self, prices: Prices, climber: Climber = THOROUGH) -> Decision:
        return self.for_secret(prices, climber).decision

    def for_secret(self, prices: Prices, climber: Climber) -> Scored:
        """The best decision that sends a secret."""
        if not self.choices.free:
            return self.best_with({}, prices)
        name, *_ = self.choices.free
        start, stop = VARIABLES[name].ends(self.peak, self.gains)

        def best_at(position: Array) -> Scored:
            return self.best_with({name: start + (stop - start) * position / self.peak}, prices)

        found = self.search(lambda place: best_at(place).score, self.peak, self.strongest, climber)
        return best_at(found)

    def best_with(self, values: dict[str, Values], prices: Prices) -> Scored:
        """The same with these values of some variables."""
        rest = self.subproblem.choosing(tried={**self.choices.tried, **values})
        if rest.choices.free:
            decision = self._choose(rest, self.gains).attempt(prices)
        else:
            decision = self.decision(**values)
        return self.scored(decision, prices)

    def scored(self, decision: Decision, prices: Prices) -> Scored:
        outcomes = self.outcomes(decision)
        score = self.value_at(prices).score(outcomes.advantage, prices.cost(outcomes))
        return Scored(decision, score)

    def search(
        self, score: Callable[[Array], Array], most: Values, b: Array, climber: Climber
    ) -> Array:
        """The power up to `most`, in W, with the highest score. `b` is a gain over noise."""
        points = POINTS if self.is_linear else CURVED_POINTS
        axis = Axis(most, self.a, b)
        halvings = self.value.halvings
        return axis(climber.top(lambda odds: score(axis(odds)), *axis.ends, points, halvings))

    @cached_property
    def strongest(self) -> Array:
        """The AN's greatest gain over noise at a listener, in 1/W."""
        _, g_an = self.receivers.listeners.paths(self.gains)
        return over_noise(g_an.max(axis=0), self.receivers.er_noise)

    @cached_property
    def _without_secret(self) -> Chooser:
        return self._choose(replace(self.subproblem, value=NOTHING), self.gains)
