"""Running statistics of independent blocks that each have a weight, from importance sampling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.tally import Kind, Spread, Statistic, Sums, Tally, is_constant
from swiptsim.scenario.schema import Scenario

# Half of the blocks are drawn plainly, so no weight is above 2. What no block has shown is
# therefore bounded as by half as many plain ones.
MOST_WEIGHT = 2.0


def tally_for(scenario: Scenario, statistics: list[Statistic], period: int | None = None) -> Tally:
    return WeightedTally(statistics) if scenario.engine.importance else Tally(statistics, period)


class WeightedTally(Tally):
    """The mean is m = Σ w·x / Σ w, and its variance Σ w²·(x − m)² / (Σ w)²."""

    def __init__(self, statistics: list[Statistic]) -> None:
        super().__init__(statistics)
        # By row, by the power of x from 0 to 2, and by the power of w from 1 to 2.
        self._moments = np.zeros((len(self._row_names), 3, 2))

    def sums_of(self, columns: Mapping[str, Array], weight: Array | None, first: int) -> Sums:
        assert weight is not None
        weights = np.array([weight, weight * weight])
        moments = np.empty_like(self._moments)
        for row, series in enumerate(self._series(columns)):
            values = series.astype(float, copy=False)
            moments[row] = np.array([np.ones(len(values)), values, values * values]) @ weights.T
        return Sums(len(weight), self._row_names, (moments,))

    def merge(self, sums: Sums) -> None:
        (moments,) = self._own_rows(sums)
        self._moments += moments
        self.count += sums.blocks

    def _means(self, name: str) -> Array:
        moments = self._moments[self._rows(name)]
        return moments[:, 1, 0] / moments[:, 0, 0]

    def _spread(self, name: str, dependence: Dependence) -> Spread:
        row = self._row_names.index(name)
        (total, total_2), (first, first_2), (second, second_2) = self._moments[row].tolist()
        mean = first / total
        if self._statistics[name].kind is Kind.PROPORTION:
            mean = min(mean, 1.0)
        variance = max(second / total - mean**2, 0.0)
        if is_constant(mean, variance):
            return Spread(mean, 0.0, MOST_WEIGHT, self.count - 1.0, self.count)
        of_mean = max(second_2 - 2 * mean * first_2 + mean**2 * total_2, 0.0) / total**2
        inflation = self.count * of_mean / variance or MOST_WEIGHT
        return Spread(mean, variance, inflation, self.count - 1.0, self.count)

    def _ratio_spread(self, name: str, dependence: Dependence) -> Spread:
        """As for 1/MOST_WEIGHT as many plain blocks, which is the least that these are worth.

        The weights' own variance would deceive: leaks are as likely in heavy blocks as in light
        ones, and a run that saw only a light one would claim a tiny share with great confidence.
        """
        _, plain = self._ratio(name)
        return plain._replace(inflation=MOST_WEIGHT)

    def state(self) -> list[Any]:
        return [self.count, self._moments.tolist(), list(self._row_names)]

    def restore(self, state: list[Any]) -> None:
        self.count, moments, names = state
        rows = self._keep_stored(names)
        self._moments = np.array(moments)[rows]
