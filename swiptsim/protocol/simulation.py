"""One run of the protocol, which the user's own SimPy processes may join."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import simpy

from swiptsim.errors import InputError, warn
from swiptsim.physics.draws import PAGE
from swiptsim.policy.policy import Policy
from swiptsim.policy.solver import solve
from swiptsim.protocol.clock import Process, until
from swiptsim.protocol.interrupts import DeferredInterrupt
from swiptsim.protocol.network import Network
from swiptsim.protocol.recorder import Recorder
from swiptsim.protocol.timeline import Timeline
from swiptsim.results.folder import RunFolder
from swiptsim.results.log import Columns
from swiptsim.results.result import Interrupted, Result
from swiptsim.scenario.dotted import flatten, tidy
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.sections import Event


class Simulation:
    """`env` is the simpy.Environment, in seconds. Without a policy, the scenario's is solved."""

    def __init__(self, scenario: Scenario, policy: Any = None) -> None:
        require_scenario(scenario)
        self._scenario, self._policy = scenario, solve(scenario) if policy is None else policy
        if isinstance(policy, Policy) and (keys := policy.differences(scenario)):
            warn(f"the policy was solved for another {', '.join(keys)}, so it may miss the budgets")
        self.env = simpy.Environment()
        self._network = Network(self.env, scenario, self._policy)
        self._timeline = Timeline(self._network, scenario)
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
        recorder = Recorder(self._scenario, self._policy, self._network, precision)
        with recorder.opened(out, force, resume, keep_log) as state, DeferredInterrupt() as ctrl_c:
            self._has_run = True
            if state:
                self._restore(state)

            def carry_on() -> bool:
                if progress:
                    progress(self._network.clock.block)
                return recorder.page_done() and not ctrl_c.pressed

            if not recorder.finished:
                self.env.process(self._scheduled_events())
                self.env.run(self.env.process(self._blocks(carry_on)))
            result = recorder.finish()
        if ctrl_c.pressed:
            raise Interrupted(result)
        return result

    def _blocks(self, carry_on: Callable[[], bool]) -> Process:
        network, clock, end = self._network, self._network.clock, self._scenario.blocks
        yield from clock.reach_boundary()
        while clock.block < end:
            self._timeline.apply()
            yield from network.play_burst(1 if self._block_end else end - clock.block)
            if waiting := self._block_end:
                self._block_end = None
                yield until(self.env, clock.block * self._scenario.protocol.block)
                waiting.succeed(self.last_block)
            yield from clock.reach_boundary()
            if clock.block % PAGE == 0 and not carry_on():
                break
        network.meter.flush()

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
    it on. `precision=0.05` stops once the objective is known to ±5 %. `keep_log=False` keeps only
    the summary. `progress` is called now and then with the number of blocks done.
    """
    require_scenario(scenario)
    if out is not None:
        folder = RunFolder(Path(out))
        if not (resume and folder.holds_run):
            folder.check_free(force)  # before a solve that may be slow
        elif policy is None and folder.checkpoint(scenario):
            policy = folder.policy()
    return Simulation(scenario, policy).run(
        out=out,
        force=force,
        resume=resume,
        precision=precision,
        keep_log=keep_log,
        progress=progress,
    )


def observe(scenario: Scenario, policy: Any, watch: Callable[[Columns], None]) -> Result:
    """Run, and hand each page of the log to `watch` instead of keeping it."""
    simulation = Simulation(scenario, policy)
    simulation._network.meter.write = watch
    return simulation.run(keep_log=False)
