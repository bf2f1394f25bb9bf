"""One run on several processes.

Draws depend only on the block number, so any page can be played anywhere. Workers play *pieces* of
consecutive pages, and send back each page's sums and rows. The run adds those in the order of the
pages, so its results are the same for any number of workers.
"""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from swiptsim.errors import warn
from swiptsim.metering.meter import Counted
from swiptsim.own.fingerprint import DIFFERS, Fingerprint, is_same
from swiptsim.physics.draws import PAGE
from swiptsim.run.driver import Driver
from swiptsim.run.network import Part
from swiptsim.run.size import runs_that_fit
from swiptsim.scenario.schema import Scenario
from swiptsim.workers.cluster import Cluster, NoWorkersError, check_cluster
from swiptsim.workers.processes import Processes, worker_count
from swiptsim.workers.tasks import Failed, Lost, Tasks, Workers

WorkerCount = int | Literal["auto"] | None
SECONDS_PER_WORKER = 2.0  # of work, for which it pays to start one
SLOW_PAGE_SECONDS = 8.0
PIECE_SECONDS = 0.4
MOST_ROWS = 2**17  # of the log in one piece, which bounds the memory
MOST_PAGES = 1024


class Played(NamedTuple):
    parts: list[Part]
    seconds: float


class Sharing:
    """The run plays its first page itself, which shows whether the rest can be shared.

    Attributes:
        is_asked_for: Whether the user named several workers, or a cluster.
        is_open: Whether workers may still be started.
        is_possible: Whether they may, or have been.
    """

    def __init__(self, workers: WorkerCount, scheduler: str | None, scenario: Scenario) -> None:
        self._by_need = workers == "auto"
        count = None if workers == "auto" else workers
        check_cluster(scheduler, count)
        self._count = min(worker_count(None), runs_that_fit(scenario)) if self._by_need else 1
        if count is not None:
            self._count = worker_count(count)
        self._cluster = Cluster(scheduler) if scheduler else None
        self.is_possible = self.is_open = bool(scheduler) or self._count > 1
        self.is_asked_for = bool(scheduler) or (self.is_open and not self._by_need)
        self.notes: list[str] = []  # for the summary
        self._stack = ExitStack()
        self._parts: Iterator[Part] = iter(())
        self._last_page: tuple[int, float] | None = None  # its block, and when it was reached
        self._page_seconds: list[float] = []

    def __enter__(self) -> "Sharing":
        if self._cluster:  # at once, so that a wrong address shows before any work
            self._stack.enter_context(self._cluster)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def give_up(self, reason: str, block: int = 0) -> None:
        """The run cannot be shared from this block on."""
        self.is_possible = self.is_open = False
        self._parts = iter(())
        if self.is_asked_for:
            when = f" from block {block}" if block else ""
            self.notes.append(f"The run stayed in one process{when}, since {reason}.")
            warn(self.notes[-1])

    def is_due(self, block: int, blocks: int) -> bool:
        """Whether to start the workers at this block, of so many."""
        if not self.is_open or block % PAGE:
            return False
        now = time.monotonic()
        if self._last_page and self._last_page[0] < block:
            self._page_seconds = [*self._page_seconds[-1:], now - self._last_page[1]]
        self._last_page = block, now
        if self.is_asked_for:
            return bool(self._page_seconds) and blocks - block > PAGE
        # The first page also pays for tables and imports, so a quick one cannot tell.
        if len(self._page_seconds) < 2 and sum(self._page_seconds) < SLOW_PAGE_SECONDS:
            return False
        seconds_left = min(self._page_seconds) * (blocks - block) / PAGE
        worth = min(int(seconds_left / SECONDS_PER_WORKER), (blocks - block) // PAGE)
        if worth > 1:
            self._count = min(self._count, worth)
        return worth > 1

    def start(self, driver: Driver, is_stopped: Callable[[], bool]) -> None:
        """Have workers play the rest of this driver's run."""
        self.is_open = False
        pool = self._cluster or self._stack.enter_context(Processes(self._count))
        scenario = driver.given.scenario
        most_pages = MOST_PAGES
        if driver.network.meter.write:
            most_pages = min(MOST_ROWS * scenario.log.every // PAGE, MOST_PAGES)
        blocks = range(driver.network.clock.block, scenario.blocks)
        pieces = Pieces(pool, blocks, most_pages, self.give_up)
        parts = pieces.in_order(Player(driver), is_stopped)
        self._parts = self._stack.enter_context(closing(parts))

    def next_part(self) -> Part | None:
        """None if no workers have the next blocks."""
        return next(self._parts, None)


@dataclass
class Pieces:
    """Cuts the blocks into pieces as workers fall idle, and puts the results back in order."""

    pool: Workers
    blocks: range
    most_pages: int
    give_up: Callable[[str, int], None]
    _pages: int = 1  # in a piece, until one has shown how long a page takes
    _early: dict[int, list[Part]] = field(default_factory=dict)  # by first block, until it is due

    def in_order(self, player: "Player", is_stopped: Callable[[], bool]) -> Generator[Part]:
        """It ends early if the workers fail or are lost, and the run then plays on by itself."""
        due = self.blocks.start  # the next block that the run needs
        try:
            with closing(self.pool.results(player, self._tasks(), is_stopped)) as results:
                for start, played in results:
                    if isinstance(played, Lost):
                        warn(f"the run goes on in this process: {played.cause}")
                        return
                    if isinstance(played, Failed):
                        self.give_up(played.cause, due)
                        return
                    self._early[start] = played.parts
                    pages = (played.parts[-1].stop - start) / PAGE
                    fitting = PIECE_SECONDS * pages / played.seconds
                    self._pages = int(min(max(fitting, 1), self.most_pages))
                    while parts := self._early.pop(due, None):
                        due = parts[-1].stop
                        yield from parts
        except NoWorkersError as error:
            warn(f"the run goes on in this process: {error}")

    def _tasks(self) -> Tasks:
        start = self.blocks.start
        while start < self.blocks.stop:
            if len(self._early) > 2 * self.pool.count:  # one slow worker must not fill the memory
                yield None
                continue
            # Towards the end pieces shrink, so that all workers finish together.
            fair_share = math.ceil((self.blocks.stop - start) / PAGE / (2 * self.pool.count))
            stop = min(start + PAGE * min(self._pages, fair_share), self.blocks.stop)
            yield start, (start, stop)
            start = stop


class Player:
    """Plays pieces of a run in a worker. It keeps its network for the next piece."""

    def __init__(self, run: Driver) -> None:
        network, meter = run.network, run.network.meter
        self._given = given = run.given
        # What the run has solved already. Coders go by the first block of their stretch.
        self._policies = run.policies
        start = meter.statistics.stretch_start
        self._coders = {start: network.setup.coder} if given.scenario.code else {}
        self._keeps_log = meter.write is not None
        self._fingerprint = Fingerprint(given.own_objects)
        # What the run has just counted, which a worker must get too.
        self._to_replay = meter.latest._replace(rows=None) if given.own_objects else None
        self._idle: list[Driver] = []  # a Dask worker's threads need one each

    def __call__(self, start: int, stop: int) -> Any:
        """`Played`, or `Failed`."""
        return self._fingerprint.vouch_for(
            lambda: self._play(start, stop) if self._replays() else Failed(DIFFERS)
        )

    def _replays(self) -> bool:
        """Whether this worker gets what the run got. It is tried once."""
        if latest := self._to_replay:
            there = latest.sums[0]
            counted = self._play(latest.stop - there.blocks, latest.stop).parts[-1].finished
            assert isinstance(counted, Counted)
            if not all(map(is_same, counted.sums[0].by_row, there.by_row)):
                return False
        self._to_replay = None
        return True

    def _play(self, start: int, stop: int) -> Played:
        try:
            driver = self._idle.pop()
        except IndexError:
            driver = self._new()
        if driver.network.clock.block > start:  # the piece of a worker that was lost
            driver = self._new()
        driver.run_through(driver.skip_to(start))
        began = time.perf_counter()
        network = driver.network
        parts: list[Part] = []
        network.meter.keep = lambda counted: parts.append(network.part(counted))
        while network.clock.block < stop:
            driver.run_through(driver.burst(stop))
        if waiting := network.meter.take_waiting():
            parts.append(network.part(waiting))
        self._idle.append(driver)
        return Played(parts, time.perf_counter() - began)

    def _new(self) -> Driver:
        driver = Driver(self._given, self._policies)
        driver.network.coders = self._coders
        driver.network.meter.statistics.only_sums = True
        driver.network.meter.write = (lambda rows: None) if self._keeps_log else None
        driver.schedule_events()
        return driver
