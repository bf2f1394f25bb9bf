"""Whether a run knows its objective well enough to stop."""

from dataclasses import dataclass
from typing import Any

from swiptsim.errors import InputError
from swiptsim.policy.evaluate import DELIVERED, OBJECTIVE_METRIC
from swiptsim.results.run_statistics import RunStatistics
from swiptsim.results.statistics.tally import ENOUGH_FADES
from swiptsim.scenario.schema import Scenario


def check_precision(target: object) -> None:
    if not (isinstance(target, float) and 0 < target < 1):
        raise InputError(f"precision must be a share such as 0.05 (5 %), not {target!r}")


@dataclass
class Precision:
    """`target` is the most that either arm of the interval may be, as a share of the mean."""

    target: float
    scenario: Scenario
    statistics: RunStatistics

    def __post_init__(self) -> None:
        check_precision(self.target)

    def achieved(self) -> float | None:
        """For the objective, and with a code also for what is delivered of it."""
        tally = self.statistics.whole
        if not tally.count:
            return None
        objective = OBJECTIVE_METRIC[self.scenario.policy.objective]
        shares = []
        for name in [objective, DELIVERED[objective]] if self.scenario.code else [objective]:
            mean, low, high = tally.interval(name, self.statistics.dependence).values()
            if not mean:
                return None
            shares.append(max(high - mean, mean - low) / mean)
        return max(shares)

    def is_reached(self, block: int) -> bool:
        """Never before the last event, nor on a handful of fades."""
        achieved = self.achieved()
        if achieved is None or achieved > self.target:
            return False
        starts = (self.scenario.block_at(event.at) for event in self.scenario.events)
        has_events_left = any(block <= start < self.scenario.blocks for start in starts)
        return not has_events_left and self.statistics.dependence.fades(block) >= ENOUGH_FADES

    def summary(self, block: int, finished: bool) -> dict[str, Any]:
        reached = finished and self.is_reached(block)
        return {"target": self.target, "achieved": self.achieved(), "reached": reached}
