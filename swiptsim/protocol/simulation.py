"""One run of the protocol, which the user's own SimPy processes may join."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import simpy

from swiptsim.claim import check_mode
from swiptsim.errors import InputError, warn
from swiptsim.physics.draws import PAGE
from swiptsim.policy.policy import Policy
from swiptsim.policy.solver import solve
from swiptsim.protocol.clock import Process, until
from swiptsim.protocol.fields import check_field_count
from swiptsim.protocol.interrupts import DeferredInterrupt
from swiptsim.protocol.network import Network
from swiptsim.protocol.recorder import Recorder
from swiptsim.protocol.timeline import Preparing, Timeline
from swiptsim.results.folder import RunFolder
from swiptsim.results.log import Columns
from swiptsim.results.result import Interrupted, Result
from swiptsim.scenario.dotted import flatten, tidy
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.sections import Event

PROGRESS_SECONDS = 1.0  # between calls of `progress`, where a page takes longer


class Simulation:
    """`env` is the simpy.Environment, in seconds. Without a policy, the scenario's is solved."""

    def __init__(
        self, scenario: Scenario, policy: Any = None, *, _preparing: Preparing | None = None
    ) -> None:
        require_scenario(scenario)
        self._scenario, self._policy = scenario, solve(scenario) if policy is None else policy
        if isinstance(policy, Policy) and (keys := policy.differences(scenario)):
            warn(f"the policy was solved for another {', '.join(keys)}, so it may miss the budgets")
        self.env = simpy.Environment()
        self._network = Network(self.env, scenario, self._policy)
        self._timeline = Timeline(self._network, scenario, _preparing)
        self._block_end: simpy.Event | None = None
        self._has_run = False

    @property
    def scenario(self) -> Scenario:
        """The set-up with every change so far."""
        return self._timeline.scenario

    @property
    def last_block(self) -> dict[str, Any] | None:
        """The log's row for the latest finished block."""
        return self._network.meter.last_row()

    @property
    def last_signals(self) -> Columns:
        """That block's keys and key symbols, and its samples if it had the waveform on."""
        return self._network.meter.last_signals()

    def set(self, key: str, value: Any, *, resolve: bool = False) -> None:
        """Change a scenario key from the first block that starts now or later."""
        self._timeline.change(flatten(tidy({key: value}, Path())), resolve)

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
        recorder = Recorder(self._scenario, self._policy, self._network, precision)
        with recorder.opened(out, force, resume, keep_log) as state:
            self._has_run = True
            if state:
                self._restore(state)
            with DeferredInterrupt() as ctrl_c:
                if not recorder.finished:
                    self.env.process(self._scheduled_events())
                    self.env.run(self.env.process(self._blocks(recorder, ctrl_c, progress)))
                result = recorder.finish()
        if ctrl_c.pressed:
            raise Interrupted(result)
        return result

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
        by_block: dict[int, list[Event]] = {0: []}
        for event in self._timeline.events:
            by_block.setdefault(self._scenario.block_at(event.at), []).append(event)
        for block, events in by_block.items():
            if block < state["block"]:
                self._network.clock.block = block
                for event in events:
                    self._timeline.change(event.set, event.resolve)
                self._timeline.apply()
        self._network.restore(state)


def simulate(
    scenario: Scenario,
    policy: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    precision: float | None = None,
    keep_log: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Run the protocol with a policy: any object with `decide(h, g)`, or else the scenario's own.

    `out` streams the run to a folder; `force` replaces an earlier run there, and `resume` carries
    it on, also to a larger `blocks`. `precision=0.05` stops once the objective is known to ±5 %.
    `keep_log=False` keeps only the summary. `progress` is called now and then with the number of
    blocks done.
    """
    return prepare(scenario, policy, out, force, resume).run(
        out=out,
        force=force,
        resume=resume,
        precision=precision,
        keep_log=keep_log,
        progress=progress,
    )


def prepare(
    scenario: Scenario,
    policy: Any,
    out: str | os.PathLike[str] | None,
    force: bool,
    resume: bool,
    preparing: Preparing | None = None,
) -> Simulation:
    """Refuse what can be refused at once, and only then solve the policies, which may be slow."""
    require_scenario(scenario)
    check_mode(out, force, resume)
    folder = None if out is None else RunFolder(Path(out))
    if folder and resume and folder.resumable(scenario):
        stored_policy = folder.policy()
        policy = stored_policy if policy is None else policy
    else:
        check_field_count(scenario)  # a stored run may go on, however slowly
        if folder:
            folder.check_free(force or resume)
    return Simulation(scenario, policy, _preparing=preparing)


def observe(scenario: Scenario, policy: Any, watch: Callable[[Columns], None]) -> Result:
    """Run, and hand each page of the log to `watch` instead of keeping it."""
    simulation = Simulation(scenario, policy)
    simulation._network.meter.write = watch
    return simulation.run(keep_log=False)
