"""One run of the protocol: in one call, or as an object that SimPy processes may join."""

import math
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import simpy

from swiptsim.errors import InputError, warn
from swiptsim.metering.metric import Blocks
from swiptsim.output_folder import check_mode
from swiptsim.own.fingerprint import Fingerprint
from swiptsim.own.metrics import Asked
from swiptsim.own.objects import Own
from swiptsim.own.schemes import setup_for, stored_setup_for
from swiptsim.physics.draws import PAGE
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.progress import reporting
from swiptsim.protocol.burst import Process
from swiptsim.results.folder.log import Columns
from swiptsim.results.folder.run_folder import RunFolder
from swiptsim.results.result import Interrupted, Result
from swiptsim.run.driver import Driver, Given, Preparing
from swiptsim.run.network import Network
from swiptsim.run.recorder import Recorder
from swiptsim.run.sharing import Sharing, WorkerCount
from swiptsim.run.size import check_field_count
from swiptsim.run.solve import solve
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.values.dotted import flatten, tidy
from swiptsim.scenario.values.units import show
from swiptsim.schemes.base import Decider
from swiptsim.solved.policy import require_same_aim
from swiptsim.workers.tasks import why_not_portable

PROGRESS_SECONDS = 1.0  # between calls of `progress`, where a page takes longer
LONG_SECONDS = 60


def simulate(
    scenario: Scenario,
    policy: Decider | None = None,
    *,
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
    key_exchange: KeyExchange | None = None,
    metrics: Asked = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    precision: float | None = None,
    keep_log: bool = True,
    progress: Callable[[int], None] | bool | None = None,
    workers: WorkerCount = None,
    scheduler: str | None = None,
) -> Result:
    """Run the protocol block by block, and measure what it delivers.

    Args:
        scenario: From `load_scenario`.
        policy: A solved `Policy`, or any object whose `decide(h, g)` turns arrays of estimated
            power gains into the power in W and α. Or an object whose `act(seen)` gives them
            for one block, and may react to the battery, the queue and the last outcome. Or one
            whose `beams(u, v)` gives each antenna's weights in one block. By default the
            scenario's own is solved.
        beams: An object whose `aim(u, v)` gives directions, in place of `tx.beams`.
        channels: An object whose `draw(rng, blocks)` gives u and v, in place of the fading laws.
        surface: An object whose `reflect(u, v)` gives phases, in place of `surface.steer`.
        key_exchange: An object of your own subclass of `KeyExchange`. By default the paper's.
        metrics: Further ones for the summary, by name. Each is a function of some rows of the log,
            and gives a number for each: its mean is taken. Or it gives two, for a ratio of means.
            A list of names asks for built-in ones, such as "ir_rate_bps_hz".
        out: A folder to stream the run to.
        force: Replace an earlier run in that folder.
        resume: Carry that run on, also to a larger `blocks`.
        precision: Stop once the objective is known to ± this share, such as 0.05.
        keep_log: Without `out`, whether to keep the log in memory, or only the summary.
        progress: True for a bar, or a function that gets the number of blocks done.
        workers: How many processes share the run; by default one. With "auto", all cores do if
            the run is long enough to gain. The results are the same for any number.
        scheduler: The address of a Dask scheduler, in place of `workers`.

    Returns:
        The `Result`, with the summary and the log.

    Raises:
        Interrupted: On Ctrl-C. Its `result` holds the blocks that were finished.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"blocks": 20_000})
    >>> result = swiptsim.simulate(scenario)
    >>> len(result.blocks)
    20000
    >>> rate = result.summary["realized"]["secrecy_rate_bps_hz"]
    >>> round(rate["low"], 2), round(rate["high"], 2)
    (7.44, 7.49)
    """
    require_scenario(scenario)
    with reporting(progress, "Simulating", scenario.blocks) as report:
        own = Own(beams, key_exchange, metrics, channels, surface)
        return prepare(scenario, policy, out, force, resume, own=own).run(
            out=out,
            force=force,
            resume=resume,
            precision=precision,
            keep_log=keep_log,
            progress=report,
            workers=workers,
            scheduler=scheduler,
        )


