"""A worker's side of a shared run."""

import time
from typing import Any

from swiptsim.coding.coder import Coder
from swiptsim.metering.meter import Counted
from swiptsim.run.driver import Driver, Given
from swiptsim.run.network import Part
from swiptsim.run.sharing import Played
from swiptsim.solved.policy import Policy
from swiptsim.workers.fingerprint import DIFFERS, Fingerprint, is_same
from swiptsim.workers.tasks import Failed


class Player:
    """Plays pieces of a run in a worker. It keeps its network for the next piece.

    `policies` and `coders` are what the run has solved already. Coders go by the first block of
    their stretch. `latest` is what the run has just counted, which a worker must get too.
    """

    def __init__(
        self,
        given: Given,
        policies: dict[str, Policy],
        coders: dict[int, Coder],
        keeps_log: bool,
        latest: Counted,
    ) -> None:
        self._given = given
        self._policies = policies
        self._coders = coders
        self._keeps_log = keeps_log
        self._fingerprint = Fingerprint(given.own_objects)
        self._to_replay = latest._replace(rows=None) if given.own_objects else None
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
