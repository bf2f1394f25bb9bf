"""What the online Tx makes of its latest blocks: a plan to price, and the harvest to count.

Each method gets the subproblem with the peak power that the Tx can afford so far.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from swiptsim.model.pilots import uplink_pilots
from swiptsim.model.problem import knowledge_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.estimates.posterior import GainPosterior, SpreadPosterior
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Harvester
from swiptsim.physics.signals.secrecy import over_noise
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.choices.constellations import best_split
from swiptsim.policy.choices.shortcuts import chooser_for
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.constraints import HARVEST, Prices
from swiptsim.policy.knowledge.base import LevelPlan, Plan, StatePlan
from swiptsim.policy.sampling.states import States
from swiptsim.scenario.schema import Scenario

WINDOW_RANGE = (8192, 65536)  # blocks: longer is steadier, shorter follows a change sooner
FADES_PER_WINDOW = 256  # fixes the mean gain to about 6 %
PEAKS_PER_WINDOW = 16  # blocks at peak power that a window's budget must pay for, to price them
STRONGEST_STATES = 1024  # those of the highest g decide the harvest, so a plan keeps them all
OTHER_STATES = 4096  # and about this many of the rest


class FromPilots:
    """It replaces each estimate of an ER's gain by the true gain that it then expects."""

    def __init__(self, scenario: Scenario) -> None:
        self._error_variances, self._pilot_every = pilots_of(scenario)
        self._directions = scenario.tx.antennas - 1  # of the null space
        self._posteriors: list[GainPosterior] = []
        self._an_posteriors: list[SpreadPosterior] = []

    def configure(self, scenario: Scenario, subproblem: Subproblem) -> None:
        """Take the set-up that holds from the next block on."""
        self._splitter = subproblem.receivers.splitter
        noise = 0.0 if scenario.protocol.ideal else scenario.tx.noise * scenario.tx.antennas
        self._ir_error_variance = noise / uplink_pilots(scenario)[0] ** 2

    def fit(self, window: Belief) -> None:
        gains = window.estimates
        self._posteriors = [
            GainPosterior(estimates, window.age, variance, self._pilot_every)
            for estimates, variance in zip(gains.g, self._error_variances, strict=True)
        ]
        if self._splitter:
            known = gains.h, window.age, self._ir_error_variance, self._pilot_every
            self._ir_posterior = GainPosterior(*known)
        if gains.g_an is not None:
            pairs = zip(gains.g_an, self._posteriors, strict=True)
            self._an_posteriors = [SpreadPosterior(*pair, self._directions) for pair in pairs]

    def window_length(self, headroom: float) -> int:
        """How many blocks to learn from: more for a high peak, slow fading or weak pilots."""
        shortest, longest = WINDOW_RANGE
        needs: list[float] = [shortest]
        for posterior in (each for each in self._posteriors if each.mean):
            # 1 − r grows with the square of the lag, so this is the lag at which a fade is over.
            fade = self._pilot_every / np.sqrt(max(1 - posterior.correlation, 1 / longest**2))
            noise_factor = 1 + posterior.error_variance / posterior.mean
            needs += [PEAKS_PER_WINDOW * headroom, FADES_PER_WINDOW * fade, shortest * noise_factor]
        return int(min(max(needs), longest))

    def plan(self, subproblem: Subproblem, window: Belief) -> Plan:
        return StatePlan(subproblem, _thinned_states(self._expected(window)))

    def decide(
        self, subproblem: Subproblem, mixture: Sequence[Prices], blocks: Belief, choice: Array
    ) -> Decision:
        chooser = chooser_for(subproblem, self._expected(blocks))
        return chooser.decide(Prices.picked(mixture, choice))

    def alpha_for(self, subproblem: Subproblem, blocks: Belief, decision: Decision) -> Array:
        """The α for a decision whose power was cut."""
        if not subproblem.is_on_one_beam or self._splitter:  # these have no formula for it
            return decision.alpha
        receivers = subproblem.receivers
        gains = self._expected(blocks)
        a = over_noise(gains.h, receivers.ir_noise)
        return best_split(receivers.modulation, a, receivers.pooled(gains.g)).alpha(decision.power)

    def harvests(
        self, harvesters: Sequence[Harvester], blocks: Belief, decision: Decision
    ) -> tuple[Array, Array]:
        """In W with a row per harvest: what these blocks should give, and what a plan counts."""
        expected = self._expected(blocks)
        message = decision.power
        from_an = np.zeros(expected.g.shape)
        if expected.g_an is not None:
            message = (1 - decision.alpha) * decision.power
            from_an = expected.g_an * decision.alpha * decision.power
        counted, planned = np.empty((2, *expected.g.shape))
        for row, (harvester, posterior) in enumerate(
            zip(harvesters, self._posteriors, strict=True)
        ):
            known = blocks.estimates.g[row], blocks.age, from_an[row]
            counted[row] = posterior.expected_harvest(harvester, message, *known)
            planned[row] = harvester(expected.g[row] * message + from_an[row])
        if not self._splitter:
            return counted, planned
        split = self._splitter.in_force(decision.split)
        of_signal, of_time = self._splitter.for_harvester(split)
        at_ir = self._splitter.harvester, of_signal * message, blocks.estimates.h, blocks.age
        counted = np.vstack([counted, of_time * self._ir_posterior.expected_harvest(*at_ir)])
        return counted, np.vstack([planned, self._splitter.harvest(expected.h * message, split)])

    def _expected(self, blocks: Belief) -> Gains:
        def expected(posteriors: Sequence[GainPosterior | SpreadPosterior], rows: Array) -> Array:
            pairs = zip(posteriors, rows, strict=True)
            return np.array([each.expected_gain(row, blocks.age) for each, row in pairs])

        gains = blocks.estimates
        g_an = None if gains.g_an is None else expected(self._an_posteriors, gains.g_an)
        return replace(gains, g=expected(self._posteriors, gains.g), g_an=g_an)


