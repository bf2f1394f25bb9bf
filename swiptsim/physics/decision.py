"""What a policy answers."""

from dataclasses import dataclass, replace

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import PerBlock


@dataclass(frozen=True)
class Decision(PerBlock):
    """Each array has one value per block or state."""

    power: Array  # p, in W
    alpha: Array  # the share of p that is AN
    tilt: Array | None = None  # of optimal beams: the message's angle from the IR towards the ER
    split: Array | None = None  # of an IR that harvests: the decoder's share of power or time
    multipliers: tuple[float, float] | None = None  # λ and μ, if the scheme learns them

    @classmethod
    def of_answer(cls, power: Array, alpha: Array, split: Array | None = None) -> "Decision":
        """From the values of a user's answer, in their order."""
        return cls(power, alpha, split=split)

    def capped(self, peak: float) -> "Decision":
        """The amplifier's limit, in W, holds even for a policy that was solved for a higher one."""
        return replace(self, power=np.minimum(self.power, peak))

    def with_blocks(self, blocks: Array, other: "Decision") -> "Decision":
        """This decision, but the other in the blocks with these numbers."""
        fields = {name: values.copy() for name, values in self.arrays.items()}
        for name, values in fields.items():
            values[blocks] = getattr(other, name)
        return replace(self, **fields)

    def where(self, condition: Array, other: "Decision") -> "Decision":
        """This decision where the condition holds, and else the other."""
        pairs = {name: (own, getattr(other, name)) for name, own in self.arrays.items()}
        return replace(self, **{name: np.where(condition, *pair) for name, pair in pairs.items()})
