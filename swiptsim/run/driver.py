"""Moves one network through time: burst by burst, past its events, or from a checkpoint."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import simpy
from simpy.core import StopSimulation
from simpy.events import ProcessGenerator

from swiptsim.own.objects import Own
from swiptsim.own.schemes import scheme_for
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Process, until
from swiptsim.run.migrations import migrated
from swiptsim.run.network import Network
from swiptsim.run.timeline import Preparing, Timeline
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import Event
from swiptsim.schemes.base import Decider
from swiptsim.solved.policy import Policy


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
    """`policies` are those that were solved for events already.

    Attributes:
        block_end: Set where a process waits for the end of the block under way.
    """

    def __init__(
        self, given: Given, policies: dict[str, Policy], preparing: Preparing | None = None
    ) -> None:
        self.given = given
        self.env: simpy.Environment = Environment()
        scheme = scheme_for(given.policy, given.scenario)
        self.network = Network(self.env, given.scenario, scheme, given.own)
        self.timeline = Timeline(self.network, preparing, policies)
        self.block_end: simpy.Event | None = None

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
        clock = self.network.clock
        self.timeline.apply()
        most = 1 if self.block_end else (stop or self.given.scenario.blocks) - clock.block
        yield from self.network.play_burst(most)
        if waiting := self.block_end:
            self.block_end = None
            yield until(self.env, clock.block * self.given.scenario.protocol.block)
            waiting.succeed(self.last_row())
        yield from clock.reach_boundary()

    def skip_to(self, start: int) -> Process:
        """From event to event, since each set-up may depend on when the last one began."""
        clock = self.network.clock
        events = [self.given.scenario.block_at(event.at) for event in self.timeline.events]
        yield from clock.reach_boundary()
        for block in sorted({start, *events}):
            if clock.block < block <= start:
                self.timeline.apply()
                yield from self.network.skip_to(block)
                yield from clock.reach_boundary()

    def schedule_events(self) -> None:
        self.env.process(self._events())

    def _events(self) -> Process:
        resumed_at = self.network.clock.block
        for event in self.timeline.events:
            if (block := self.given.scenario.block_at(event.at)) >= resumed_at:
                yield until(self.env, block * self.given.scenario.protocol.block)
                self.timeline.change(event.set, event.resolve)

    def restore(self, state: dict[str, Any]) -> None:
        """A SimPy environment cannot be saved, so the past events are applied again."""
        by_block: dict[int, list[Event]] = {0: []}
        for event in self.timeline.events:
            by_block.setdefault(self.given.scenario.block_at(event.at), []).append(event)
        for block, events in by_block.items():
            if block < state["block"]:
                self.network.clock.block = block
                for event in events:
                    self.timeline.change(event.set, event.resolve)
                self.timeline.apply()
        self.network.restore(migrated(state, self.timeline.scenario))
