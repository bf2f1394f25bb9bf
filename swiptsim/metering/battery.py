"""Each ER's battery, which the harvest fills and a constant load drains."""

from copy import copy
from dataclasses import asdict, dataclass
from functools import partial
from itertools import accumulate, compress
from typing import Any, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values, stacked
from swiptsim.protocol.burst import Burst
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import BatterySettings


class BatteryFlows(NamedTuple):
    """Per block, and from `Batteries` with a row per ER."""

    level: Array  # at its end, in J
    load_powered: Array  # the share of it in which the load ran
    overflow: Array  # the harvest that found the battery full, in W


@dataclass
class Energies:
    harvested_j: float
    consumed_j: float
    overflow_j: float
    initial_j: float
    final_j: float
    pilots_j: float = 0.0
    unpaid_pilots_j: float = 0.0


def surplus_energy(
    settings: BatterySettings, block_time: float, net_harvested: Values, pilot_power: Values
) -> Values:
    """What a block brings in less what it should pay for, in J, from two mean powers in W."""
    pilots = pilot_power * block_time * settings.pays_for_pilots
    return net_harvested * block_time - settings.load * block_time - pilots


def charged(capacity: float, level: float, surplus: float) -> float:
    """The level at a block's end, in J."""
    level += surplus
    return capacity if level > capacity else level if level > 0 else 0.0


def load_energy(demand: float, unclipped_level: Values) -> Array:
    """What the load gets of its demand, in J: it goes short by as much as the level is below 0."""
    return np.maximum(demand + np.minimum(unclipped_level, 0), 0)


def _advance(
    span: Burst, energies: Energies, net_harvested: Array, pilot_power: Array
) -> BatteryFlows:
    """Pilots are paid first, and the load runs for as much of the block as the rest pays for."""
    settings = span.scenario.battery
    assert settings
    block_time = span.scenario.protocol.block
    capacity = settings.capacity
    demand = settings.load * block_time
    harvested = net_harvested * block_time
    pilots = pilot_power * block_time * settings.pays_for_pilots
    surplus = np.asarray(surplus_energy(settings, block_time, net_harvested, pilot_power))

    step = partial(charged, capacity)
    levels = np.array(list(accumulate(surplus.tolist(), step, initial=energies.final_j)))
    unclipped = levels[:-1] + surplus
    overflow = np.maximum(unclipped - capacity, 0)
    consumed = load_energy(demand, unclipped)
    unpaid = np.clip(-unclipped - demand, 0, pilots)

    energies.harvested_j += float(harvested.sum())
    energies.consumed_j += float(consumed.sum())
    energies.overflow_j += float(overflow.sum())
    energies.pilots_j += float((pilots - unpaid).sum())
    energies.unpaid_pilots_j += float(unpaid.sum())
    energies.final_j = float(levels[-1])
    return BatteryFlows(levels[1:], consumed / demand, overflow / block_time)


class Batteries:
    """One for each ER, all with the scenario's settings."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.battery
        initial = scenario.battery.initial
        self._each = [Energies(0.0, 0.0, 0.0, initial, initial) for _ in scenario.receivers]
        self._pays_for_pilots = scenario.battery.pays_for_pilots
        self._names = scenario.er_names
        self._counts = [er in scenario.harvesters for er in scenario.receivers]

    def advance(self, span: Burst, net_harvested: Array, pilot_power: Array) -> BatteryFlows:
        """Go through these blocks, given the harvest and the pilots as means over each, in W."""
        inputs = zip(self._each, net_harvested, pilot_power, strict=True)
        flows = [_advance(span, *of_one_er) for of_one_er in inputs]
        return BatteryFlows(*map(stacked, zip(*flows, strict=True)))

    def twin(self) -> "Batteries":
        """One that goes on from here by itself."""
        twin = copy(self)
        twin._each = list(map(copy, self._each))
        return twin

    def summary(self) -> dict[str, Any]:
        """The sums over the ERs that harvest, and those of each named one."""
        names = [key for key in vars(self._each[0]) if self._pays_for_pilots or "pilots" not in key]
        each = [{name: energies[name] for name in names} for energies in self.state()]
        counted = list(compress(each, self._counts))
        total = {name: sum(energies[name] for energies in counted) for name in names}
        return total | {"ers": dict(zip(self._names, each, strict=True))} if self._names else total

    def state(self) -> Any:
        return [asdict(energies) for energies in self._each]

    def restore(self, state: Any) -> None:
        self._each = [Energies(**own) for own in state]
