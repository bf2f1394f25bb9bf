"""The search for each cell's best correction: a coarse grid, and then ever smaller steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Predictor
from swiptsim.physics.outcome import Outcomes
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.choices.splits import TINY
from swiptsim.policy.constraints import Constraints, Prices, Totals
from swiptsim.policy.dual.budgets import Budgets, Optimum
from swiptsim.policy.dual.search import TOLERANCE, find_optimum
from swiptsim.policy.evaluate import half_width
from swiptsim.policy.knowledge.base import TablePlan
from swiptsim.policy.knowledge.estimates.samples import KEPT_SEEDS, Check, Samples, plans_in
from swiptsim.policy.rules.corrected_rule import (
    HARVEST_ONLY,
    PEAK,
    SECRET,
    WITHOUT_AN,
    CorrectedRule,
    Correction,
    Planned,
    Planner,
)
from swiptsim.policy.sampling.states import CHUNK, States

# On a step, each cell would take just enough margin for its worst sampled block, and leave spare
# power unused. So the step from outage to none is softened over this share of the plans' error,
SOFTNESS = 0.25
SOFTNESS_RANGE = (1e-5, 0.05)  # but within these shares of the target rate.
# A thinned sample has about so many blocks, but no fewer than these in a cell that had them.
THINNED = 2**15
LEAST_THINNED = 64

# The first corrections of the plan for a secret, and those of the peak power.
FACTORS = (0.25, 0.5, 1, 1.4, 2, 4, 10, 40)
LEANS = (0, 0.02, 0.1, 0.27, 0.5, 0.8)
SPLIT_LEANS = (0.27, 0.6, 0.8, 0.95, 1)
OWN_POWERS = 8  # in equal ratios up to the peak,
LOWEST_POWER = 0.1  # from this share of the average
OWN_SPLITS = (0, 0.03, 0.1, 0.3, 0.6, 0.8)
OWN_ALPHAS = (0, 0.1, 0.5, 1)
# The first steps in the logarithms of the power and of the odds. They end near 2 % and 5 %.
POWER_STEP = 0.35
ODDS_STEP = 1.0
SHRINKING = 0.55
# How often they have shrunk in each round: on a thinned sample like the grid, and on the whole.
THIN_ROUNDS = (0, 1, 2, 3, 4)
WHOLE_ROUNDS = (3, 5)
PRICE_FACTORS = (0.01, 0.7, 1.4, 100)
ROUND_TOLERANCE = 1e-4
NEAR_LARGEST = 0.999  # of a largest harvest; there the prices are still moderate
CALIBRATIONS = 2


class Delivery(Protocol):
    """A code, whose rates come from the belief that `predictor` gives."""

    predictor: Predictor | None

    def __call__(self, states: States, decision: Decision) -> Array:
        """What counts in place of the secrecy rate."""


@dataclass(frozen=True)
class Chunk:
    """Some blocks, in the order of their cells."""

    states: States
    planned: Planned
    rows: slice  # of their cells, in the tables
    starts: Array  # the first block of each cell
    counts: Array  # and how many it has

    def per_block(self, table: Array) -> Array:
        return table[..., self.rows].repeat(self.counts, axis=-1)

    def spread(self, table: Array) -> Correction:
        return Correction(*self.per_block(table))

    def add_to(self, table: Array, values: Array) -> None:
        """Each cell's weighted sum of these values."""
        sums = np.add.reduceat(values * self.states.weight, self.starts, axis=-1)
        table[..., self.rows] += sums


