"""One run of the protocol, which the user's own SimPy processes may join."""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import simpy
from simpy.core import StopSimulation

from swiptsim.errors import InputError, warn
from swiptsim.metering.own_metrics import Asked, asked_for
from swiptsim.model.own_beams import with_beams
from swiptsim.physics.draws import PAGE
from swiptsim.physics.key_exchange import KeyExchange
from swiptsim.physics.user_exchange import checked_exchange
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.clock import Process, until
from swiptsim.protocol.fields import check_field_count
from swiptsim.results.log import Columns
from swiptsim.results.result import Interrupted, Result
from swiptsim.run.interrupts import DeferredInterrupt
from swiptsim.run.migrations import migrated
from swiptsim.run.network import Network
from swiptsim.run.recorder import Recorder
from swiptsim.run.timeline import Preparing, Timeline
from swiptsim.scenario.dotted import flatten, tidy
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.sections import Event
from swiptsim.schemes.base import Decider
from swiptsim.schemes.design import is_design, with_design
from swiptsim.schemes.registry import scheme_for, solve

PROGRESS_SECONDS = 1.0  # between calls of `progress`, where a page takes longer


class Simulation:
    """One run, not yet started, to which you can add SimPy processes of your own.

    Args:
        scenario: From `load_scenario`.
        policy: As for `simulate`. By default the scenario's own is solved.
        beams: As for `simulate`. By default those of `tx.beams`.
        key_exchange: As for `simulate`. By default the paper's.
        metrics: As for `simulate`.

    Attributes:
        env: The `simpy.Environment`, in seconds. Start it with `run`, not with `env.run`.

    >>> import swiptsim
    >>> sim = swiptsim.Simulation(swiptsim.load_scenario(overrides={"blocks": 2000}))
    >>> def walk_away():
    ...     yield sim.env.timeout(1.5)
    ...     sim.set("er.distance", "3 m")
    >>> _ = sim.env.process(walk_away())
    >>> [stretch["blocks"] for stretch in sim.run().summary["stretches"]]
    [1500, 500]
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: Decider | None = None,
        *,
        beams: Any = None,
        key_exchange: KeyExchange | None = None,
        metrics: Asked = None,
        _preparing: Preparing | None = None,
    ) -> None:
        require_scenario(scenario)
        exchange = checked_exchange(key_exchange)
        metrics = asked_for(metrics)
        if beams is not None:
            scenario = with_beams(scenario, beams)
        if is_design(policy):
            scenario = with_design(scenario, policy)
        scheme = scheme_for(solve(scenario) if policy is None else policy, scenario)
        if scheme.solved and (keys := scheme.solved.differences(scenario)):
            warn(f"the policy was solved for another {', '.join(keys)}, so it may miss the budgets")
        self.env = simpy.Environment()
        self._scenario = scenario
        self._network = Network(self.env, scenario, scheme, exchange, metrics)
        self._timeline = Timeline(self._network, _preparing)
        self._block_end: simpy.Event | None = None
        self._has_run = False

    @property
    def scenario(self) -> Scenario:
        """The set-up with every change so far."""
        return self._timeline.scenario

    @property
    def last_block(self) -> dict[str, Any] | None:
        """The log's row for the latest finished block."""
        self._network.setup.scheme.state_is_read()
        return self._network.feedback.last_row()

    @property
    def last_signals(self) -> Columns:
        """That block's keys and key symbols, and its samples if it had the waveform on."""
        self._network.setup.scheme.state_is_read()
        return self._network.feedback.last_signals()

    def set(self, key: str, value: Any, *, resolve: bool = False) -> None:
        """Change a dotted key from the first block that starts now or later.

        With `resolve`, the policy is solved again for the new set-up.
        """
        self._network.setup.scheme.setup_is_changed()
        self._timeline.change(flatten(tidy({key: value}, Path())), resolve)

    def stop(self) -> None:
        """End the run after the block under way, or now if one has just ended.

        Call it from a SimPy process or from a policy; `decide` finishes the blocks of its call.
        The result is whole, not partial.
        """
        self._network.feedback.stop = True

    def next_block(self) -> simpy.Event:
        """The end of the block now under way. The event's value is that block's row of the log."""
        if self._block_end is None:
            self._block_end = self.env.event()
        return self._block_end

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        force: bool = False,
        resume: bool = False,
        precision: float | None = None,
        keep_log: bool = True,
        progress: Callable[[int], None] | None = None,
    ) -> Result:
        """Run to the end. The options are those of `simulate`."""
        if self._has_run:
            raise InputError("a Simulation runs once; make a new one")
        if self.env.now:
            raise InputError(
                "env.run() simulates no blocks; call run() on a new Simulation instead"
            )
        if not resume:
            check_field_count(self._scenario)
        recorder = Recorder(self._network, precision)
        with recorder.opened(out, force, resume, keep_log) as state:
            self._has_run = True
            if state:
                self._restore(state)
            with DeferredInterrupt() as ctrl_c:
                if not recorder.finished:
                    self.env.process(self._scheduled_events())
                    self._run_through(self._blocks(recorder, ctrl_c, progress))
                result = recorder.finish()
        if ctrl_c.pressed:
            raise Interrupted(result)
        return result

    def _run_through(self, process: Process) -> None:
        """Like `env.run(until=process)`, but SimPy's own way to stop leaves whole blocks."""
        running = self.env.process(process)
        while not running.processed:
            try:
                self.env.step()
            except StopSimulation:
                self.stop()

    def _bursts(self) -> Iterator[Burst]:
        """Play burst after burst, and keep no result."""
        self.env.process(self._scheduled_events())
        self._run_through(self._network.clock.reach_boundary())
        while self._network.clock.block < self._scenario.blocks:
            self._run_through(self._burst())
            yield self._network.feedback.burst

    def _blocks(
        self, recorder: Recorder, ctrl_c: DeferredInterrupt, progress: Callable[[int], None] | None
    ) -> Process:
        clock = self._network.clock
        shown_at = time.monotonic()
        yield from clock.reach_boundary()
        while True:
            yield from self._burst()
            is_overdue = time.monotonic() - shown_at > PROGRESS_SECONDS
            if progress and (clock.block % PAGE == 0 or is_overdue):
                progress(clock.block)
                shown_at = time.monotonic()
            if recorder.finished or ctrl_c.pressed:
                return
            recorder.save_if_due()

    def _burst(self) -> Process:
        clock = self._network.clock
        self._timeline.apply()
        most = 1 if self._block_end else self._scenario.blocks - clock.block
        yield from self._network.play_burst(most)
        if waiting := self._block_end:
            self._block_end = None
            yield until(self.env, clock.block * self._scenario.protocol.block)
            waiting.succeed(self.last_block)
        yield from clock.reach_boundary()

    def _scheduled_events(self) -> Process:
        resumed_at = self._network.clock.block
        for event in self._timeline.events:
            if (block := self._scenario.block_at(event.at)) >= resumed_at:
                yield until(self.env, block * self._scenario.protocol.block)
                self._timeline.change(event.set, event.resolve)

    def _restore(self, state: dict[str, Any]) -> None:
        """A SimPy environment cannot be saved, so the past events are applied again."""
        self._network.require_same_metrics(state)
        by_block: dict[int, list[Event]] = {0: []}
        for event in self._timeline.events:
            by_block.setdefault(self._scenario.block_at(event.at), []).append(event)
        for block, events in by_block.items():
            if block < state["block"]:
                self._network.clock.block = block
                for event in events:
                    self._timeline.change(event.set, event.resolve)
                self._timeline.apply()
        self._network.restore(migrated(state, self.scenario))
