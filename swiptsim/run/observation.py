"""Runs whose blocks go to a study or a learner as they are made, in place of a log."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from swiptsim.metering.metric import Blocks, Metric
from swiptsim.own.answers import limits_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.key.exchange import KeyExchange
from swiptsim.protocol.burst import Burst
from swiptsim.results.result import Result
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.run.simulation import Simulation
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Decider


def observe(scenario: Scenario, policy: Decider, watch: Callable[[Blocks], None]) -> Result:
    """Run, and hand the blocks to `watch` page by page instead of keeping a log."""
    simulation = Simulation(scenario, policy)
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


def own_metrics_of(simulation: Simulation) -> list[Metric]:
    return simulation._network.meter.own


def summary_of(simulation: Simulation) -> dict[str, Any]:
    """The summary of its blocks so far, without the battery's and the queue's totals."""
    return simulation._network.meter.statistics.summary(partial=False, stores={})


def dependence_of(simulation: Simulation) -> Dependence:
    """What has tied its blocks together so far."""
    return simulation._network.meter.statistics.dependence


class _Silent(NamedTuple):
    values: int

    def decide(self, h: Array, g: Array) -> list[float]:
        return [0.0] * self.values


def silent_bursts(
    scenario: Scenario, key_exchange: KeyExchange | None, at_random_row: bool
) -> Iterator[Burst]:
    """The scenario's bursts with their channels, estimates and keys, but no data."""
    simulation = Simulation(scenario, _Silent(len(limits_of(scenario))), key_exchange=key_exchange)
    if at_random_row:
        simulation._network.channels.start_at_random_row()
    return simulation._driver.bursts()