class Trials:
    """What corrections give on the true channels of a sample, with a column for each one tried.

    Attributes:
        cells: Those that the sample fills. Tables have a row for each.
    """

    def __init__(
        self, sample: States, planned: Planned, subproblem: Subproblem, delivery: Delivery | None
    ) -> None:
        self._subproblem = subproblem
        self._delivery = delivery
        cells, row, counts = _rows_of(planned.cell)
        self.cells: list[int] = cells.tolist()
        self._weight = np.bincount(row, sample.weight)
        self._chunks = []
        order = np.argsort(row, kind="stable")
        for blocks in np.split(order, range(CHUNK, len(order), CHUNK)):
            rows, *places = np.unique(row[blocks], return_index=True, return_counts=True)
            own = sample[blocks], planned[blocks], slice(rows[0], int(rows[-1]) + 1)
            self._chunks.append(Chunk(*own, *places))
        self._softness = self._softness_in_cells(counts)
        # For each column: the correction in each cell, and each cell's sums.
        self._tried: list[Array] = []
        self._sums: list[dict[str, Array]] = []

    @property
    def plan(self) -> TablePlan:
        means = {
            name: np.stack([sums[name] for sums in self._sums], axis=-1) / self._weight[:, None]
            for name in self._sums[0]
        }
        return TablePlan(self._weight, means.pop("value")[0], means)

    def at(self, columns: Array) -> Correction:
        """Each cell's correction in its own column."""
        return Correction(*np.array(self._tried)[columns, :, np.arange(len(columns))].T)

    def add(self, corrections: Sequence[Correction]) -> None:
        """Try these, which must agree in what they start from."""
        if not corrections:
            return
        choices = self._subproblem.choices
        cells = len(self.cells)
        tables = [np.array([np.broadcast_to(one, cells) for one in each]) for each in corrections]
        sums: list[dict[str, Array]] = [{} for _ in corrections]
        for chunk in self._chunks:
            start = chunk.planned.start(chunk.spread(tables[0]).start, choices)
            link = chunk.states.link(self._subproblem.receivers, start)
            for table, own in zip(tables, sums, strict=True):
                outcomes = Outcomes(link, chunk.spread(table).applied(start, choices.peak))
                results = {flow: outcomes.flow(flow) for flow in self._subproblem.flows}
                results["value"] = self._value(chunk, outcomes)[None]
                for name, values in results.items():
                    chunk.add_to(own.setdefault(name, np.zeros((len(values), cells))), values)
        self._tried += tables
        self._sums += sums

    def _value(self, chunk: Chunk, outcomes: Outcomes) -> Array:
        value = self._subproblem.value
        if not value.counts_secrets:
            return np.zeros(len(chunk.states))
        if self._delivery:
            rate = self._delivery(chunk.states, outcomes.decision)
        else:
            rate = outcomes.secrecy_rate
        return value.smoothed(rate, chunk.per_block(self._softness) if value.has_target else 0.0)

    def _softness_in_cells(self, counts: Array) -> Array:
        """In bit/s/Hz. `counts` are the cells' numbers of blocks."""
        value = self._subproblem.value
        if not value.has_target:
            return np.empty(0)
        errors = []
        for chunk in self._chunks:
            true = chunk.states.outcomes(self._subproblem.receivers, chunk.planned.secret)
            errors.append(true.advantage - chunk.planned.advantage)
        in_cells = np.split(np.concatenate(errors), np.cumsum(counts[:-1]))
        spread = np.array([usual_error(each) for each in in_cells])
        return np.clip(SOFTNESS * spread, *np.multiply(SOFTNESS_RANGE, value.target))


def _rows_of(cell: Array) -> tuple[Array, Array, Array]:
    """The cells that are filled, each block's row among them, and each row's count."""
    counts = np.bincount(cell)
    filled = np.flatnonzero(counts)
    rows = (np.cumsum(counts > 0) - 1).astype(np.min_scalar_type(len(filled)))  # which sorts faster
    return filled, rows[cell], counts[filled]


