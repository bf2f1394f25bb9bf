"""Changes of the set-up in mid-run, and the policy and the theory that go with each."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from swiptsim.errors import InfeasibleError, InputError
from swiptsim.policy.policy import Policy
from swiptsim.policy.predict import predict
from swiptsim.policy.solver import solve
from swiptsim.policy.theory import Figures
from swiptsim.protocol.network import Network
from swiptsim.scenario.events import apply_changes, timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Event


@dataclass
class Pending:
    changes: dict[str, Any] = field(default_factory=dict)
    resolved: bool = False


class Timeline:
    """A change is checked when it is asked for, and takes hold when the next block starts."""

    def __init__(self, scenario: Scenario, policy: Any) -> None:
        self.scenario, self._policy = scenario, policy
        self.events: list[Event] = []  # those within the run, in order
        self._pending: Pending | None = Pending()
        self._solved: dict[str, Policy] = {}
        for event, changed in timeline(scenario):
            if scenario.block_at(event.at) >= scenario.blocks:
                break
            self.events.append(event)
            try:
                if event.resolve:
                    self._solve(changed)
            except InputError as error:
                raise type(error)(f"event at {event.at:g} s: {error}") from None

    def change(self, changes: dict[str, Any], resolve: bool) -> None:
        scenario = apply_changes(self.scenario, changes, resolve)
        if resolve:
            self._policy = self._solve(scenario)
        self.scenario, self._pending = scenario, self._pending or Pending()
        self._pending.changes |= changes
        self._pending.resolved |= resolve

    def apply(self, network: Network) -> None:
        if pending := self._pending:
            self._pending = None
            network.configure(self.scenario, self._policy)
            theory = partial(_theory, self._policy, self.scenario, bool(network.controller.learner))
            start = network.clock.block
            network.ledger.open_stretch(
                start, self.scenario, pending.changes, pending.resolved, theory
            )

    def _solve(self, scenario: Scenario) -> Policy:
        if (text := scenario.to_toml()) not in self._solved:
            self._solved[text] = solve(scenario)
        return self._solved[text]


def _theory(policy: Any, scenario: Scenario, learns: bool) -> Figures | None:
    """What the policy should give in this set-up; for one that learns, the optimum there."""
    if not isinstance(policy, Policy):
        return None
    if not learns or not policy.differences(scenario):
        return predict(policy, scenario)
    try:
        return solve(scenario).theory
    except InfeasibleError:
        return None
