"""The robust rule: the optimal decision for the expected gains, and then a measured correction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import VARIABLES, Decision
from swiptsim.physics.estimates.belief import age_group
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.policy.cells import band_of
from swiptsim.policy.choices.base import Choices
from swiptsim.policy.choices.shortcuts import chooser_for
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.rules.base import Decides
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.policy.value import NOTHING

# A plan's strain is its share of the peak power. It passes 1 where the plan misses its target
# rate, or costs more than that is worth. Plans of no power, and of the peak, have their own cells.
BELOW_PEAK = (0, 0.004, 0.03, 0.12, 0.25, 0.35, 0.5, 0.6, 0.7, 0.85)
STRAIN_EDGES = (*BELOW_PEAK, 0.999, 1.001, 1.1, 1.25, 1.5, 3)
# The IR's lead is its SNR over the ERs', over 2^r0 if there is a target. Above 1, AN is optional.
LEAD_EDGES = (1, 1.5, 2.5, 6)


# What a correction starts from: the peak power with even shares and no tilt, or one of three plans.
PEAK, SECRET, HARVEST_ONLY, WITHOUT_AN = range(4)


@dataclass(frozen=True)
class Planned(PerBlock):
    """Each block's best decisions if its gains were as expected, and its cell of like blocks."""

    secret: Decision  # also where that is out of reach, or not worth its cost
    harvest_only: Decision
    without_an: Decision
    advantage: Array  # of the first, in bit/s/Hz
    cell: Array

    def start(self, start: Values, choices: Choices) -> Decision:
        plans = self.secret, self.harvest_only, self.without_an
        blocks = len(self.cell)
        entry = np.asarray(start, np.intp) * blocks + np.arange(blocks)
        values = {}
        for name in choices.variables:
            at_peak = np.full(blocks, VARIABLES[name].at_peak(choices.peak))
            values[name] = np.array([at_peak, *(plan.value(name) for plan in plans)]).take(entry)
        return Decision.of(**values)


class Correction(NamedTuple):
    """Each field is a number, or has one for each cell or block.

    Attributes:
        start: PEAK, SECRET, HARVEST_ONLY or WITHOUT_AN.
        factor: On its power.
        lean: What becomes of α = 1/2. The odds of any other α change by the same factor.
        split_lean: The same for the split of an IR that harvests.
    """

    start: Values
    factor: Values
    lean: Values
    split_lean: Values = 0.5

    def applied(self, start: Decision, peak: float) -> Decision:
        """The power stays within the peak, in W.

        >>> plan = Decision(power=np.array([0.1]), alpha=np.array([0.2]))
        >>> corrected = Correction(SECRET, factor=2.0, lean=0.8).applied(plan, peak=1.0)
        >>> corrected.power, corrected.alpha
        (array([0.2]), array([0.5]))
        """
        power = np.minimum(self.factor * start.power, peak)
        split = None if start.split is None else _leaning(start.split, self.split_lean)
        return replace(start, power=power, alpha=_leaning(start.alpha, self.lean), split=split)


def _leaning(share: Array, lean: Values) -> Array:
    part = lean * share
    return part / (part + (1 - lean) * (1 - share) + TINY)


UNCORRECTED = Correction(SECRET, 1.0, 0.5)


@dataclass(frozen=True)
class Expectation:
    """Each true gain's mean, as a straight line in its own estimate and in that of h.

    Attributes:
        from_ages: The pilot age at which each group of ages begins.
        lines: By field of `Gains`: the offset, the slope in its own estimate, and the slope in h.
            Each has the field's rows, and then a column per group.
    """

    from_ages: tuple[int, ...]
    lines: dict[str, list[Any]]

    def __call__(self, estimates: Gains, pilot_age: Array | int) -> Gains:
        group = age_group(self.from_ages, pilot_age)
        expected = {}
        for name, lines in self._lines.items():
            offset, own_slope, h_slope = lines[..., group]
            own = getattr(estimates, name)
            gain = offset + h_slope * estimates.h + (0.0 if own is None else own_slope * own)
            expected[name] = np.maximum(gain, 0.0)
        return Gains(**expected)

    @cached_property
    def _lines(self) -> dict[str, Array]:
        return {name: np.array(lines, float) for name, lines in self.lines.items()}


