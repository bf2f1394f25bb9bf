"""Weighted fading states, over which the solver takes its expectations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.fading import Law, Rayleigh, correlate, law_of
from swiptsim.physics.links import mean_gains, unit_trace
from swiptsim.scenario.schema import Scenario

# States that fit the processor's cache, and whose dot products BLAS never splits over threads.
CHUNK = 8192
LOW, HIGH = -1, 1


@dataclass(frozen=True)
class States:
    h: Array
    g: Array
    weight: Array  # sums to 1
    discrete: bool = False  # whether the states are the distribution itself, ties and all

    def __len__(self) -> int:
        return len(self.h)

    def chunks(self) -> Iterator["States"]:
        for start in range(0, len(self), CHUNK):
            part = slice(start, start + CHUNK)
            yield States(self.h[part], self.g[part], self.weight[part], self.discrete)


def observed_states(h: Array, g: Array) -> States:
    """The distribution of these observations, each distinct pair once, in order of g."""
    pairs, counts = np.unique(g + 1j * h, return_counts=True)
    return States(pairs.imag.copy(), pairs.real.copy(), counts / len(h), discrete=True)


def state_count(scenario: Scenario) -> int:
    """Outage is a step, and needs more states than the smooth rate; each costs less, too."""
    cheap = scenario.policy.objective == "outage" and scenario.harvester.model == "linear"
    headroom = scenario.tx.peak_power / scenario.tx.average_power  # a high peak uses few states
    return 1_346_269 if headroom > 1000 else 317_811 if cheap or headroom > 30 else 75_025


def fading_states(scenario: Scenario, count: int, whole_trace: bool = True) -> States:
    """At least `count` states of the scenario's fading, or the rows of its trace."""
    if scenario.recording:
        h, g = gain_of(unit_trace(scenario))
        step = 1 if whole_trace else max(1, len(h) // count)
        unit = observed_states(h[::step], g[::step])
    elif correlation := scenario.er.correlation:
        unit = _correlated_states(law_of(scenario.ir), law_of(scenario.er), correlation, count)
    else:
        unit = lattice_states(law_of(scenario.ir), law_of(scenario.er), count)
    mean_h, mean_g = mean_gains(scenario)
    return States(unit.h * mean_h, unit.g * mean_g, unit.weight, unit.discrete)


@lru_cache(maxsize=6)
def lattice_states(ir: Law, er: Law, count: int) -> States:
    """A Fibonacci lattice over the two quantiles: the most even grid there is in two dimensions."""
    stride, size = 1, 2
    while size < count:
        stride, size = size, stride + size
    index = np.arange(size)
    h, h_weight = _stretched(ir, (index * stride % size + 0.5) / size, LOW)
    g, g_weight = _stretched(er, (index + 0.5) / size, HIGH)
    return States(h, g, h_weight * g_weight / np.sum(h_weight * g_weight))


@lru_cache(maxsize=4)
def _correlated_states(ir: Law, er: Law, correlation: float, count: int) -> States:
    from scipy.stats.qmc import Sobol

    # Four dimensions need more points than two.
    points = Sobol(4, bits=52, rng=0).random_base2(min((4 * count).bit_length(), 20)).T
    h, h_weight = _stretched(ir, points[0], LOW)
    leader, phase_weight = ir.scatter_behind(h, points[3])
    own_gain, own_weight = _stretched(Rayleigh(), points[1], HIGH)
    own = np.sqrt(own_gain) * np.exp(2j * np.pi * points[2])
    g = gain_of(er.shape(correlate(leader, own, correlation)[None]))
    weight, order = h_weight * phase_weight * own_weight, np.argsort(g)
    return States(h[order], g[order], weight[order] / weight.sum())


def _stretched(law: Law, shares: Array, tail: int) -> tuple[Array, Array]:
    """Gains and weights at evenly spread shares, moved outwards to resolve both tails.

    One tail goes further: h's LOW one decides rare outages, and g's HIGH one the harvest.
    """
    even = logit(shares)
    deep = np.where(even * tail > 0, even, 0)
    odds = np.clip(1.5 * even + 0.25 * deep**3, -60, 60)
    below, above = expit(odds), expit(-odds)
    weight = below * above * (1.5 + 0.75 * deep**2) / (shares * (1 - shares))
    return law.quantile(below, above), weight
