"""Weighted fading states, over which the solver takes its expectations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.beams.beamformers import Beamformer, tilted_gains
from swiptsim.physics.channels.fading import JointFading
from swiptsim.physics.channels.rare_states import RareErs
from swiptsim.physics.channels.rows import Drawn
from swiptsim.physics.decision import Decision
from swiptsim.physics.draws import generator
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.physics.outcome import Link, Outcomes, Receivers
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.policy.sampling.lattice import Lattice, scatter_points
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.sobol import Tails, scatter_sample
from swiptsim.policy.sampling.state_counts import ROUGH

# States that fit the processor's cache, and whose dot products BLAS never splits over threads.
CHUNK = 8192

# Below these chances the usual Sobol states are too few, and the ERs' rare channels are added.
RARE_GAIN = 0.02  # of a secrecy rate or a harvest above 0
RARE_OUTAGE = 1e-4
NOTABLE_HARVEST = 1e-3  # of the largest in any state
TRIED_ALPHAS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class States(PerBlock):
    """True power gains and their probabilities: E[f] = Σ weight·f(h, g).

    The fields from `belief` on are for a sample of the protocol. Without them the Tx knows the
    gains, and the IR its channel and the key.
    """

    gains: Gains
    weight: Array  # sums to 1
    discrete: bool = False  # whether the states are the distribution itself, ties and all
    belief: Belief | None = None
    plane: Array | None = None  # of tilting beams that were aimed by estimates; see `plane_of`
    key_ok: Array | None = None
    residual: Array | None = None  # ρ, the gain of the AN that the IR fails to cancel
    # For an IR that decodes with its estimate: u − ũ on the message's beam, and on any `aside`.
    errors: Array | None = None

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def known(self) -> Belief:
        """What the Tx decides from."""
        return self.belief or Belief(self.gains, np.zeros(len(self), int))

    def link(self, receivers: Receivers, decision: Decision | None = None) -> Link:
        """As a decision leaves it, whatever its p, α and split."""
        tilt = decision.tilt if decision else None
        gains = tilted_gains(self.gains, tilt, self.plane)
        error = None
        if (e := self.errors) is not None:
            error = gain_of(e[0] if tilt is None else np.cos(tilt) * e[0] + np.sin(tilt) * e[1])
        residual = 0.0 if self.residual is None else self.residual
        return Link(receivers, decision.acting_on(gains) if decision else gains, residual, error)

    def outcomes(self, receivers: Receivers, decision: Decision) -> Outcomes:
        return Outcomes(self.link(receivers, decision), decision)

    def chunks(self, size: int = CHUNK) -> Iterator["States"]:
        """The states, so many at a time. Their weights stay shares of the whole."""
        for start in range(0, len(self), size):
            yield self[start : start + size]

    def normalised(self) -> "States":
        return replace(self, weight=self.weight / self.weight.sum())


def observed_states(h: Array, g: Array) -> States:
    """The distribution of these observations, each distinct one once, in order of g."""
    rows = np.array([h, *g])
    rows = rows[:, np.lexsort(rows)]
    is_new = np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0))
    counts = np.diff(np.flatnonzero(is_new), append=len(h))
    distinct = np.ascontiguousarray(rows[:, is_new])
    return States(Gains(distinct[0], distinct[1:]), counts / len(h), discrete=True)


def fading_states(links: Links, lattice: Lattice, whole_trace: bool = True) -> States:
    """The fading on the lattice, the rows of a trace, or as many of a model's as it has points."""
    beams = links.beamformer, links.listeners
    if isinstance(model := links.rows, Drawn):
        if (lattice.count, lattice.shift) not in links.drawn:
            rng = generator(0, "fading states", lattice.shift)
            sizes = np.diff([*range(0, lattice.count, model.at_once), lattice.count]).tolist()
            parts = [_gains_of(model.sample(size, rng), links.means, *beams) for size in sizes]
            links.drawn[lattice.count, lattice.shift] = Gains.join(parts)
        drawn = links.drawn[lattice.count, lattice.shift]
        return States(drawn, np.full(lattice.count, 1 / lattice.count))
    if links.is_sampled:
        shape = _least_of_means(links)
        states = _sobol_states(links.fading, shape, *beams, lattice, links.tails)
        return _scaled(states, np.divide(links.means, shape).tolist())
    if links.trace is None:
        return _scaled(unit_states(links.fading, lattice), links.means)
    step = 1 if whole_trace else max(1, links.trace.shape[-1] // lattice.count)
    trace = links.trace[..., ::step]
    if links.fading.antennas == 1:  # only then can rows tie
        gains = gain_of(trace[:, 0])
        return _scaled(observed_states(gains[0], gains[1:]), links.means)
    rows = trace.shape[-1]
    return States(_gains_of(trace, links.means, *beams), np.full(rows, 1 / rows), discrete=True)


def _scaled(unit: States, means: Sequence[float]) -> States:
    mean_h, *mean_g = means
    return replace(unit, gains=unit.gains.scaled(mean_h, np.array(mean_g)[:, None]))


def _least_of_means(links: Links) -> tuple[float, ...]:
    """What the gains need of the means beyond a factor, so that other distances share states."""
    if not links.beamformer.ignores_sizes:
        return links.means
    _, *mean_g = links.means
    if links.listeners.combines and not links.beamformer.is_shared:
        return 1.0, *(mean / mean_g[0] for mean in mean_g)
    return (1.0,) * len(links.means)


def _gains_of(
    unit: Array, means: Sequence[float], beamformer: Beamformer, listeners: Listeners
) -> Gains:
    """From channels of unit mean power, of shape (links, antennas, states)."""
    links = np.sqrt(means)[:, None, None] * unit
    return beamformer.exact_gains(links[0], links[1:], listeners)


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
    beamformer: Beamformer,
    listeners: Listeners,
    lattice: Lattice,
    tails: Tails,
) -> States:
    """For any number of ERs and antennas, on as many points as the lattice would have."""
    rng = generator(0, "fading states", lattice.shift)
    parts = []
    for scatter in scatter_sample(fading, lattice.count, rng, tails):
        unit = np.array(fading.channels(scatter.ir[None], scatter.own[:, None]))
        parts.append(States(_gains_of(unit, means, beamformer, listeners), scatter.weight))
    return States.join(parts).normalised()


