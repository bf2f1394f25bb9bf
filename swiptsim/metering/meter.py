"""The one observer that sees everything, and turns it into the log and the statistics."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swiptsim.metering import catalogue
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
        self._written = 0  # the blocks whose rows were written
        self._last_block: tuple[Burst, int] | None = None  # and its index in that burst
        self._last_blocks: Blocks | None = None

    @property
    def stores(self) -> dict[str, Batteries | PacketQueue]:
        """What carries a level from block to block, by its name in the summary."""
        stores = {"battery": self.battery, "traffic": self.queue}
        return {name: store for name, store in stores.items() if store}

    def read(self, burst: Burst, count: int) -> None:
        """Take in the first `count` blocks of a finished burst: all, unless the run stops in it."""
        self.trace.read(burst)
        seen = observe(burst)
        if count < burst.count:
            seen = seen[:count]
        # Not the burst itself: a page of records, with their samples, would fill the memory.
        self._waiting.append(_Waiting(burst.start, burst.setup, seen))
        self._last_block = burst, count - 1
        self._last_blocks = None
        if (burst.start + count) % PAGE == 0:
            self.flush()

    def last_row(self) -> dict[str, Any] | None:
        """Only a battery or a queue needs the earlier blocks to be counted for it."""
        if self._waiting and not self.stores:
            start, setup, seen = self._waiting[-1]
            span = Burst(start, len(seen.power), setup)
            self._last_blocks = self._last_blocks or self._measure(span, seen, None, None)
        else:
            self.flush()
        return self._last_row_of(self._last_blocks) if self._last_blocks else None

    def last_signals(self) -> Columns:
        return signals_of(*self._last_block) if self._last_block else {}

    def preview(self, burst: Burst, answers: Array) -> Callable[[int], dict[str, Any]]:
        """A function from how many of the burst's blocks are decided to the last one's row.

        The rows of `answers` are read as they fill up. Nothing is counted or logged.
        """
        self.flush()
        battery, queue = copy.deepcopy((self.battery, self.queue))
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
        span, seen = self._join_waiting()
        self._waiting = []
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
        seen = self._join_waiting()[1] if self._waiting else None
        self._waiting = []
        return seen

    def adopt(self, finished: Counted | Observations, start: int, setup: Setup) -> None:
        """Take in the blocks from `start`, which another process has played."""
        self._last_block = self._last_blocks = None
        if isinstance(finished, Counted):
            self._keep(finished)
        else:
            self._waiting = [_Waiting(start, setup, finished)]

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
        self._waiting = waiting
        for part, state in states:
            part.restore(state)

    def state(self) -> Any:
        """What was seen in the blocks that wait."""
        if not self._waiting:
            return None
        _, seen = self._join_waiting()
        return pack(seen.columns)

    def restore(self, state: Any, block: int, setup: Setup) -> None:
        self._written = block
        if state:
            seen = Observations.restored(unpack(state))
            self._waiting = [_Waiting(block - len(seen.power), setup, seen)]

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

    def _join_waiting(self) -> tuple[Burst, Observations]:
        start, setup, seen = self._waiting[0]
        if len(self._waiting) > 1:
            seen = Observations.join([part.seen for part in self._waiting])
        return Burst(start, len(seen.power), setup), seen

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
