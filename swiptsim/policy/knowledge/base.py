"""What each kind of knowledge offers: a plan, with its mean flows at any prices, and a solution."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.policy.choices.base import Chooser, Subproblem
from swiptsim.policy.choices.maximise import Trail
from swiptsim.policy.choices.shortcuts import chooser_for, is_searched
from swiptsim.policy.constraints import Constraints, Prices, Totals
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point
from swiptsim.policy.dual.search import DEMAND_ROUNDING, largest_harvest
from swiptsim.policy.evaluate import Metrics, Scoring
from swiptsim.policy.rules.corrected_rule import CorrectedRule
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.policy.rules.table_rule import TableRule
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.states import CHUNK, States
from swiptsim.policy.value import NOTHING

NEAR_PRICES = 0.1  # within this share of the mean cost, most states' candidates still serve
BOUND_TOLERANCE = 3e-6  # of the objective with no budgets: how loose a state's bound may be
SEARCHED_CHUNK = 2 * CHUNK  # each chunk pays for a second search of its doubtful states
CELLS_AT_ONCE = 64  # whose tables fit the processor's cache

Rule = DualRule | TableRule | CorrectedRule
OwnPlan = TypeVar("OwnPlan", bound="Plan")


class Plan(ABC):
    """A subproblem in all states at once: the paper's P1 or P2, with weighted sums for means."""

    is_searched = False  # whether each state's decision takes a search

    @property
    @abstractmethod
    def max_value(self) -> float:
        """A bound on the objective with no budgets."""

    @abstractmethod
    def totals(self, prices: Prices) -> Totals:
        """E[p] and each E[Q] of equation (8), in W, when each state does its best."""

    @abstractmethod
    def harvest_totals(self, prices: Prices) -> Totals:
        """The same if information were worth nothing."""

    def forget(self) -> None:  # noqa: B027 (only a search keeps anything)
        """Drop what earlier trials left, so that no result depends on an earlier search."""

    def max_harvest(
        self, constraints: Constraints, rough: "Plan | None" = None, exact: bool = True
    ) -> float:
        """The largest demand within the limits, in W. See `largest_harvest` for the options."""
        hint = rough.harvest_totals if rough else None
        return largest_harvest(self.harvest_totals, constraints, hint, exact)