@dataclass(frozen=True)
class Probe:
    """What a Tx might send. A few Sobol states then show which rare ones its theory hinges on.

    Attributes:
        peak, harvest_power: In W, for the secret and for the harvest.
        alpha: The share of AN, if it is fixed.
        target_rate: That of an outage, or None if no rare channel of an ER need be drawn for it.
        rare_ers: All rare channels that could be drawn.
    """

    receivers: Receivers
    peak: float
    harvest_power: float
    alpha: float | None
    target_rate: float | None
    rare_ers: RareErs

    def tails(self, links: Links) -> Tails:
        """The usual tails of these links, and those of whatever is rare."""
        few = fading_states(links, Lattice(ROUGH, all_tails=True))
        alphas = TRIED_ALPHAS if self.alpha is None else [self.alpha]
        sent = [Decision(np.array([self.peak]), np.array([alpha])) for alpha in alphas]
        rate = np.max([few.outcomes(self.receivers, each).secrecy_rate for each in sent], axis=0)
        # A message that tilts can always avoid the ER.
        rare_rate = bool(few.weight @ (rate > 0) < RARE_GAIN) and not links.beamformer.tilts
        rare_outage = False
        if self.target_rate:
            rare_outage = bool(few.weight @ (rate < self.target_rate) < RARE_OUTAGE)
        peaks = rare_outage or self._chance_of_harvest(few) < RARE_GAIN

        usual = links.tails
        if not (rare_rate or peaks):
            return usual
        aligned = rare_outage and usual.aligned_ers
        ers = replace(self.rare_ers, fades=rare_rate, peaks=peaks, aligned=aligned)
        strong_ir = usual.strong_ir or rare_rate
        return Tails(usual.strong_ers, usual.aligned_ers and not aligned, ers, strong_ir)

    def _chance_of_harvest(self, states: States) -> float:
        """How often the worst-placed ER harvests a notable amount."""
        harvests = self.receivers.harvester(states.gains.g * self.harvest_power)
        is_notable = harvests > NOTABLE_HARVEST * harvests.max(axis=1, keepdims=True)
        return float(np.min(is_notable @ states.weight))
