"""The problem in one fading state, and what a way to solve it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams.beamformers import Beamformer, tilted_gains
from swiptsim.physics.decision import VARIABLES, Decision, further_of
from swiptsim.physics.gains import Gains
from swiptsim.physics.outcome import Link, Outcomes, Receivers
from swiptsim.physics.receivers.harvester import Linear
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices.maximise import THOROUGH, Climber, Trail
from swiptsim.policy.constraints import HARVEST, POWER, Prices
from swiptsim.policy.value import SecrecyRate, Value

AlphaFrom = Literal["best", "fixed", "alternating", "search"]
Mixture = list[tuple[Prices, Decision]]  # the prices that share the time, with their decisions


@dataclass(frozen=True)
class Choices:
    """What the Tx may choose in a state.

    Attributes:
        peak: P_peak, in W.
        alpha_from: Where α comes from. "best" is the optimum, "fixed" is `alpha`, "alternating"
            starts from `alpha`, and "search" is the paper's search.
        earlier: The prices of the earlier rounds of alternation, to be replayed in each state.
        exact: Whether a curved harvester's best power is found to rounding, which is slower.
        is_constant: Whether the power is always the peak.
        optional: The variables that it sets besides p, α and its beams' tilt.
        mixes_beams: Whether power for the harvest alone may go on both beams at once.
        tried: The variables to which a search around this one has given values.
    """

    peak: float
    beamformer: Beamformer
    alpha_from: AlphaFrom
    alpha: float
    earlier: tuple[Prices, ...] = ()
    exact: bool = False
    is_constant: bool = False
    optional: tuple[str, ...] = ()
    mixes_beams: bool = True
    tried: Mapping[str, Values] = field(default_factory=dict)

    @cached_property
    def given(self) -> dict[str, Values]:
        """The variables that are not free, with their values."""
        fixed = {"alpha": self.alpha} if self.alpha_from == "fixed" else {}
        constant = {"power": self.peak} if self.is_constant else {}
        return {**fixed, **constant, **self.tried}

    @cached_property
    def variables(self) -> list[str]:
        """In the order of the general search, where those that have closed forms come last."""
        chosen = {"power", "alpha", *["tilt"] * self.beamformer.tilts, *self.optional}
        return [name for name in reversed(VARIABLES) if name in chosen]

    @cached_property
    def free(self) -> list[str]:
        return [name for name in self.variables if name not in self.given]

    @cached_property
    def uses_an(self) -> bool:
        return bool(np.any(self.given.get("alpha", True)))


@dataclass(frozen=True)
class Subproblem:
    """The paper's P1-sub or P2-sub: the most value less the cost of the `flows`, in each state."""

    receivers: Receivers
    choices: Choices
    value: Value
    flows: tuple[str, ...] = (POWER, HARVEST)

    def choosing(self, **changes: object) -> "Subproblem":
        """The same with other choices."""
        return replace(self, choices=replace(self.choices, **changes))  # type: ignore[arg-type]

    @property
    def has_known_rows(self) -> bool:
        """Whether it has no variable or flow but those that the short cuts know."""
        return not further_of(self.choices.optional) and set(self.flows) == {POWER, HARVEST}

    @property
    def is_plain(self) -> bool:
        return self.has_known_rows and not self.receivers.splitter

    @property
    def is_on_one_beam(self) -> bool:
        """Whether the link is the paper's: any AN has the message's gains, and is cancelled."""
        is_cancelled = self.receivers.cancels_an or not self.choices.uses_an
        return self.choices.beamformer.is_shared and is_cancelled

    @property
    def gains_from_power(self) -> bool:
        """Whether more power never lowers the rate, as the short cuts assume.

        With a constellation and a given α, the IR saturates and the ER catches up.
        """
        return not self.receivers.constellation or "alpha" in self.choices.free


Choose = Callable[[Subproblem, Gains], "Chooser"]


class Chooser(ABC):
    """Solves a subproblem in a fixed set of states, at any prices.

    What prices do not affect is worked out once.

    Args:
        choose: Gives the chooser for what this one leaves of the subproblem.

    Attributes:
        a: The IR's gain over noise, in 1/W.
        is_linear: Whether the harvesters are.
    """

    def __init__(self, subproblem: Subproblem, gains: Gains, choose: Choose) -> None:
        self.subproblem = subproblem
        self._choose = choose
        self.choices = subproblem.choices
        self.receivers = subproblem.receivers
        self.value = subproblem.value
        self.peak = self.choices.peak
        self.is_linear = isinstance(self.receivers.harvester, Linear)
        self.gains = gains
        self.a = over_noise(gains.h, self.receivers.ir_noise)
        self._link = Link(self.receivers, gains)

    @classmethod
    @abstractmethod
    def accepts(cls, subproblem: Subproblem) -> bool: ...

    @abstractmethod
    def decide(self, prices: Prices, trail: Trail | None = None) -> Decision:
        """A search starts from a `trail` that was left at similar prices, or fills an empty one."""

    def attempt(self, prices: Prices, climber: Climber = THOROUGH) -> Decision:
        """The best decision that sends a secret, or comes nearest to it, whatever it costs."""
        return self.decide(prices)

    def for_flows(self, prices: Prices) -> Decision:
        """A decision with the flows of the best one, which is all that the dual search needs."""
        return self.decide(prices)

    def missed(self, mixture: Mixture, centre: Prices, slack: float) -> Values:
        """How far these decisions' Lagrangians can be below the best at `centre`, where known."""
        return 0.0

    def outcomes(self, decision: Decision) -> Outcomes:
        gains = decision.acting_on(tilted_gains(self.gains, decision.tilt))
        return Outcomes(
            self._link if gains is self.gains else Link(self.receivers, gains), decision
        )

    def decision(self, **chosen: Values) -> Decision:
        """With these values, and those that were given."""
        fields = {**self.choices.given, **chosen}
        for name, value in fields.items():
            if not isinstance(value, np.ndarray):
                fields[name] = np.full(len(self.a), value)
        return Decision.of(**fields)

    def value_at(self, prices: Prices) -> Value:
        """Where all decisions cost the same, that with the most rate is the safest from outage."""
        others = (price for flow, price in prices.by_flow.items() if flow != POWER)
        is_free = self.choices.is_constant and not any(map(np.any, others))
        return SecrecyRate() if is_free and self.value.has_target else self.value

    def rate_bound(self) -> Array:
        """No decision has a higher secrecy rate."""
        return self.receivers.modulation.information(self.a * self.peak)
