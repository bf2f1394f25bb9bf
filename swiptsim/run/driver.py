"""Moves one network through time: burst by burst, past its changes, or from a checkpoint."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import simpy
from simpy.core import StopSimulation
from simpy.events import ProcessGenerator

from swiptsim.errors import InputError
from swiptsim.metering.ahead import Ahead
from swiptsim.own.objects import Own
from swiptsim.own.schemes import scheme_for
from swiptsim.physics.key.own_exchange import UserExchange
from swiptsim.protocol.burst import Burst, Process, until
from swiptsim.results.notes.stretch import Stretch
from swiptsim.run.migrations import migrated
from swiptsim.run.network import Network
from swiptsim.run.size import check_run_memory
from swiptsim.run.solve import solve
from swiptsim.scenario.events import apply_changes, timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import Event
from swiptsim.schemes.base import Decider
from swiptsim.solved.policy import Policy

PREDICTED_CODES = 10  # stretches; the theory of a code takes about a second in each
SHORT_BURST = 256  # blocks; a longer one gains little from playing ahead
LEAST_GAIN = 4  # a burst that is played ahead must stand for at least so many short ones
PAUSE_SECONDS = 0.5  # between chances for Ctrl-C, checkpoints and progress
Preparing = Callable[[int, int], None]  # gets the events that are prepared, and their total


class Given(NamedTuple):
    """What a run is made from."""

    scenario: Scenario
    policy: Decider
    own: Own

    @property
    def own_objects(self) -> list[object]:
        return self.own.called_in(self.scenario, self.policy)


class Environment(simpy.Environment):
    """A process that fails unwatched raises its own exception, where SimPy would build a copy."""

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        process = simpy.Process(self, generator)
        watchers = process.callbacks

        def raise_failure(_: simpy.Event) -> None:
            if not process.ok and not process.defused and len(watchers) == 1:
                raise process.value  # type: ignore[misc]

        watchers.append(raise_failure)
        return process


class Driver:
    """A change is checked when it is asked for, and takes hold when the next block starts.

    Attributes:
        scenario: The set-up with every change so far.
        policies: Those that were solved for events, by the text of the set-up.
        block_end: Set where a process waits for the end of the block under way.
    """

    def __init__(
        self, given: Given, policies: dict[str, Policy], preparing: Preparing | None = None
    ) -> None:
        self.given = given
        self.env: simpy.Environment = Environment()
        scheme = scheme_for(given.policy, given.scenario)
        self.network = Network(self.env, given.scenario, scheme, given.own)
        self.scenario = given.scenario
        self.policies = policies
        self.block_end: simpy.Event | None = None
        self._scheme = scheme
        self._events: list[tuple[int, Event]] = []  # those within the run, each with its block
        self._is_pending = True  # whether a stretch opens at the next block, as at the start
        self._changes: dict[str, Any] = {}  # that it opens with
        self._resolved = False
        self._last_stretch = 0  # its blocks
        self._check_ranking(self.scenario)
        self._prepare_events(preparing)

    @property
    def has_changes(self) -> bool:
        """Whether any were asked for that have yet to take hold."""
        return bool(self._changes or self._resolved)

    def change(self, changes: dict[str, Any], resolve: bool) -> None:
        scenario = apply_changes(self.scenario, changes, resolve, self._scheme.learns)
        self._check_ranking(scenario)
        check_run_memory(scenario)
        if resolve:
            self._scheme = self._scheme.succeeded_by(scheme_for(self._solve(scenario), scenario))
        self.scenario = scenario
        self._is_pending = True
        self._changes |= changes
        self._resolved |= resolve

    def apply(self) -> None:
        """Let the changes so far take hold."""
        if not self._is_pending:
            return
        changes, resolved = self._changes, self._resolved
        self._is_pending = self._resolved = False
        self._changes = {}
        self.network.configure(self.scenario, self._scheme)
        setup = self.network.setup
        start = self.network.clock.block
        statistics = self.network.meter.statistics
        self._last_stretch = start - statistics.stretch_start
        predicts_code = setup.scenario.code and statistics.changes + 1 < PREDICTED_CODES
        code = setup.code if predicts_code else None
        statistics.open(
            Stretch(start, setup.scenario, setup.scheme, setup.exchange, code, changes, resolved),
            stated=(self.given.scenario, self.scenario),
        )

    def last_row(self) -> dict[str, Any] | None:
        self.network.setup.scheme.state_is_read()
        return self.network.feedback.last_row()

    def run_through(self, process: Process) -> None:
        """Like `env.run(until=process)`, but SimPy's own way to stop leaves whole blocks."""
        running = self.env.process(process)
        while not running.processed:
            try:
                self.env.step()
            except StopSimulation:
                self.network.feedback.stop = True

    def bursts(self) -> Iterator[Burst]:
        """Play burst after burst, and keep no result."""
        self.schedule_events()
        self.run_through(self.network.clock.reach_boundary())
        while self.network.clock.block < self.given.scenario.blocks:
            self.run_through(self.burst())
            yield self.network.feedback.burst

    def burst(self, stop: int | None = None) -> Process:
        """Where other processes wake often, it plays about as far ahead as changes lie apart."""
        network, clock = self.network, self.network.clock
        self.apply()
        left = (stop or self.given.scenario.blocks) - clock.block
        free = 1 if self.block_end else clock.free(left)
        calm = max(self._last_stretch, clock.block - network.meter.statistics.stretch_start)
        reach = min(calm, left, network.setup.max_burst)
        if free < SHORT_BURST and reach >= LEAST_GAIN * free and network.can_look_ahead:
            yield from self._hand_out((yield from network.play_ahead(reach)))
        else:
            yield from network.play_burst(free)
            yield from self._end_block()

    def _hand_out(self, ahead: Ahead) -> Process:
        """Let the clock pass over its blocks, until someone changes the set-up or stops the run."""
        clock, feedback = self.network.clock, self.network.feedback
        count = ahead.burst.count
        pause_at = time.monotonic() + PAUSE_SECONDS
        while True:
            free = 1 if self.block_end else clock.free(count - ahead.reached)
            yield from clock.pass_over(free)
            ahead.reached += free
            yield from self._end_block()
            is_due = ahead.reached == count or time.monotonic() > pause_at
            if is_due or self._is_pending or feedback.stop:
                return self.network.keep(ahead.burst, ahead.reached)

    def _end_block(self) -> Process:
        clock = self.network.clock
        if waiting := self.block_end:
            self.block_end = None
            yield until(self.env, clock.block * self.given.scenario.protocol.block)
            waiting.succeed(self.last_row())
        yield from clock.reach_boundary()

    def skip_to(self, start: int) -> Process:
        """From event to event, since each set-up may depend on when the last one began."""
        clock = self.network.clock
        yield from clock.reach_boundary()
        for block in sorted({start, *(block for block, _ in self._events)}):
            if clock.block < block <= start:
                self.apply()
                yield from self.network.skip_to(block)
                yield from clock.reach_boundary()

    def schedule_events(self) -> None:
        self.env.process(self._play_events())

    def _play_events(self) -> Process:
        resumed_at = self.network.clock.block
        for block, event in self._events:
            if block >= resumed_at:
                yield until(self.env, block * self.given.scenario.protocol.block)
                self.change(event.set, event.resolve)

    def restore(self, state: dict[str, Any]) -> None:
        """A SimPy environment cannot be saved, so the past events are applied again."""
        by_block: dict[int, list[Event]] = {0: []}
        for block, event in self._events:
            by_block.setdefault(block, []).append(event)
        for block, events in by_block.items():
            if block < state["block"]:
                self.network.clock.block = block
                for event in events:
                    self.change(event.set, event.resolve)
                self.apply()
        self.network.restore(migrated(state, self.scenario))

    def _prepare_events(self, preparing: Preparing | None) -> None:
        """Solve what the events will need, so that a fault shows before the run."""
        scenario = self.scenario
        for event, changed in timeline(scenario, self._scheme.learns):
            if (block := scenario.block_at(event.at)) >= scenario.blocks:
                break
            self._events.append((block, event))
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
                preparing(len(self._events), len(scenario.events))

    def _check_ranking(self, scenario: Scenario) -> None:
        exchange = self.network.setup.exchange
        ranks = any(0 < er.key_trials < scenario.key.possibilities for er in scenario.receivers)
        if ranks and isinstance(exchange, UserExchange):
            exchange.require_attack("rank")

    def _solve(self, scenario: Scenario) -> Policy:
        if not self._scheme.solved:
            raise InputError(
                "resolve would replace your own policy with the scenario's; leave it out"
            )
        text = scenario.to_toml()
        if text not in self.policies:
            self.policies[text] = solve(scenario)
        return self.policies[text]
