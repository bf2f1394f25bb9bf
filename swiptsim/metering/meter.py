"""The one observer that sees everything, and turns it into the log and the statistics."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swiptsim.metering import catalogue
from swiptsim.metering.ahead import Ahead
from swiptsim.metering.battery import Batteries
from swiptsim.metering.closeups import EventTrace, signals_of
from swiptsim.metering.decoding_cost import DecodingCost
from swiptsim.metering.metric import Blocks, Metric
from swiptsim.metering.metrics.delivery import leaked
from swiptsim.metering.metrics.frame import each_er_pilot_w, each_net_harvested_w
from swiptsim.metering.metrics.stores import coded_bits, service_bits
from swiptsim.metering.observations import Observations, foresee, observe, observe_undecided
from swiptsim.metering.traffic import PacketQueue
from swiptsim.model.links import link_budget
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import PAGE
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.setup import Setup
from swiptsim.results.folder.checkpoint import pack, unpack
from swiptsim.results.folder.log import Columns
from swiptsim.results.run_statistics import RunStatistics
from swiptsim.results.statistics.tally import Statistic, Sums
from swiptsim.scenario.schema import Scenario

Stores = tuple[Batteries | None, PacketQueue | None]


class _Waiting(NamedTuple):
    start: int
    setup: Setup
    seen: Observations


class Counted(NamedTuple):
    """All that a run keeps of some consecutive blocks."""

    stop: int  # the block after the last
    sums: list[Sums]
    decoding_cost: Array
    rows: Columns | None  # of the log, if one is kept


class Meter:
    """Reads each finished burst's record. Metrics wait for a whole page, to be computed at once.

    Attributes:
        write: Gets the log's rows, if a log is kept.
        keep: Gets what was counted. A worker has it sent to the run instead.
        watch: Gets the blocks as they are counted, if a study wants metrics of its own.
        own: The metrics that were asked for besides the usual ones.
        latest: What was last counted.
    """

    latest: Counted

    def __init__(self, setup: Setup, own: list[Metric]) -> None:
        scenario = setup.scenario
        self.write: Callable[[Columns], None] | None = None
        self.keep: Callable[[Counted], None] = self._keep
        self.watch: Callable[[Blocks], None] | None = None
        self.trace = EventTrace()
        self.battery = Batteries(scenario) if scenario.battery else None
        self.queue = PacketQueue(scenario.traffic, scenario.seed) if scenario.traffic else None
        self._logged = catalogue.logged(scenario, setup.scheme.learns)
        self.own = own
        self._averaged = catalogue.averaged(scenario) + self.own
        self.statistics = RunStatistics(scenario, self._statistics_in)
        self.decoding_cost = DecodingCost()
        self._log_every = scenario.log.every
        self._waiting: list[_Waiting] = []
        self._looked_at = 0  # how many of them the twins of the stores have gone through
        self.ahead: Ahead | None = None
        self._written = 0  # the blocks whose rows were written
        self._last_block: tuple[Burst, int] | None = None  # and its index in that burst
        self._last_blocks: Blocks | None = None

    @property
    def stores(self) -> dict[str, Batteries | PacketQueue]:
        """What carries a level from block to block, by its name in the summary."""
        stores = {"battery": self.battery, "traffic": self.queue}
        return {name: store for name, store in stores.items() if store}

    def read(self, burst: Burst, count: int) -> None:
        """Take in the first `count` blocks of a finished burst. Any others are thrown away."""
        self.trace.read(burst)
        seen = observe(burst)
        if count < burst.count:
            seen = seen[:count]
        # Not the burst itself: a page of records, with their samples, would fill the memory.
        self._waiting.append(_Waiting(burst.start, burst.setup, seen))
        self._last_block = burst, count - 1
        self.ahead = self._last_blocks = None
        if (burst.start + count) % PAGE == 0:
            self.flush()

    def look_ahead(self, burst: Burst) -> Ahead:
        """Show this burst's blocks as the clock reaches them, until it is `read`."""

        def columns() -> Columns:
            blocks = self._measure(burst, observe(burst), *self._stores_to_try())
            return {metric.name: metric(blocks) for metric in self._logged}

        self.ahead = Ahead(burst, columns)
        return self.ahead

    def last_row(self) -> dict[str, Any] | None:
        """Looking counts nothing, so that no sum's rounding depends on it."""
        if self.ahead and self.ahead.reached:
            return self.ahead.last_row()
        self._catch_up()
        return self._last_row_of(self._last_blocks) if self._last_blocks else None

    def last_signals(self) -> Columns:
        if self.ahead and self.ahead.reached:
            return signals_of(self.ahead.burst, self.ahead.reached - 1)
        return signals_of(*self._last_block) if self._last_block else {}

    def _catch_up(self) -> None:
        """Measure the latest blocks, with twins of the stores that go through all that wait."""
        if not self._looked_at:
            self._twins = _twins_of(self.battery, self.queue)
        if new := self._waiting[self._looked_at :]:
            self._last_blocks = self._measure(
                *_joined(new if self.stores else new[-1:]), *self._twins
            )
            self._looked_at = len(self._waiting)

    def _stores_to_try(self) -> Stores:
        """Copies of them as they are after all finished blocks."""
        self._catch_up()
        return _twins_of(*self._twins)

    def preview(self, burst: Burst, answers: Array) -> Callable[[int], dict[str, Any]]:
        """A function from how many of the burst's blocks are decided to the last one's row.

        The rows of `answers` are read as they fill up. Nothing is counted or logged.
        """
        battery, queue = self._stores_to_try()
        undecided = observe_undecided(burst)
        done = 0
        row: dict[str, Any] = {}

        def row_after(decided: int) -> dict[str, Any]:
            nonlocal done, row
            if decided > done:
                new = slice(done, decided)
                span = Burst(burst.start + done, decided - done, burst.setup)
                decision = Decision.of_answer(burst.scenario, answers[:, new])
                seen = foresee(span, undecided[new], burst.record.tx.belief[new], decision)
                row = self._last_row_of(self._measure(span, seen, battery, queue))
                done = decided
            return dict(row)

        return row_after

    def flush(self) -> None:
        """Count and log the blocks that wait."""
        if not self._waiting:
            return
        span, seen = _joined(self._waiting)
        self._let_wait([])
        blocks = self._last_blocks = self._measure(span, seen, self.battery, self.queue)
        metrics = {metric.name: metric(blocks) for metric in self._averaged}
        sums = self.statistics.sums_of(metrics, seen.weight, span.start)
        rows = {metric.name: metric(blocks) for metric in self._logged} if self.write else None
        if rows and self._log_every > 1:
            rows = _rows_where(rows, rows["block"] % self._log_every == 0)
        stop = span.start + span.count
        self.keep(Counted(stop, sums, self.decoding_cost.sums_of(blocks), rows))
        if self.watch:
            self.watch(blocks)

    def take_waiting(self) -> Observations | None:
        """Remove the blocks that wait for the end of their page."""
        seen = _joined(self._waiting)[1] if self._waiting else None
        self._let_wait([])
        return seen

    def adopt(self, finished: Counted | Observations, start: int, setup: Setup) -> None:
        """Take in the blocks from `start`, which another process has played."""
        self._last_block = self._last_blocks = None
        if isinstance(finished, Counted):
            self._keep(finished)
        else:
            self._let_wait([_Waiting(start, setup, finished)])

    @contextmanager
    def counting_all(self) -> Iterator[None]:
        """Within this, the sums include the blocks that wait for the end of their page.

        Afterwards those wait again. Rounding depends on how a sum is grouped, and the grouping
        must not depend on when a run was saved or stopped.
        """
        waiting = self._waiting
        sums: list[Any] = [self.statistics, self.decoding_cost, *self.stores.values()]
        states = [(part, part.state()) for part in sums if waiting]
        self.flush()
        yield
        self._let_wait(waiting)
        for part, state in states:
            part.restore(state)

    def state(self) -> Any:
        """What was seen in the blocks that wait."""
        if not self._waiting:
            return None
        _, seen = _joined(self._waiting)
        return pack(seen.columns)

    def restore(self, state: Any, block: int, setup: Setup) -> None:
        self._written = block
        if state:
            seen = Observations.restored(unpack(state))
            self._let_wait([_Waiting(block - len(seen.power), setup, seen)])

    def _measure(
        self, span: Burst, seen: Observations, battery: Batteries | None, queue: PacketQueue | None
    ) -> Blocks:
        """These blocks, with the battery and the queue taken through them."""
        blocks = Blocks(span, seen, self.statistics.changes)
        if battery:
            harvested = each_net_harvested_w(blocks)
            blocks.battery = battery.advance(span, harvested, each_er_pilot_w(blocks))
        if queue:
            exposed = coded_bits(blocks) * leaked(blocks) if span.scenario.code else None
            blocks.queue = queue.advance(span, service_bits(blocks), exposed)
        return blocks

    def _last_row_of(self, blocks: Blocks) -> dict[str, Any]:
        return {metric.name: metric(blocks).item(-1) for metric in self._logged}

    def _statistics_in(self, scenario: Scenario) -> list[Statistic]:
        names = [metric.name for metric in self._averaged]
        usual = catalogue.statistics_of(names, scenario, link_budget(scenario))
        return [statistic_of(*pair, scenario) for pair in zip(self._averaged, usual, strict=True)]

    def _let_wait(self, waiting: list[_Waiting]) -> None:
        self._waiting = waiting
        self._looked_at = 0

    def _keep(self, counted: Counted) -> None:
        self.latest = counted
        self.statistics.merge(counted.sums)
        self.decoding_cost.merge(counted.decoding_cost)
        rows = counted.rows
        if rows and len(rows["block"]) and rows["block"][0] < self._written:
            rows = _rows_where(rows, rows["block"] >= self._written)  # a checkpoint had the others
        self._written = counted.stop
        if self.write and rows and len(rows["block"]):
            self.write(rows)


def _joined(waiting: list[_Waiting]) -> tuple[Burst, Observations]:
    seen = Observations.join([part.seen for part in waiting])
    return Burst(waiting[0].start, len(seen.power), waiting[0].setup), seen


def _twins_of(battery: Batteries | None, queue: PacketQueue | None) -> Stores:
    return battery and battery.twin(), queue and queue.twin()


def _rows_where(rows: Columns, condition: Array) -> Columns:
    due = np.flatnonzero(condition)
    return {name: column[due] for name, column in rows.items()}


def statistic_of(metric: Metric, statistic: Statistic, scenario: Scenario) -> Statistic:
    """With what is known of a user's metric. It may read the battery or the queue."""
    if catalogue.metric_named(metric.name):
        return statistic
    return replace(
        statistic,
        kind=metric.kind,
        terms=2 * metric.is_ratio,
        least_jump=1.0 if metric.counts else 0.0,
        remembers=bool(scenario.battery or scenario.traffic),
    )
