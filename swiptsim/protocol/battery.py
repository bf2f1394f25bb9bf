"""The ER's battery, which the harvest fills and a constant load drains."""

from itertools import accumulate
from typing import Any

import numpy as np

from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns
from swiptsim.scenario.sections import BatterySettings


class Battery:
    """When it is empty, the load runs for as much of the block as that block's harvest pays for."""

    def __init__(self, settings: BatterySettings) -> None:
        self._energy = dict.fromkeys(("harvested_j", "consumed_j", "overflow_j"), 0.0)
        self._energy |= {"initial_j": settings.initial, "final_j": settings.initial}

    def advance(self, span: Burst, figures: Columns) -> Columns:
        settings, block_time = span.scenario.battery, span.scenario.protocol.block
        assert settings
        capacity, demand = settings.capacity, settings.load * block_time
        harvested = figures["net_harvested_w"] * block_time
        surplus = harvested - demand

        def step(level: float, change: float) -> float:
            level += change
            return capacity if level > capacity else level if level > 0 else 0.0

        levels = np.array(list(accumulate(surplus.tolist(), step, initial=self._energy["final_j"])))
        unclipped = levels[:-1] + surplus
        overflow = np.maximum(unclipped - capacity, 0)
        consumed = np.maximum(demand + np.minimum(unclipped, 0), 0)
        for name, flow in (
            ("harvested", harvested),
            ("consumed", consumed),
            ("overflow", overflow),
        ):
            self._energy[f"{name}_j"] += float(flow.sum())
        self._energy["final_j"] = float(levels[-1])
        return {
            "battery_j": levels[1:],
            "load_powered": consumed / demand,
            "overflow_w": overflow / block_time,
        }

    def summary(self) -> dict[str, Any]:
        return dict(self._energy)

    def state(self) -> Any:
        return self._energy

    def restore(self, state: Any) -> None:
        self._energy = state
