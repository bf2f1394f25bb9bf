"""Changes of the set-up in mid-run, and the policy and the theory that go with each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from swiptsim.errors import InfeasibleError, InputError, warn
from swiptsim.policy.policy import Policy
from swiptsim.policy.predict import jumps, predict
from swiptsim.policy.solver import solve
from swiptsim.policy.theory import Figures
from swiptsim.protocol.network import Network
from swiptsim.results.ledger import Stretch
from swiptsim.scenario.events import apply_changes, timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Event

Preparing = Callable[[int, int], None]  # gets the events that are prepared, and their total


@dataclass
class Pending:
    changes: dict[str, Any] = field(default_factory=dict)
    resolved: bool = False


class Timeline:
    """A change is checked when it is asked for, and takes hold when the next block starts."""

    def __init__(self, network: Network, scenario: Scenario, preparing: Preparing | None) -> None:
        self._network, self.scenario, self._policy = network, scenario, network.controller.policy
        self._learns = network.controller.learner is not None
        self.events: list[Event] = []  # those within the run, in order
        self._pending: Pending | None = Pending()
        self._solved: dict[str, Policy] = {}
        for event, changed in timeline(scenario, self._learns):
            if scenario.block_at(event.at) >= scenario.blocks:
                break
            self.events.append(event)
            try:
                if event.resolve:
                    self._solve(changed)
                elif self._learns:
                    self._theory(self._policy, changed)
            except InputError as error:
                raise type(error)(f"event at {event.at:g} s: {error}") from None
            if preparing:
                preparing(len(self.events), len(scenario.events))

    def change(self, changes: dict[str, Any], resolve: bool) -> None:
        scenario = apply_changes(self.scenario, changes, resolve, self._learns)
        if resolve:
            self._policy = self._solve(scenario)
        self.scenario, self._pending = scenario, self._pending or Pending()
        self._pending.changes |= changes
        self._pending.resolved |= resolve

    def apply(self) -> None:
        if pending := self._pending:
            self._pending, network, now = None, self._network, (self._policy, self.scenario)
            network.configure(self.scenario, self._policy)
            expected = partial(self._theory, *now), partial(jumps, *now)
            errors = self._policy.numerical_error if isinstance(self._policy, Policy) else {}
            begins = network.clock.block, self.scenario, pending.changes, pending.resolved
            network.ledger.open(Stretch(*begins, *expected, errors))

    def _solve(self, scenario: Scenario) -> Policy:
        if not isinstance(self._policy, Policy):
            raise InputError(
                "resolve would replace your own policy with the scenario's; leave it out"
            )
        if (text := scenario.to_toml()) not in self._solved:
            self._solved[text] = solve(scenario)
        return self._solved[text]

    def _theory(self, policy: Any, scenario: Scenario) -> Figures | None:
        """What the policy should give in this set-up; for one that learns, the optimum there."""
        if not isinstance(policy, Policy):
            return None
        if not self._learns or not policy.differences(scenario):
            return predict(policy, scenario)
        try:
            return self._solve(scenario).theory
        except InfeasibleError as error:
            warn(f"after a change the online policy can only harvest all that it can: {error}")
            return None