def prepare(
    scenario: Scenario,
    policy: Decider | None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    preparing: Preparing | None = None,
    own: Own | None = None,
) -> "Simulation":
    """Refuse what can be refused at once, and only then solve the policies, which may be slow."""
    require_scenario(scenario)
    check_mode(out, force, resume)
    own = own or Own()
    scenario = stored_setup_for(policy, own.into(scenario))
    folder = None if out is None else RunFolder(Path(out))
    if folder and resume and folder.resumable(scenario):
        stored_policy = folder.policy()
        policy = stored_policy if policy is None else policy
    else:
        check_field_count(scenario)  # a stored run may go on, however slowly
        if folder:
            folder.check_free(force or resume)
    return Simulation(scenario, policy, **vars(own.rest), _preparing=preparing)


class DeferredInterrupt:
    """The first Ctrl-C only sets `pressed`, for a clean stop; a second one interrupts at once."""

    pressed = False

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._active = in_main_thread and is_default
        if self._active:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _press(self, *_: Any) -> None:
        self.pressed = True
        signal.signal(signal.SIGINT, signal.default_int_handler)


class Simulation:
    """One run, not yet started, to which you can add SimPy processes of your own.

    Args:
        scenario: From `load_scenario`.
        policy: As for `simulate`. By default the scenario's own is solved.
        beams, channels, surface, key_exchange, metrics: Your own, as for `simulate`.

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
        channels: Any = None,
        surface: Any = None,
        key_exchange: KeyExchange | None = None,
        metrics: Asked = None,
        _preparing: Preparing | None = None,
    ) -> None:
        require_scenario(scenario)
        own = Own(beams, key_exchange, metrics, channels, surface)
        scenario = setup_for(policy, own.into(scenario))
        policy = solve(scenario) if policy is None else policy
        self._driver = Driver(Given(scenario, policy, own.rest), {}, _preparing)
        self.env = self._driver.env
        self._scenario = scenario
        self._network = self._driver.network
        solved = self._network.setup.scheme.solved
        if solved:
            require_same_aim(solved, scenario)
        if solved and (keys := solved.differences(scenario)):
            warn(f"the policy was solved for another {', '.join(keys)}, so it may miss the budgets")
        self._has_run = False

    @property
    def scenario(self) -> Scenario:
        """The set-up with every change so far."""
        return self._driver.scenario

    @property
    def last_block(self) -> dict[str, Any] | None:
        """The log's row for the latest finished block."""
        return self._driver.last_row()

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
        self._driver.change(flatten(tidy({key: value}, Path())), resolve)

    def stop(self) -> None:
        """End the run after the block under way, or now if one has just ended.

        Call it from a SimPy process or from a policy; `decide` finishes the blocks of its call.
        The result is whole, not partial.
        """
        self._network.feedback.stop = True

    def next_block(self) -> simpy.Event:
        """The end of the block now under way. The event's value is that block's row of the log."""
        if self._driver.block_end is None:
            self._driver.block_end = self.env.event()
        return self._driver.block_end

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        force: bool = False,
        resume: bool = False,
        precision: float | None = None,
        keep_log: bool = True,
        progress: Callable[[int], None] | bool | None = None,
        workers: WorkerCount = None,
        scheduler: str | None = None,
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
        sharing = Sharing(workers, scheduler, self._scenario)
        if sharing.is_open and (tie := self._tie()):
            sharing.give_up(tie)
        bar = reporting(progress, "Simulating", self._scenario.blocks)
        with bar as report, sharing, recorder.opened(out, force, resume, keep_log) as state:
            self._has_run = True
            if state:
                self._driver.restore(state)
            with DeferredInterrupt() as ctrl_c:
                if not recorder.finished:
                    self._driver.schedule_events()
                    self._driver.run_through(self._blocks(recorder, sharing, ctrl_c, report))
                result = recorder.finish(sharing.notes)
        if ctrl_c.pressed:
            raise Interrupted(result)
        return result

    def _blocks(
        self,
        recorder: Recorder,
        sharing: Sharing,
        ctrl_c: DeferredInterrupt,
        progress: Callable[[int], None] | None,
    ) -> Process:
        clock = self._network.clock
        shown_at = began = time.monotonic()
        first_block = clock.block
        tells_duration = self._network.setup.scheme.is_slow
        # What the user's objects were before the first block.
        at_start = Fingerprint(self._driver.given.own_objects if sharing.is_open else [])
        yield from clock.reach_boundary()
        while True:
            self._driver.apply()
            if sharing.is_due(clock.block, self._scenario.blocks):
                if fault := at_start.fault():
                    sharing.give_up(fault)
                else:
                    sharing.start(self._driver, lambda: ctrl_c.pressed)
            if part := sharing.next_part():
                self._network.adopt(part)
                yield from clock.reach_boundary()
            elif not (ctrl_c.pressed and clock.block):
                yield from self._driver.burst()
            if tells_duration and time.monotonic() - began > PROGRESS_SECONDS:
                tells_duration = False
                pace = (time.monotonic() - began) / max(clock.block - first_block, 1)
                _warn_if_long(pace, self._scenario.blocks - clock.block, sharing.is_possible)
            is_overdue = time.monotonic() - shown_at > PROGRESS_SECONDS
            if progress and (clock.block % PAGE == 0 or is_overdue or recorder.finished):
                progress(clock.block)
                shown_at = time.monotonic()
                if sharing.is_possible and (self._driver.has_changes or at_start.fault()):
                    sharing.give_up("the set-up or an object of yours has changed", clock.block)
            if recorder.finished or ctrl_c.pressed:
                return
            recorder.save_if_due()

    def _tie(self) -> str | None:
        """What keeps the whole run in one process, as far as that shows before it starts."""
        scheme = self._network.setup.scheme
        if self.env.peek() < math.inf or self._driver.has_changes:
            return "your SimPy processes and changes are in this one"
        if error := why_not_portable(self._driver.given.own_objects):
            return f"an object of yours cannot be copied to another ({error})"
        for name, store in (("battery", self._scenario.battery), ("queue", self._scenario.traffic)):
            if store:
                return f"the {name} carries its level from block to block"
        return "the policy learns from earlier blocks" if scheme.learns or scheme.reacts else None


def _warn_if_long(pace: float, blocks: int, is_shared: bool) -> None:
    """`pace` is in seconds per block."""
    if (seconds := pace * blocks) > LONG_SECONDS:
        ways_out = "lower blocks" + ", or use workers" * (not is_shared)
        warn(
            f"each block takes a solve of {show(pace, 's', 2)}, so one process needs about "
            f"{seconds / 60:.0f} min for this run; to be quicker, {ways_out}"
        )


def observe(
    scenario: Scenario, policy: Decider, watch: Callable[[Blocks], None], own: Own
) -> Result:
    """Run, and hand the blocks to `watch` page by page instead of keeping a log."""
    simulation = Simulation(scenario, policy, **vars(own))
    simulation._network.meter.watch = watch
    return simulation.run(keep_log=False)


def metered(simulation: Simulation) -> Iterator[Blocks]:
    """Run as far as is asked for, and give the blocks page by page, or up to each change."""
    meter = simulation._network.meter
    pages: deque[Blocks] = deque()
    meter.watch = pages.append
    for _ in simulation._driver.bursts():
        while pages:
            yield pages.popleft()
    meter.flush()
    yield from pages


def network_of(simulation: Simulation) -> Network:
    return simulation._network