class StatePlan(Plan):
    """For a Tx that knows the gains of each state.

    Where decisions take a search, each state keeps its candidates from one trial to the next. The
    states of a trace do not, since their theory is checked on no others.
    """

    def __init__(self, subproblem: Subproblem, states: States) -> None:
        self.subproblem = subproblem
        self.states = states
        self.is_searched = is_searched(subproblem)
        self._chunks = list(states.chunks(SEARCHED_CHUNK if self.is_searched else CHUNK))
        self._choosers = [chooser_for(subproblem, chunk.gains) for chunk in self._chunks]
        self._last_search: tuple[Prices, Totals] | None = None
        self._trails: list[Trail] = []  # of that search, for each chunk
        self._trials: dict[bytes, list[Decision]] = {}  # by their prices

    @cached_property
    def max_value(self) -> float:
        if self.subproblem.value.has_target:
            return self.subproblem.value.worth
        bounds = np.concatenate([chooser.rate_bound() for chooser in self._choosers])
        return float(np.sum(self.states.weight * bounds))

    def totals(self, prices: Prices) -> Totals:
        if not self.is_searched:
            return self._totals(chooser.for_flows(prices) for chooser in self._choosers)
        return self._totals(self.decisions(prices))

    def harvest_totals(self, prices: Prices) -> Totals:
        return self._totals(chooser.decide(prices) for chooser in self._harvest_choosers)

    def decisions(self, prices: Prices) -> list[Decision]:
        """For each chunk of the states."""
        if not self.is_searched or self.states.discrete:
            return [chooser.decide(prices) for chooser in self._choosers]
        key = b"".join(price.tobytes() for price in prices.by_flow.values())
        if key not in self._trials:
            if not (is_near := self._is_near(prices)):
                self._trails = [[] for _ in self._choosers]
            pairs = zip(self._choosers, self._trails, strict=True)
            self._trials[key] = [chooser.decide(prices, trail) for chooser, trail in pairs]
            if not is_near:
                self._last_search = prices, self._totals(self._trials[key])
        return self._trials[key]

    def parts(
        self, mixture: Iterable[tuple[Prices, list[Decision]]]
    ) -> Iterator[tuple[float, States, Decision]]:
        """Time-shared `decisions`, as a theory takes them."""
        for prices, decisions in mixture:
            for chunk, decision in zip(self._chunks, decisions, strict=True):
                yield prices.share, chunk, decision

    def missed(self, mixture: Sequence[tuple[Prices, list[Decision]]], centre: Prices) -> float:
        """The most objective lost where these decisions are not quite the best at their prices.

        The dual function at any prices bounds the optimum. It is taken at the mixture's `centre`.
        """
        slack = BOUND_TOLERANCE * self.max_value
        missed = 0.0
        for index, (chunk, chooser) in enumerate(zip(self._chunks, self._choosers, strict=True)):
            own = [(prices, decisions[index]) for prices, decisions in mixture]
            missed += float(np.sum(chunk.weight * chooser.missed(own, centre, slack)))
        return max(missed, 0.0)

    def forget(self) -> None:
        self._last_search = None
        self._trials = {}

    @cached_property
    def _harvest_choosers(self) -> list[Chooser]:
        subproblem = replace(self.subproblem, value=NOTHING)
        return [chooser_for(subproblem, chunk.gains) for chunk in self._chunks]

    def _totals(self, decisions: Iterable[Decision]) -> Totals:
        totals: dict[str, Array] = {}
        for chunk, chooser, decision in zip(self._chunks, self._choosers, decisions, strict=True):
            outcomes = chooser.outcomes(decision)
            for flow in self.subproblem.flows:
                total = outcomes.total(flow, chunk.weight)
                totals[flow] = totals[flow] + total if flow in totals else total
        return totals

    def _is_near(self, prices: Prices) -> bool:
        """Whether each flow of the last search would cost about the same at these prices."""
        if not self._last_search:
            return False
        last, totals = self._last_search
        costs = [
            np.concatenate([each.by_flow[flow].ravel() * totals[flow] for flow in totals])
            for each in (last, prices)
        ]
        sizes = np.abs(costs).sum(axis=1)
        if not sizes.all():
            return False
        if self.subproblem.value.has_target:  # its search heeds only the prices' ratios
            costs[1] *= sizes[0] / sizes[1]
        return bool(np.abs(costs[1] - costs[0]).sum() < NEAR_PRICES * sizes[0])


@dataclass(frozen=True)
class TablePlan(Plan):
    """For a Tx that picks one of a few levels in each cell of what it knows.

    Tables have a row per cell and a column per level.

    Attributes:
        weight: Each cell's share of the blocks.
        value: The mean secrecy rate, or the chance of no outage.
        flows: By name, a table for each of the flow's rows. One row may serve all cells.
    """

    weight: Array
    value: Array
    flows: Mapping[str, Array]

    @property
    def max_value(self) -> float:
        return float(self.weight @ self.value.max(axis=1))

    def totals(self, prices: Prices) -> Totals:
        return self._means(self.best_levels(prices))

    def harvest_totals(self, prices: Prices) -> Totals:
        best = self._cost(prices, slice(None)).argmin(axis=1)
        return self._means(np.broadcast_to(best, len(self.weight)))

    def best_levels(self, prices: Prices) -> Array:
        """In each cell, the level with the most value less cost."""
        best = np.empty(len(self.weight), int)
        for start in range(0, len(best), CELLS_AT_ONCE):
            rows = slice(start, start + CELLS_AT_ONCE)
            best[rows] = (self.value[rows] - self._cost(prices, rows)).argmax(axis=1)
        return best

    def flow_at(self, flow: str, cells: Array, levels: Array) -> Array:
        """With the flow's rows."""
        table = self.flows[flow]
        return np.ascontiguousarray(table[:, cells % table.shape[1], levels])

    def _cost(self, prices: Prices, rows: slice) -> Array:
        cost = np.zeros(())
        for flow, price in prices.by_flow.items():
            table = self.flows[flow]
            own = table if table.shape[1] == 1 else table[:, rows]
            cost = cost + np.einsum("k,kcl->cl", price.ravel(), own)
        return cost

    def _means(self, chosen: Array) -> Totals:
        cells = np.arange(len(chosen))
        return {flow: self.flow_at(flow, cells, chosen) @ self.weight for flow in self.flows}


