"""What the per-state problems of all beams are given, and what they answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams import tilted_gains
from swiptsim.physics.gains import Gains
from swiptsim.physics.harvester import Harvester
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.decision import Decision
from swiptsim.policy.dual.budgets import Prices
from swiptsim.scenario.sections import BeamKind, Objective

SplitKind = Literal["best", "fixed", "alternating", "search"]
Flows = tuple[Array, Array]  # p in W, and what each ER receives per watt of it


@dataclass(frozen=True)
class Terms:
    """All but the prices that a decision depends on. Policy files store these fields.

    Attributes:
        target_rate: r0, in bit/s/Hz.
        split: Where α comes from. "best" is the optimum, "fixed" is `alpha`, "alternating"
            starts from `alpha`, and "search" is the paper's search.
        earlier: The prices of the earlier rounds of alternation, to be replayed in each state.
        exact: Whether a curved harvester's best power is found to rounding, which is slower.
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
    listeners: Listeners = field(default_factory=Listeners)
    beams: BeamKind = "shared"
    exact: bool = False

    @property
    def uses_an(self) -> bool:
        return self.split != "fixed" or self.alpha > 0


class Subproblems(ABC):
    """The paper's P1-sub or P2-sub in each of a fixed set of states, to be solved at any prices.

    What prices do not affect is worked out once.
    """

    def __init__(self, terms: Terms, gains: Gains) -> None:
        self.terms = terms
        self.gains = gains
        self.a = over_noise(gains.h, terms.ir_noise_w)

    @abstractmethod
    def decide(self, lam: Values, mu: ArrayLike) -> Decision: ...

    @abstractmethod
    def harvest_flows(self, lam: Values, mu: ArrayLike) -> Flows:
        """The `flows` if information were worth nothing."""

    def flows(self, lam: Values, mu: ArrayLike) -> Flows:
        """What the dual search needs of the best decision."""
        return self.flows_of(self.decide(lam, mu))

    def flows_of(self, decision: Decision) -> Flows:
        return decision.power, tilted_gains(self.gains, decision.tilt).per_watt(decision.alpha)

    def rate_bound(self) -> Array:
        """No decision has a higher secrecy rate."""
        return np.log2(1 + self.a * self.terms.peak_power_w)
