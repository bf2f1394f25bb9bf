"""What a scheme is: all that the rest of swiptsim may ask about a way to choose p and α."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import Beams
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import PAGE
from swiptsim.physics.gains import Gains
from swiptsim.policy.evaluate import Metrics
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.seen import Seen
from swiptsim.solved.policy import Policy

Prediction = tuple[Metrics | None, Metrics]  # a theory, and its numerical error


class HasDecide(Protocol):
    def decide(self, h: Any, g: Any) -> Any: ...


class _Acts(Protocol):
    def act(self, seen: Seen) -> Any: ...


class _Designs(Protocol):
    def beams(self, u: Any, v: Any) -> Any: ...


Decider = HasDecide | _Acts | _Designs  # a solved `Policy`, or an object of the user's


class Feedback(Protocol):
    """Ways to decide the burst under way block by block. Each returns a row per value."""

    def react(self, act: Callable[[Seen], Sequence[float]]) -> Array:
        """Tell `act` before each block what came of the last."""

    def one_by_one(self, decide: Callable[[int], Any]) -> Array:
        """Call `decide` with each block's index, while the simulation's state keeps pace."""


class Estimates(NamedTuple):
    """What the Tx knows in some consecutive blocks. Each array has one value per block."""

    start: int  # the first block's number
    gains: Gains
    pilot_age: Array  # blocks since they were estimated


class Scheme(ABC):
    """A policy as it runs. Only `decide` is required.

    Attributes:
        learns: Whether it adapts to changes by itself, so that its blocks depend on each other.
        uses_feedback: Whether it may call on `feedback`, which the run provides.
        is_slow: Whether it takes milliseconds for a block, so that no large sample is possible.
        reacts: Whether its decisions depend on what came of earlier blocks.
        policy: The object that the run reports as its policy.
        solved: The same if swiptsim solved it, and can store it; else None.
        sends_an: Whether it ever sends AN. If not, the frame has no key.
        predicts_real_protocol: Whether its theory counts on the paper's noisy pilots and key.
    """

    learns: ClassVar[bool] = False
    uses_feedback: ClassVar[bool] = False
    is_slow: ClassVar[bool] = False
    reacts = False
    feedback: Feedback
    policy: Decider
    solved: Policy | None = None
    sends_an = True
    predicts_real_protocol = False

    def settled(self, scenario: Scenario) -> Scenario:
        """The set-up in which it runs, where this one is stated."""
        return scenario

    def aim(self, start: int, u: Array, v: Array | None) -> Beams:
        """For the estimates of the blocks from `start`, which it is to decide next."""
        return self.scenario.beamformer.aim(u, v)

    @abstractmethod
    def decide(self, estimates: Estimates) -> Decision: ...

    def lookahead(self) -> int:
        """How many of the next blocks it can decide at once."""
        return PAGE

    def rewind(self, count: int) -> None:  # noqa: B027 (most schemes remember nothing)
        """Forget all but the first `count` of the blocks that it last decided."""

    def configure(self, scenario: Scenario) -> None:
        """Take the set-up that holds from the next block on."""
        self.scenario = scenario

    def foresee(self, scenario: Scenario) -> None:  # noqa: B027 (most schemes need nothing)
        """Before the run, do any slow work that this later set-up will need."""

    def state_is_read(self) -> None:  # noqa: B027 (only a user's policy can be the reader)
        """Someone looks at the simulation's latest block."""

    def setup_is_changed(self) -> None:  # noqa: B027 (likewise)
        """Someone asks for a change of the set-up."""

    def succeeded_by(self, resolved: "Scheme") -> "Scheme":
        """What runs after an event has solved the policy again."""
        return resolved

    def prediction(self, scenario: Scenario) -> Prediction:
        """What it should give in this set-up, which may not be the one that it was made for."""
        return None, {}

    def rare_deviations(self, scenario: Scenario) -> dict[str, Array]:
        """Per metric, how far below and above its mean lie the blocks that make it vary."""
        return {}

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        """Why a run with these realized means may differ from the theory."""
        yield from ()

    def budget_advice(self, scenario: Scenario) -> str:
        """What to add to a note on a broken budget."""
        return ""

    def caveats(self, scenario: Scenario) -> Iterator[str]:
        """Sentences that every run in this set-up should carry."""
        yield from ()

    def summary(self) -> dict[str, Any]:
        """Its own entries for the run's summary."""
        return {}

    def state(self) -> Any:
        """What it remembers, as plain data for a checkpoint."""
        return None

    def restore(self, state: Any) -> None:  # noqa: B027 (most schemes remember nothing)
        """Take back what `state` gave."""