@dataclass(frozen=True)
class LevelPlan(TablePlan):
    """Each level has one power.

    Attributes:
        h_edges: The power gains at which cells meet.
        power, alpha: The decisions. The power is in W, and α is a table.
    """

    h_edges: Array
    power: Array
    alpha: Array
    uses_an: bool = True

    def rule(self, mixture: Sequence[Prices]) -> TableRule:
        chosen = np.array([self.best_levels(prices) for prices in mixture])
        power = self.power[chosen]
        alpha = self.alpha[np.arange(len(self.weight)), chosen]
        shares = [prices.share for prices in mixture]
        edges = tuple(self.h_edges.tolist())
        return TableRule(edges, (), shares, power.tolist(), alpha.tolist(), uses_an=self.uses_an)

    def part(self, cells: Array, peak: float) -> "LevelPlan":
        """With only these cells, and the levels up to this power in W. It has no edges."""
        levels = self.power <= peak
        flows = {}
        for flow, table in self.flows.items():
            flows[flow] = (table if table.shape[1] == 1 else table[:, cells])[..., levels]
        alpha = self.alpha[cells][:, levels]
        value = self.value[cells][:, levels]
        return LevelPlan(self.weight[cells], value, flows, np.empty(0), self.power[levels], alpha)


@dataclass(frozen=True)
class Solution:
    """A priced rule.

    Attributes:
        missed: The most objective that the search in each state can have lost.
        rounds: The objective after each round of the alternating scheme.
    """

    rule: Rule
    theory: Metrics
    budgets: Budgets
    optimum: Optimum
    numerical_error: Metrics = field(default_factory=dict)
    missed: float = 0.0
    rounds: tuple[float, ...] = ()

    @property
    def duality_gap(self) -> float:
        return self.optimum.gap * self.budgets.max_value + self.missed


class Knowledge(ABC, Generic[OwnPlan]):
    links: Links
    demand_rounding = DEMAND_ROUNDING  # a demand this share above the largest is taken to mean it

    @abstractmethod
    def plan(self, subproblem: Subproblem) -> OwnPlan:
        """The subproblem in every state that the Tx can tell apart."""

    @abstractmethod
    def conclude(
        self, plan: OwnPlan, budgets: Budgets, optimum: Optimum, scoring: Scoring
    ) -> Solution:
        """The rule at the optimum's prices, and its theory."""

    def error(self, solution: Solution, scoring: Scoring) -> Metrics:
        """That theory's numerical error."""
        return solution.numerical_error

    def rough(self) -> "Knowledge[OwnPlan] | None":
        """The same in few states, to find the neighbourhood of the prices with."""
        return None

    def finer(self) -> "Knowledge[OwnPlan] | None":
        """The same in more states, if there are any to move to."""
        return None

    def sure_harvest(self, plan: OwnPlan, constraints: Constraints, planned: float) -> float:
        """The largest demand to accept, where the plan's own is `planned`. Both are in W."""
        return planned

    def multipliers(self, solution: Solution, scoring: Scoring) -> Point:
        """Those to report, per whole budget."""
        return solution.optimum.multipliers
