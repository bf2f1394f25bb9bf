"""What corrections give on the true channels of a sample, cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Predictor
from swiptsim.physics.outcome import Outcomes
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.knowledge.plans import TablePlan
from swiptsim.policy.rules.corrected_rule import Correction, Planned
from swiptsim.policy.sampling.states import CHUNK, States

# On a step, each cell would take just enough margin for its worst sampled block, and leave spare
# power unused. So the step from outage to none is softened over this share of the plans' error,
SOFTNESS = 0.25
SOFTNESS_RANGE = (1e-5, 0.05)  # but within these shares of the target rate.
# A thinned sample has about so many blocks, but no fewer than these in a cell that had them.
THINNED = 2**15
LEAST_THINNED = 64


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
    """A table that gains a column for each correction that is tried.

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
