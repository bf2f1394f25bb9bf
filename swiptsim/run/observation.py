"""Runs whose blocks go to a study or a learner as they are made, in place of a log."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from swiptsim.metering.metric import Blocks
from swiptsim.own.answers import limits_of
from swiptsim.own.objects import Own
from swiptsim.physics.arrays import Array
from swiptsim.protocol.burst import Burst
from swiptsim.results.result import Result
from swiptsim.run.network import Network
from swiptsim.run.simulation import Simulation
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Decider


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


class _Silent(NamedTuple):
    values: int

    def decide(self, h: Array, g: Array) -> list[float]:
        return [0.0] * self.values


def silent_bursts(scenario: Scenario, own: Own, at_random_row: bool) -> Iterator[Burst]:
    """The scenario's bursts with their channels, estimates and keys, but no data."""
    simulation = Simulation(scenario, _Silent(len(limits_of(scenario))), **vars(own))
    if at_random_row:
        simulation._network.channels.start_at_random_row()
    return simulation._driver.bursts()
