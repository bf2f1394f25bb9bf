"""The one observer that sees everything, and turns it into the log and the statistics."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swiptsim.metering import catalogue
from swiptsim.metering.battery import Battery
from swiptsim.metering.event_trace import EventTrace
from swiptsim.metering.metric import Blocks
from swiptsim.metering.metrics import coded_bits, er_pilot_w, leaked, net_harvested_w, service_bits
from swiptsim.metering.observations import Observations, join, observe
from swiptsim.metering.signals import last_signals
from swiptsim.metering.traffic import PacketQueue
from swiptsim.model.links import link_budget
from swiptsim.physics.draws import PAGE
from swiptsim.protocol.burst import Burst
from swiptsim.protocol.setup import Setup
from swiptsim.results.log import Columns
from swiptsim.results.packing import pack, unpack
from swiptsim.results.run_statistics import RunStatistics
from swiptsim.results.tally import Statistic
from swiptsim.scenario.schema import Scenario


class Meter:
    """Reads each finished burst's record. Metrics wait for a whole page, to be computed at once.

    Attributes:
        write: Gets the log's rows, if a log is kept.
    """

    def __init__(self, setup: Setup) -> None:
        scenario = setup.scenario
        self.write: Callable[[Columns], None] | None = None
        self.trace = EventTrace()
        self.battery = Battery(scenario.battery) if scenario.battery else None
        self.queue = PacketQueue(scenario.traffic, scenario.seed) if scenario.traffic else None
        self._logged = catalogue.logged(scenario, setup.scheme.learns)
        self._averaged = catalogue.averaged(scenario)
        self.statistics = RunStatistics(scenario, self._statistics_in)
        self._log_every = scenario.log.every
        self._waiting: list[tuple[Burst, Observations]] = []
        self._written = 0  # the blocks whose rows were written
        self._last_burst: Burst | None = None
        self._last_blocks: Blocks | None = None

    @property
    def stores(self) -> dict[str, Battery | PacketQueue]:
        """What carries a level from block to block, by its name in the summary."""
        stores = {"battery": self.battery, "traffic": self.queue}
        return {name: store for name, store in stores.items() if store}

    def read(self, burst: Burst) -> None:
        self.trace.read(burst)
        self._waiting.append((burst, observe(burst)))
        self._last_burst = burst
        if (burst.start + burst.count) % PAGE == 0:
            self.flush()

    def last_row(self) -> dict[str, Any] | None:
        self.flush()
        if not self._last_blocks:
            return None
        return {metric.name: metric(self._last_blocks)[-1].item() for metric in self._logged}

    def last_signals(self) -> Columns:
        return last_signals(self._last_burst) if self._last_burst else {}

    def flush(self) -> None:
        """Count and log the blocks that wait."""
        if not self._waiting:
            return
        span, seen = self._join_waiting()
        self._waiting = []
        blocks = self._last_blocks = Blocks(span, seen, self.statistics.changes)
        if self.battery:
            blocks.battery = self.battery.advance(span, net_harvested_w(blocks), er_pilot_w(blocks))
        if self.queue:
            exposed = coded_bits(blocks) * leaked(blocks) if span.scenario.code else None
            blocks.queue = self.queue.advance(span, service_bits(blocks), exposed)
        self.statistics.add({metric.name: metric(blocks) for metric in self._averaged})
        self._log(blocks)

    @contextmanager
    def counting_all(self) -> Iterator[None]:
        """Within this, the sums include the blocks that wait for the end of their page.

        Afterwards those wait again. Rounding depends on how a sum is grouped, and the grouping
        must not depend on when a run was saved or stopped.
        """
        waiting = self._waiting
        sums: list[Any] = [self.statistics, *self.stores.values()] if waiting else []
        states = [copy.deepcopy(part.state()) for part in sums]
        self.flush()
        yield
        self._waiting = waiting
        for part, state in zip(sums, states, strict=True):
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
            seen = Observations(**unpack(state))
            count = len(seen.power)
            self._waiting = [(Burst(block - count, count, setup), seen)]

    def _statistics_in(self, scenario: Scenario) -> list[Statistic]:
        names = [metric.name for metric in self._averaged]
        return catalogue.statistics_of(names, scenario, link_budget(scenario))

    def _join_waiting(self) -> tuple[Burst, Observations]:
        if len(self._waiting) == 1:
            return self._waiting[0]
        first, _ = self._waiting[0]
        seen = join([part for _, part in self._waiting])
        return Burst(first.start, len(seen.power), first.setup), seen

    def _log(self, blocks: Blocks) -> None:
        span = blocks.span
        written, self._written = self._written, span.start + span.count
        if not self.write:
            return
        rows = {metric.name: metric(blocks) for metric in self._logged}
        if self._log_every > 1 or span.start < written:
            due = np.flatnonzero((span.blocks % self._log_every == 0) & (span.blocks >= written))
            rows = {name: column[due] for name, column in rows.items()}
        if len(rows["block"]):
            self.write(rows)