@dataclass(frozen=True)
class Planner:
    """Cells are by pilot age, expected h, strain and lead. With a demand, they are also by the
    reward for a watt, and by whether the harvest alone pays for any power.

    Attributes:
        plain: It has one set of prices.
        for_harvest: Whether to plan as if information were worth nothing.
        rewards: Each harvest's weight in that reward.
        without_an: The optimum with α = 0, where α is free. It has one set of prices too.
    """

    expectation: Expectation
    plain: DualRule
    for_harvest: bool = False
    rewards: tuple[float, ...] = ()
    h_edges: tuple[float, ...] = ()
    reward_edges: tuple[float, ...] = ()
    without_an: DualRule | None = None
    # Files that lack these were made with the defaults, so pass any others to the planner.
    strain_edges: tuple[float, ...] = STRAIN_EDGES
    lead_edges: tuple[float, ...] = LEAD_EDGES

    def __call__(self, estimates: Gains, pilot_age: Array | int) -> Planned:
        subproblem = self.plain.subproblem
        (prices,) = self.plain.mixture
        gains = self.expectation(estimates, pilot_age)
        chooser = chooser_for(replace(subproblem, value=NOTHING), gains)
        secret = harvest_only = chooser.decide(prices)
        if not self.for_harvest:
            chooser = chooser_for(subproblem, gains)
            secret = chooser.attempt(prices)
        outcomes = chooser.outcomes(secret)
        strain = secret.power / subproblem.choices.peak
        lead = chooser.a / subproblem.receivers.pooled(gains.g)
        if subproblem.value.has_target and not self.for_harvest:
            strain = strain * 2 ** np.maximum(subproblem.value.target - outcomes.advantage, 0.0)
            strain = np.maximum(strain, prices.cost(outcomes))
            lead /= 2**subproblem.value.target
        axes = [(self.h_edges, gains.h), (self.strain_edges, strain)]
        axes.append((self.lead_edges, lead * (not self.for_harvest)))
        if self.reward_edges:
            axes += [(self.reward_edges, self.reward(gains)), ((0.0,), harvest_only.power)]
        cell = age_group(self.expectation.from_ages, pilot_age)
        for edges, values in axes:
            cell = cell * (len(edges) + 1) + band_of(edges, values)
        without_an = self.without_an.decide(gains, 0) if self.without_an else secret
        return Planned(secret, harvest_only, without_an, outcomes.advantage, cell)

    def reward(self, gains: Gains) -> Array:
        """On the beam that serves the harvest better."""
        beams = [[*gains.g, gains.h], [*gains.an_at_ers, gains.an_at_ir]]
        return np.maximum(*(np.dot(self.rewards, rows[: len(self.rewards)]) for rows in beams))

    @property
    def cells(self) -> int:
        axes = [self.h_edges, self.strain_edges, self.lead_edges]
        if self.reward_edges:
            axes += [self.reward_edges, (0.0,)]
        return len(self.expectation.from_ages) * math.prod(len(edges) + 1 for edges in axes)


@dataclass(frozen=True)
class CorrectedRule(Decides):
    """The corrections of a planner's plans.

    Attributes:
        cells: Those that have a correction. The others are too rare to have been sampled.
        corrections: For each choice, a `Correction` with an entry for each of these cells.
    """

    planner: Planner
    shares: list[float]
    cells: list[int]
    corrections: list[list[list[float]]]

    def __post_init__(self) -> None:
        shape = len(self.shares), len(UNCORRECTED), len(self.cells)
        if np.shape(self.corrections) != shape or max(self.cells) >= self.planner.cells:
            raise ValueError("the corrections do not fit their cells")

    def __hash__(self) -> int:
        return hash(self.planner.h_edges)  # lists have none, and equality compares the rest

    @property
    def uses_an(self) -> bool:
        return self.planner.plain.uses_an

    def decide(self, gains: Gains, choice: Array | int, pilot_age: Array | int = 0) -> Decision:
        return self.corrected(self.planner(gains, pilot_age), choice)

    def each_choice(self, gains: Gains, pilot_age: Array) -> Iterator[tuple[float, Decision]]:
        return self.each_correction(self.planner(gains, pilot_age))

    def each_correction(self, planned: Planned) -> Iterator[tuple[float, Decision]]:
        for choice, share in enumerate(self.shares):
            yield share, self.corrected(planned, choice)

    def corrected(self, planned: Planned, choice: Array | int) -> Decision:
        entry = choice * self.planner.cells + planned.cell
        correction = Correction(*self._table.take(entry, axis=1))
        choices = self.planner.plain.subproblem.choices
        return correction.applied(planned.start(correction.start, choices), choices.peak)

    @cached_property
    def _table(self) -> Array:
        """With a row per field, and a column for each choice and cell."""
        table = np.tile(np.array(UNCORRECTED)[:, None], (len(self.shares), 1, self.planner.cells))
        table[..., self.cells] = self.corrections
        return np.hstack(list(table))
