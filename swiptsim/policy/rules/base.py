"""What every rule offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains


class Decides(ABC):
    """It has one or more *choices* of how to decide, which share the time."""

    if TYPE_CHECKING:  # a field of some rules, and a property of others

        @property
        def shares(self) -> Sequence[float]: ...

    @abstractmethod
    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        """For estimated gains that are `pilot_age` blocks old."""

    def each_choice(self, gains: Gains, pilot_age: Array) -> Iterator[tuple[float, Decision]]:
        """Its share of the time, and its decisions."""
        for choice, share in enumerate(self.shares):
            yield share, self.decide(gains, choice, pilot_age)
