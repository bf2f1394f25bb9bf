"""Weighted fading states, over which the solver takes its expectations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from swiptsim.model.links import joint_fading, mean_gains, unit_trace
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.draws import generator
from swiptsim.physics.fading import JointFading
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.policy.lattice import Lattice, scatter_points
from swiptsim.policy.sobol import scatter_sample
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
class States(PerBlock):
    """Power gains and their probabilities: E[f] = Σ weight·f(h, g)."""

    gains: Gains
    weight: Array  # sums to 1
    discrete: bool = False  # whether the states are the distribution itself, ties and all

    def __len__(self) -> int:
        return len(self.weight)

    def chunks(self) -> Iterator["States"]:
        """The states, CHUNK at a time. Their weights stay shares of the whole."""
        for start in range(0, len(self), CHUNK):
            yield self[start : start + CHUNK]


def observed_states(h: Array, g: Array) -> States:
    """The distribution of these observations, each distinct one once, in order of g."""
    rows = np.array([h, *g])
    rows = rows[:, np.lexsort(rows)]
    is_new = np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))
    counts = np.diff(np.flatnonzero(is_new), append=len(h))
    distinct = np.ascontiguousarray(rows[:, is_new])
    return States(Gains(distinct[0], distinct[1:]), counts / len(h), discrete=True)


def is_sampled(scenario: Scenario) -> bool:
    """Whether the links are too many for a lattice, so that Sobol points take its place."""
    return len(scenario.receivers) > 1 and not scenario.trace


def state_count(scenario: Scenario) -> int:
    """How many states a solve starts with. It takes more if its error is too large."""
    return min(_states_needed(scenario), most_states(scenario))


def _states_needed(scenario: Scenario) -> int:
    peak_to_average = scenario.tx.peak_power / scenario.tx.average_power
    linear = scenario.harvester.is_linear  # else a state costs some thirty times as much
    if peak_to_average > VERY_HIGH_PEAK:
        return FINEST if linear else FINE
    if peak_to_average > HIGH_PEAK:
        return FINE if linear else USUAL
    if not linear:
        return COARSE
    if is_sampled(scenario):
        return USUAL
    # Outage is a step, and needs more states than the smooth rate; each costs less, too.
    return FINE if scenario.policy.objective == "outage" else USUAL


def most_states(scenario: Scenario) -> int:
    """How far a solve may refine, which is less where a state costs more."""
    costly_features = (not scenario.harvester.is_linear) + is_sampled(scenario)
    return (FINEST, FINE, COARSE)[costly_features]


def fading_states(scenario: Scenario, lattice: Lattice, whole_trace: bool = True) -> States:
    """The scenario's fading on the lattice, or the rows of its trace."""
    if scenario.recording:
        links = gain_of(unit_trace(scenario))
        step = 1 if whole_trace else max(1, links.shape[1] // lattice.count)
        unit = observed_states(links[0, ::step], links[1:, ::step])
    elif is_sampled(scenario):
        unit = _sobol_states(joint_fading(scenario), lattice, has_high_peak(scenario))
    else:
        unit = unit_states(joint_fading(scenario), lattice)
    mean_h, *mean_g = mean_gains(scenario)
    gains = Gains(unit.gains.h * mean_h, unit.gains.g * np.array(mean_g)[:, None])
    return replace(unit, gains=gains)


def has_high_peak(scenario: Scenario) -> bool:
    return scenario.tx.peak_power > HIGH_PEAK * scenario.tx.average_power


@lru_cache(maxsize=8)
def unit_states(fading: JointFading, lattice: Lattice) -> States:
    """Gains of unit mean for one ER, in order of g."""
    ir_scatter, er_scatter, weight = scatter_points(fading, lattice)
    h, g = map(gain_of, fading.channels(ir_scatter[None], [er_scatter[None]]))
    return States(Gains(h, g[None]), weight)[np.argsort(g, kind="stable")]


@lru_cache(maxsize=4)
def _sobol_states(fading: JointFading, lattice: Lattice, high_peak: bool) -> States:
    """Gains of unit mean for any number of ERs, on as many points as the lattice would have."""
    rng = generator(0, "fading states", lattice.shift)
    parts = []
    for ir_scatter, own, weight in scatter_sample(fading, lattice.count, rng, high_peak):
        h, *g = map(gain_of, fading.channels(ir_scatter[None], own[:, None]))
        parts.append(States(Gains(h, np.array(g)), weight))
    states = States.join(parts)
    return replace(states, weight=states.weight / states.weight.sum())
