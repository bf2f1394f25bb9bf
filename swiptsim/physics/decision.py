"""What a policy answers, with one row of `VARIABLES` for each thing that it may choose."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.beams.beamformers import ers_angle
from swiptsim.physics.gains import Gains, PerBlock


def _share(peak: float, gains: Any) -> tuple[Values, Values]:
    return 0.0, 1.0


def _from_null_to_er(peak: float, gains: Gains) -> tuple[Array, Array]:
    angle = ers_angle(gains)
    return angle - np.pi / 2, angle


@dataclass(frozen=True)
class Variable:
    """The solver, policy files, users' answers, the environment and the log all read these.

    Attributes:
        column, label, unit: In the log.
        is_chosen: Whether a policy sets it in this scenario.
        ends: Its least and its most, from the peak power in W and the gains.
        at_peak: From that peak, its value in the robust scheme's decision for the peak power.
        effect: What a value of it makes of the gains. The rows of `BUILT_IN` have formulas of
            their own in `Outcomes` and in the beams.
    """

    column: str
    label: str
    unit: str = ""
    is_chosen: Callable[[Any], bool] = lambda scenario: True
    ends: Callable[[float, Any], tuple[Values, Values]] = _share
    at_peak: Callable[[float], float] = lambda peak: 0.5
    effect: Callable[[Gains, Array], Gains] = lambda gains, values: gains


VARIABLES = {
    "power": Variable("power_w", "Tx power", "W", ends=lambda peak, _: (0.0, peak), at_peak=float),
    "alpha": Variable("alpha", "Share of AN, α"),
    "tilt": Variable(
        "tilt_rad",
        "Tilt of the message towards the ER",
        "rad",
        is_chosen=lambda scenario: scenario.beamformer.tilts,
        ends=_from_null_to_er,
        at_peak=lambda peak: 0.0,
    ),
    "split": Variable(
        "split", "Decoder's share, x", is_chosen=lambda scenario: scenario.ir.chooses_split
    ),
}
BUILT_IN = ("power", "alpha", "tilt", "split")


def chosen_in(scenario: Any) -> list[str]:
    """The variables that a policy sets there, in the order of a user's answer."""
    return [name for name, variable in VARIABLES.items() if variable.is_chosen(scenario)]


def further_of(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in BUILT_IN]


@dataclass(frozen=True)
class Decision(PerBlock):
    """Each array has one value per block or state."""

    power: Array  # p, in W
    alpha: Array  # the share of p that is AN
    tilt: Array | None = None  # of tilting beams: the message's angle from the IR towards the ER
    split: Array | None = None  # of an IR that harvests: the decoder's share of power or time
    further: Array | None = None  # a row for each further variable; NaN if it is not chosen
    status: Array | None = None  # of the per-block scheme: SERVED, UNSERVED or UNSOLVED
    multipliers: tuple[float, float] | None = None  # λ and μ, if the scheme learns them

    @classmethod
    def of(cls, **values: Any) -> "Decision":
        """From the variables by name."""
        if not further_of(values):
            return cls(**values)
        unchosen = np.full(len(values["power"]), np.nan)
        rows = [values.pop(name, unchosen) for name in further_of(VARIABLES)]
        return cls(**values, further=np.array(rows))

    @classmethod
    def of_answer(cls, scenario: Any, answer: Iterable[Array]) -> "Decision":
        """From the values of a user's answer."""
        return cls.of(**dict(zip(chosen_in(scenario), answer, strict=False)))

    def value(self, name: str) -> Array:
        if name in BUILT_IN:
            return getattr(self, name)
        assert self.further is not None
        return self.further[further_of(VARIABLES).index(name)]

    def acting_on(self, gains: Gains) -> Gains:
        """The gains once the further variables have had their effect."""
        if self.further is not None:
            for name, values in zip(further_of(VARIABLES), self.further, strict=True):
                gains = gains if np.isnan(values).all() else VARIABLES[name].effect(gains, values)
        return gains

    def capped(self, peak: float) -> "Decision":
        """The amplifier's limit, in W, holds even for a policy that was solved for a higher one."""
        return replace(self, power=np.minimum(self.power, peak))

    def with_blocks(self, blocks: Array, other: "Decision") -> "Decision":
        """This decision, but the other in the blocks with these numbers."""
        fields = {name: values.copy() for name, values in self.arrays.items()}
        for name, values in fields.items():
            values[..., blocks] = getattr(other, name)
        return replace(self, **fields)

    def where(self, condition: Array, other: "Decision") -> "Decision":
        """This decision where the condition holds, and else the other."""
        pairs = {name: (own, getattr(other, name)) for name, own in self.arrays.items()}
        return replace(self, **{name: np.where(condition, *pair) for name, pair in pairs.items()})
