"""Runs whose blocks go to a study as they are made, in place of a log."""

from collections import deque
from collections.abc import Callable, Iterator

from swiptsim.metering.metric import Blocks
from swiptsim.own.objects import Own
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
