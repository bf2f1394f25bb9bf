"""Weighted fading states, over which the solver takes its expectations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from swiptsim.model.links import joint_fading, mean_gains, unit_trace
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.fading import JointFading
from swiptsim.policy.lattice import Lattice, scatter_points
from swiptsim.scenario.schema import Scenario

# States that fit the processor's cache, and whose dot products BLAS never splits over threads.
CHUNK = 8192
# Sizes of lattices, which are Fibonacci numbers.
ROUGH = 2584  # enough to find the neighbourhood of the multipliers
COARSE = 28_657  # for non-linear harvesters, whose states cost the most
USUAL = 75_025  # gives the paper's rate to 2e-5 bit/s/Hz
FINE = 317_811  # for outage, which is a step
FINEST = 1_346_269  # the most that a solve may take
# Ratios of peak to average power. The higher it is, the fewer states get the power.
HIGH_PEAK = 30
VERY_HIGH_PEAK = 1000


@dataclass(frozen=True)
class States:
    """Power gains and their probabilities, each of shape (states,): E[f] = Σ weight·f(h, g)."""

    h: Array
    g: Array
    weight: Array  # sums to 1
    discrete: bool = False  # whether the states are the distribution itself, ties and all

    def __len__(self) -> int:
        return len(self.h)

    def chunks(self) -> Iterator["States"]:
        """The states, CHUNK at a time. Their weights stay shares of the whole."""
        for start in range(0, len(self), CHUNK):
            part = slice(start, start + CHUNK)
            yield States(self.h[part], self.g[part], self.weight[part], self.discrete)


def observed_states(h: Array, g: Array) -> States:
    """The distribution of these observations, each distinct pair once, in order of g."""
    pairs, counts = np.unique(g + 1j * h, return_counts=True)
    return States(pairs.imag.copy(), pairs.real.copy(), counts / len(h), discrete=True)


def state_count(scenario: Scenario) -> int:
    """How many states a solve starts with. It takes more if its error is too large."""
    peak_to_average = scenario.tx.peak_power / scenario.tx.average_power
    linear = scenario.harvester.is_linear  # else a state costs some thirty times as much
    if peak_to_average > VERY_HIGH_PEAK:
        return FINEST if linear else FINE
    if peak_to_average > HIGH_PEAK:
        return FINE if linear else USUAL
    if not linear:
        return COARSE
    # Outage is a step, and needs more states than the smooth rate; each costs less, too.
    return FINE if scenario.policy.objective == "outage" else USUAL


def fading_states(scenario: Scenario, lattice: Lattice, whole_trace: bool = True) -> States:
    """The scenario's fading on the lattice, or the rows of its trace."""
    if scenario.recording:
        h, g = gain_of(unit_trace(scenario))
        step = 1 if whole_trace else max(1, len(h) // lattice.count)
        unit = observed_states(h[::step], g[::step])
    else:
        unit = unit_states(joint_fading(scenario), lattice)
    mean_h, mean_g = mean_gains(scenario)
    return States(unit.h * mean_h, unit.g * mean_g, unit.weight, unit.discrete)


@lru_cache(maxsize=8)
def unit_states(fading: JointFading, lattice: Lattice) -> States:
    """Gains of unit mean, in order of g."""
    ir_scatter, er_scatter, weight = scatter_points(fading, lattice)
    u, v = fading.channels(ir_scatter[None], er_scatter[None])
    h, g = gain_of(u), gain_of(v)
    order = np.argsort(g, kind="stable")
    return States(h[order], g[order], weight[order])
