"""Weighted fading states, over which the solver takes its expectations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import joint_fading, listeners_of, mean_gains, unit_trace
from swiptsim.model.rare_ers import jams_every_er, rare_ers_of
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams import exact_gains, tilted_gains
from swiptsim.physics.draws import generator
from swiptsim.physics.fading import JointFading
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import over_noise, secrecy_rate, sinr
from swiptsim.policy.lattice import Lattice, scatter_points
from swiptsim.policy.sobol import Tails, scatter_sample
from swiptsim.policy.state_counts import HIGH_PEAK, ROUGH, is_sampled
from swiptsim.scenario.schema import Scenario

# States that fit the processor's cache, and whose dot products BLAS never splits over threads.
CHUNK = 8192
# Below these chances the usual Sobol states are too few, and the ERs' rare channels are added.
RARE_GAIN = 0.02  # of a secrecy rate or a harvest above 0
RARE_OUTAGE = 1e-4
NOTABLE_HARVEST = 1e-3  # of the largest in any state
TRIED_ALPHAS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class States(PerBlock):
    """Power gains and their probabilities: E[f] = Σ weight·f(h, g)."""

    gains: Gains
    weight: Array  # sums to 1
    discrete: bool = False  # whether the states are the distribution itself, ties and all
    plane: Array | None = None  # of optimal beams that were aimed by estimates; see `plane_of`

    def tilted(self, tilt: Array | None) -> Gains:
        return tilted_gains(self.gains, tilt, self.plane)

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


def fading_states(scenario: Scenario, lattice: Lattice, whole_trace: bool = True) -> States:
    """The scenario's fading on the lattice, or the rows of its trace."""
    means = mean_gains(scenario)
    listeners = listeners_of(scenario)
    if is_sampled(scenario):
        setting = joint_fading(scenario), tuple(means), scenario.beams, listeners
        few = _sobol_states(*setting, Lattice(ROUGH, all_tails=True), tails_of(scenario))
        return _sobol_states(*setting, lattice, _tails_needed(scenario, few))
    if not scenario.recording:
        return _scaled(unit_states(joint_fading(scenario), lattice), means)
    trace = unit_trace(scenario)
    trace = trace[..., :: 1 if whole_trace else max(1, trace.shape[-1] // lattice.count)]
    if scenario.tx.antennas == 1:  # only then can rows tie
        links = gain_of(trace[:, 0])
        return _scaled(observed_states(links[0], links[1:]), means)
    rows = trace.shape[-1]
    gains = _gains_of(trace, means, scenario.beams, listeners)
    return States(gains, np.full(rows, 1 / rows), discrete=True)


def _scaled(unit: States, means: list[float]) -> States:
    mean_h, *mean_g = means
    gains = Gains(unit.gains.h * mean_h, unit.gains.g * np.array(mean_g)[:, None])
    return replace(unit, gains=gains)


def _gains_of(unit: Array, means: Sequence[float], beams: str, listeners: Listeners) -> Gains:
    """From channels of unit mean power, of shape (links, antennas, states)."""
    links = np.sqrt(means)[:, None, None] * unit
    return exact_gains(beams, links[0], links[1:], listeners)


def tails_of(scenario: Scenario) -> Tails:
    has_high_peak = scenario.tx.peak_power > HIGH_PEAK * scenario.tx.average_power
    return Tails(strong_ers=has_high_peak, aligned_ers=scenario.beams != "shared")


def _tails_needed(scenario: Scenario, few: States) -> Tails:
    """The usual tails, and those of whatever these few usual states show to be rare."""
    rate = _rate_at_peak(scenario, few.gains)
    is_aimed = scenario.beams == "optimal"  # such a beam can always avoid the ER
    rare_rate = not is_aimed and few.weight @ (rate > 0) < RARE_GAIN
    rare_outage = few.weight @ (rate < scenario.policy.target_rate) < RARE_OUTAGE
    rare_outage &= not jams_every_er(scenario)  # else the IR's fades alone decide it
    # Tails cost a mean rate some accuracy, so with AN they serve only the outage objective.
    rare_outage &= scenario.policy.objective == "outage" or scenario.policy.fixed_alpha == 0
    rare_harvest = _chance_of_harvest(scenario, few) < RARE_GAIN

    usual = tails_of(scenario)
    if not (rare_rate or rare_outage or rare_harvest):
        return usual
    aligned = bool(rare_outage and usual.aligned_ers)
    peaks = bool(rare_outage or rare_harvest)
    ers = replace(rare_ers_of(scenario), fades=bool(rare_rate), peaks=peaks, aligned=aligned)
    return Tails(usual.strong_ers, usual.aligned_ers and not aligned, ers, bool(rare_rate))


def _chance_of_harvest(scenario: Scenario, states: States) -> float:
    """How often the worst-placed ER harvests a notable amount. A demand brings peak power."""
    has_demand = any(er.min_harvest for er in scenario.receivers)
    power = scenario.tx.peak_power if has_demand else scenario.tx.average_power
    harvests = harvester_of(scenario)(states.gains.g * power)
    is_notable = harvests > NOTABLE_HARVEST * harvests.max(axis=1, keepdims=True)
    return float(np.min(is_notable @ states.weight))


def _rate_at_peak(scenario: Scenario, gains: Gains) -> Array:
    """Roughly the highest secrecy rate that each state allows."""
    power = scenario.tx.peak_power
    fixed = scenario.policy.fixed_alpha
    a = over_noise(gains.h, scenario.ir.noise)
    an_gain = 0.0 if scenario.cancels_an else over_noise(gains.an_at_ir, scenario.ir.noise)
    rates = []
    for alpha in TRIED_ALPHAS if fixed is None else [fixed]:
        er_sinr = listeners_of(scenario).sinr(gains, scenario.er.noise, power, alpha)
        rates.append(secrecy_rate(sinr(a, an_gain, power, alpha), er_sinr))
    return np.max(rates, axis=0)


@lru_cache(maxsize=8)
def unit_states(fading: JointFading, lattice: Lattice) -> States:
    """Gains of unit mean for one ER, in order of g."""
    ir_scatter, er_scatter, weight = scatter_points(fading, lattice)
    h, g = map(gain_of, fading.channels(ir_scatter[None], [er_scatter[None]]))
    return States(Gains(h, g[None]), weight)[np.argsort(g, kind="stable")]


@lru_cache(maxsize=6)
def _sobol_states(
    fading: JointFading,
    means: tuple[float, ...],
    beams: str,
    listeners: Listeners,
    lattice: Lattice,
    tails: Tails,
) -> States:
    """For any number of ERs and antennas, on as many points as the lattice would have."""
    rng = generator(0, "fading states", lattice.shift)
    parts = []
    for ir_scatter, own, weight in scatter_sample(fading, lattice.count, rng, tails):
        unit = np.array(fading.channels(ir_scatter[None], own[:, None]))
        parts.append(States(_gains_of(unit, means, beams, listeners), weight))
    states = States.join(parts)
    return replace(states, weight=states.weight / states.weight.sum())