def thinned(sample: States, planned: Planned) -> tuple[States, Planned]:
    """The first blocks of each cell, which carry its whole weight. They are as even as all."""
    _, row, counts = _rows_of(planned.cell)
    order = np.argsort(row, kind="stable")
    place = np.arange(len(row)) - (np.cumsum(counts) - counts).repeat(counts)
    kept = order[place < np.maximum(counts * THINNED // len(row), LEAST_THINNED).repeat(counts)]
    gain = np.bincount(row, sample.weight) / np.bincount(row[kept], sample.weight[kept])
    few = sample[kept]
    return replace(few, weight=few.weight * gain[row[kept]]), planned[kept]


def usual_error(errors: Array) -> float:
    """The median distance from the median, which rare wrong keys do not move."""
    return float(np.median(np.abs(errors - np.median(errors))))


class Tuning:
    """The corrections of one planner's plans, for a demand in W.

    Attributes:
        rule: With the corrections that were found.
        budgets, optimum: Of the search for their prices. A demand past the largest counts as that.
    """

    def __init__(
        self,
        samples: Samples,
        planner: Planner,
        subproblem: Subproblem,
        constraints: Constraints,
        demand: float,
        delivery: Delivery | None = None,
    ) -> None:
        self.check = Check(samples, planner)
        sample = samples.for_tuning
        planned = Planned.join(plans_in(sample, planner))
        if not delivery:  # only a code reads the belief, which is slow to sort into cells
            sample = replace(sample, belief=None)
        self._planner = planner
        self._subproblem = subproblem
        self._constraints = constraints
        self._demand = demand
        # α is idle where information is worth nothing, and the AN has the message's beam.
        is_idle = subproblem.choices.beamformer.is_shared and not subproblem.value.counts_secrets
        self._free = [name for name in subproblem.choices.free if name != "alpha" or not is_idle]

        self._trials = Trials(*thinned(sample, planned), subproblem, delivery)
        self._try_grid()
        self._close_in(THIN_ROUNDS, None)
        survivors = self._survivors()
        self._trials = Trials(sample, planned, subproblem, delivery)
        for correction in survivors:
            self._trials.add([correction])
        self._close_in(WHOLE_ROUNDS, self.optimum)
        plan = self._trials.plan
        self._settle(plan)
        for _ in range(CALIBRATIONS):
            plan = self._calibrated(plan)
            self._settle(plan)

    def sure_harvest(self) -> float:
        """The largest demand in W, less the error with which the checks measure it."""
        delivered = np.array([self._constraints.delivered(each) for each in self._measure()])
        least = delivered.mean(axis=0).argmin()
        return max(self.budgets.max_harvest - float(half_width(delivered[:, least])), 0.0)

    def _try_grid(self) -> None:
        at_peak = self._constraints.bounds[0] / self._subproblem.choices.peak
        powers = np.geomspace(LOWEST_POWER * min(at_peak, 1), 1, OWN_POWERS)
        choices = self._subproblem.choices
        is_fixed = "alpha" not in self._free
        alphas = [choices.alpha] if is_fixed else OWN_ALPHAS
        even = choices.alpha if is_fixed else 0.5
        own: list[tuple[float, ...]] = [
            (0.0, choices.alpha * is_fixed, 1),
            (min(at_peak, 1), even, 1),
        ]
        own += product(powers, alphas, [1])
        leans = [0.5] if is_fixed or not self._subproblem.value.counts_secrets else LEANS
        planned = [(factor, lean, 0.5) for factor in FACTORS for lean in leans]
        if "split" in choices.free:
            planned += product((0.5, 1, 2), [0.5], SPLIT_LEANS)
            own += product(powers[OWN_POWERS // 2 :], [even], OWN_SPLITS)
        if choices.is_constant:
            planned = [each for each in planned if each[0] == 1]
            own = [each for each in own if each[0] == 1]
        self._trials.add([Correction(SECRET, *each) for each in planned])
        self._trials.add([Correction(HARVEST_ONLY, 1.0, 0.5)])
        self._trials.add([Correction(PEAK, *each) for each in own])
        if self._planner.without_an:
            factors = FACTORS if "power" in choices.free else [1]
            self._trials.add([Correction(WITHOUT_AN, factor, 0.5) for factor in factors])

    def _close_in(self, rounds: tuple[int, ...], optimum: Optimum | None) -> None:
        """Each round finds the prices, and tries the neighbours of each cell's best at them."""
        most = 0.0
        for number in rounds:
            plan = self._trials.plan
            if self._demand > NEAR_LARGEST * most:
                most = plan.max_harvest(self._constraints, exact=False)
            demand = min(self._demand, NEAR_LARGEST * most)
            self.budgets = Budgets(self._constraints, demand, most, plan.max_value)
            optimum = find_optimum(plan.totals, self.budgets, ROUND_TOLERANCE, optimum)
            self.optimum = optimum
            best = self._trials.at(plan.best_levels(self.budgets.prices_at(optimum.centre)))
            self._trials.add(list(_neighbours(best, SHRINKING**number, self._free)))

    def _survivors(self) -> list[Correction]:
        """Each cell's best at the prices so far, and with each of those lower and higher."""
        plan = self._trials.plan
        centre = self.budgets.prices_at(self.optimum.centre).by_flow
        moved = [{flow: centre[flow] * factor} for flow in centre for factor in PRICE_FACTORS]
        columns = [plan.best_levels(Prices({**centre, **each})) for each in [{}, *moved]]
        return [self._trials.at(each) for each in np.unique(columns, axis=0)]

    def _settle(self, plan: TablePlan) -> None:
        """Take the best time-sharing of all that was tried."""
        most = plan.max_harvest(self._constraints) if self._demand else 0.0
        self.budgets = Budgets(self._constraints, self._demand, most, plan.max_value)
        self.optimum = find_optimum(plan.totals, self.budgets, TOLERANCE, self.optimum)
        mixture = self.optimum.prices(self.budgets)
        shares = [prices.share for prices in mixture]
        chosen = np.array([self._trials.at(plan.best_levels(prices)) for prices in mixture])
        self.rule = CorrectedRule(self._planner, shares, self._trials.cells, chosen.tolist())

    def _calibrated(self, plan: TablePlan) -> TablePlan:
        """With each row of each flow scaled to what the rule gives in the checks."""
        measured = self._measure()
        believed = [plan.totals(prices) for prices in self.optimum.prices(self.budgets)]
        flows = {}
        for flow, table in plan.flows.items():
            true = np.mean([each[flow] for each in measured], axis=0)
            own = np.dot(self.rule.shares, [each[flow] for each in believed])
            flows[flow] = table * ((true + TINY) / (own + TINY))[:, None, None]
        return replace(plan, flows=flows)

    def _measure(self) -> list[Totals]:
        """The rule's mean flows in each of the checks."""
        measured: list[Totals] = []
        for seed in KEPT_SEEDS:
            totals: dict[str, Array] = dict.fromkeys(self._subproblem.flows, np.zeros(()))
            for share, chunk, decision in self.check.parts(self.rule, seed):
                outcomes = chunk.outcomes(self._subproblem.receivers, decision)
                for flow in totals:
                    totals[flow] = totals[flow] + share * outcomes.total(flow, chunk.weight)
            measured.append(totals)
        return measured


def _neighbours(middle: Correction, size: float, free: list[str]) -> Iterator[Correction]:
    def moved(lean: Values, move: int) -> Array:
        return expit(logit(lean) + move * size * ODDS_STEP)

    moves = [(-1, 0, 1) if name in free else (0,) for name in ("power", "alpha")]
    for of_power, of_alpha in product(*moves):
        if of_power or of_alpha:
            factor = middle.factor * np.exp(of_power * size * POWER_STEP)
            yield middle._replace(factor=factor, lean=moved(middle.lean, of_alpha))
    for move in (-1, 1) if "split" in free else ():
        yield middle._replace(split_lean=moved(middle.split_lean, move))