class FromLaw:
    """Without the ERs' pilots it takes their law from the scenario, and learns that of h."""

    def configure(self, scenario: Scenario, subproblem: Subproblem) -> None:
        self._setup = scenario, subproblem
        vars(self).pop("_table", None)

    def fit(self, window: Belief) -> None:
        """Only estimates of g need a fit."""

    def window_length(self, headroom: float) -> int:
        return int(np.clip(PEAKS_PER_WINDOW * headroom, *WINDOW_RANGE))

    def plan(self, subproblem: Subproblem, window: Belief) -> Plan:
        cells = np.bincount(self._cell_of(window), minlength=len(self._table.weight))
        table = replace(self._table, weight=cells / cells.sum())
        return table.part(np.flatnonzero(cells), subproblem.choices.peak)

    def decide(
        self, subproblem: Subproblem, mixture: Sequence[Prices], blocks: Belief, choice: Array
    ) -> Decision:
        cells, row = np.unique(self._cell_of(blocks), return_inverse=True)
        table = self._table.part(cells, subproblem.choices.peak)
        level = np.array([table.best_levels(prices) for prices in mixture])[choice, row]
        return Decision(table.power[level], table.alpha[row, level])

    def harvests(
        self, harvesters: Sequence[Harvester], blocks: Belief, decision: Decision
    ) -> tuple[Array, Array]:
        """Those of the nearest level, which is the decision's own unless its power was cut."""
        table = self._table
        cell = self._cell_of(blocks)
        powers = np.unique(table.power)
        level = np.minimum(powers.searchsorted(decision.power), len(powers) - 1)
        if len(table.power) > len(powers):  # each power is a level once for every α
            alphas = table.alpha[0, :: len(powers)]
            level += len(powers) * np.abs(alphas - decision.alpha[:, None]).argmin(axis=1)
        harvests = table.flow_at(HARVEST, cell, level)
        return harvests, harvests

    @cached_property
    def _table(self) -> LevelPlan:
        scenario, subproblem = self._setup
        return knowledge_of(scenario).plan(subproblem)

    def _cell_of(self, blocks: Belief) -> Array:
        return self._table.h_edges.searchsorted(blocks.estimates.h)


def pilots_of(scenario: Scenario) -> tuple[list[float], int]:
    """The variance of the error in each ER's estimate, and the blocks between pilots."""
    noise = 0.0 if scenario.protocol.ideal else scenario.tx.noise
    variances = [noise / pilot**2 for pilot in uplink_pilots(scenario)[1:]]
    return variances, scenario.frame().pilot_every


def _thinned_states(gains: Gains) -> States:
    """These blocks as states: all in which some ER is strong, and an even share of the rest."""
    g = gains.g if gains.g_an is None else np.maximum(gains.g, gains.g_an)
    strength = g / np.maximum(g.mean(axis=1, keepdims=True), TINY)
    order = _stable_order(strength.max(axis=0))
    strongest = order[-STRONGEST_STATES:]
    others = order[:-STRONGEST_STATES]
    step = len(others) // OTHER_STATES + 1
    sample = others[step // 2 :: step]
    weight = np.ones(len(sample) + len(strongest))
    weight[: len(sample)] = len(others) / max(len(sample), 1)
    return States(gains[np.append(sample, strongest)], weight / len(gains))


def _stable_order(values: Array) -> Array:
    """Only ties need the stable sort, which is several times as slow."""
    order = np.argsort(values)
    return order if np.diff(values[order]).all() else np.argsort(values, kind="stable")
