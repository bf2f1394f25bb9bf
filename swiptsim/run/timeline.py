"""Changes of the set-up in mid-run, and the scheme that goes with each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from swiptsim.errors import InputError
from swiptsim.own.schemes import scheme_for
from swiptsim.physics.key.own_exchange import UserExchange
from swiptsim.results.run_statistics import Stretch
from swiptsim.run.network import Network
from swiptsim.run.size import check_run_memory
from swiptsim.run.solve import solve
from swiptsim.scenario.events import apply_changes, timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import Event
from swiptsim.solved.policy import Policy

PREDICTED_CODES = 10  # stretches; the theory of a code takes about a second in each
Preparing = Callable[[int, int], None]  # gets the events that are prepared, and their total


@dataclass
class Pending:
    changes: dict[str, Any] = field(default_factory=dict)
    resolved: bool = False


class Timeline:
    """A change is checked when it is asked for, and takes hold when the next block starts.

    Attributes:
        scenario: The set-up with every change so far.
        events: The scenario's events that lie within the run, in order of time.
        policies: Those that were solved for events, by the text of the set-up.
    """

    def __init__(
        self, network: Network, preparing: Preparing | None, policies: dict[str, Policy]
    ) -> None:
        self.scenario = network.setup.scenario
        self.events: list[Event] = []
        self._network = network
        self._scheme = network.setup.scheme
        self._pending: Pending | None = Pending()  # the start opens the first stretch
        self.policies = policies
        self._exchange = network.setup.exchange
        self._check_ranking(self.scenario)
        self._prepare_events(preparing)

    @property
    def has_changes(self) -> bool:
        """Whether any were asked for that have yet to take hold."""
        return bool(self._pending and (self._pending.changes or self._pending.resolved))

    def change(self, changes: dict[str, Any], resolve: bool) -> None:
        scenario = apply_changes(self.scenario, changes, resolve, self._scheme.learns)
        self._check_ranking(scenario)
        check_run_memory(scenario)
        if resolve:
            self._scheme = self._scheme.succeeded_by(scheme_for(self._solve(scenario), scenario))
        self.scenario = scenario
        self._pending = self._pending or Pending()
        self._pending.changes |= changes
        self._pending.resolved |= resolve

    def apply(self) -> None:
        """Let the changes so far take hold."""
        pending = self._pending
        if not pending:
            return
        self._pending = None
        self._network.configure(self.scenario, self._scheme)
        start = self._network.clock.block
        statistics = self._network.meter.statistics
        predicts_code = self.scenario.code and statistics.changes + 1 < PREDICTED_CODES
        code = self._network.setup.code if predicts_code else None
        statistics.open(
            Stretch(
                start,
                self.scenario,
                self._scheme,
                self._exchange,
                code,
                pending.changes,
                pending.resolved,
            )
        )

    def _prepare_events(self, preparing: Preparing | None) -> None:
        """Solve what the events will need, so that a fault shows before the run."""
        scenario = self.scenario
        for event, changed in timeline(scenario, self._scheme.learns):
            if scenario.block_at(event.at) >= scenario.blocks:
                break
            self.events.append(event)
            try:
                self._check_ranking(changed)
                check_run_memory(changed)
                if event.resolve:
                    self._solve(changed)
                else:
                    self._scheme.foresee(changed)
            except InputError as error:
                raise type(error)(f"event at {event.at:g} s: {error}") from None
            if preparing:
                preparing(len(self.events), len(scenario.events))

    def _check_ranking(self, scenario: Scenario) -> None:
        ranks_keys = any(
            0 < er.key_trials < scenario.key.possibilities for er in scenario.receivers
        )
        if ranks_keys and isinstance(self._exchange, UserExchange):
            self._exchange.require_attack("rank")

    def _solve(self, scenario: Scenario) -> Policy:
        if not self._scheme.solved:
            raise InputError(
                "resolve would replace your own policy with the scenario's; leave it out"
            )
        text = scenario.to_toml()
        if text not in self.policies:
            self.policies[text] = solve(scenario)
        return self.policies[text]
