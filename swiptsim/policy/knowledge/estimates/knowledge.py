"""The plain problem is solved on the expected gains, and its plans are then corrected.

The corrections are tuned on one sample of the protocol, whose luck they partly learn. So the
budgets are set right, and the theory is taken, on other samples. See docs/mathematics.md.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.policy.cells import edges_at
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, Constraints, Prices
from swiptsim.policy.dual.budgets import Budgets, Optimum
from swiptsim.policy.dual.search import ROUGH_TOLERANCE, find_optimum
from swiptsim.policy.evaluate import BUDGET_LIMIT, Scoring
from swiptsim.policy.knowledge.base import Knowledge, Solution, StatePlan
from swiptsim.policy.knowledge.estimates.samples import Samples
from swiptsim.policy.knowledge.estimates.tuning import NEAR_LARGEST, Delivery, Tuning, usual_error
from swiptsim.policy.rules.corrected_rule import Planner
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.states import States
from swiptsim.policy.value import NOTHING, value_named

PLAIN_STATES = 2**12  # for the plans' prices, whose error the corrections make up for
ROUGH_STATES = 2**9
# Plans aim above a target rate by so many times their usual error, within a range in bit/s/Hz.
MARGIN_ERRORS = 6
MARGIN_RANGE = (1e-3, 0.15)
ROOM_SHARE = 0.1  # and by at most this share of what a constellation can carry beyond it
# The shares of the blocks below each edge of h. Deep fades need the most care.
H_SHARES = (0.001, 0.005, 0.012, 0.022, 0.035, 0.05, 0.07, 0.1, 0.15, 0.25, 0.4, 0.65)
# Those above each edge of the reward, over the share of blocks that can have the peak power.
REWARD_SHARES = (0.3, 1, 3)
# Without the ERs' pilots all states tie for the harvest. This leaves it to the corrections.
TIE_BREAK = 0.999


@dataclass(frozen=True)
class Estimated(Knowledge[StatePlan]):
    """Its states are the gains that the Tx expects.

    Attributes:
        assumes_worst: For ERs without pilots: whether to plan for any ER at all.
        delivery: The code to plan for, if any.
        jams_ir: Whether the IR cancels no AN, though the plans assume that it does.
    """

    links: Links
    samples: Samples
    assumes_worst: bool
    average_power: float
    delivery: Delivery | None
    jams_ir: bool = False
    states: int = PLAIN_STATES
    demand_rounding = BUDGET_LIMIT  # since its largest harvest errs on the low side

    def plan(self, subproblem: Subproblem) -> StatePlan:
        sample = self.samples.draw(self.states, seed=0)
        gains = self.samples.expectation(sample.known.estimates, sample.known.age)
        expected = States(gains, sample.weight)
        subproblem = replace(subproblem, receivers=subproblem.receivers.assumed(self.assumes_worst))
        if (value := subproblem.value).has_target:
            margin = _margin(subproblem, self.average_power, sample, expected)
            room = subproblem.receivers.modulation.bits - value.target
            aim = value.target + min(margin, ROOM_SHARE * room)
            subproblem = replace(subproblem, value=replace(value, target=aim))
        return StatePlan(subproblem, expected)

    def rough(self) -> "Estimated":
        return replace(self, states=ROUGH_STATES)

    def sure_harvest(self, plan: StatePlan, constraints: Constraints, planned: float) -> float:
        planner = self._for_harvest(plan, constraints, planned)
        worthless = replace(plan.subproblem, value=NOTHING)
        return Tuning(self.samples, planner, worthless, constraints, math.inf).sure_harvest()

    def conclude(
        self, plan: StatePlan, budgets: Budgets, optimum: Optimum, scoring: Scoring
    ) -> Solution:
        true = plan.subproblem
        if self.jams_ir:
            true = replace(true, receivers=replace(true.receivers, cancels_an=False))
        true = replace(true, value=value_named(true.value.name, scoring.target_rate))  # no margin
        problem = true, budgets.constraints, budgets.harvest, self.delivery
        for planner in self._planners(plan, budgets, optimum):
            tuning = Tuning(self.samples, planner, *problem)
            if tuning.budgets.max_harvest >= budgets.harvest:
                break
        theory, error = tuning.check.theory(tuning.rule, scoring)
        return Solution(tuning.rule, theory, tuning.budgets, tuning.optimum, error)

    def _planners(self, plan: StatePlan, budgets: Budgets, optimum: Optimum) -> Iterator[Planner]:
        """The plain optimum's. Near the largest harvest, that may fall short of the demand."""
        prices = budgets.prices_at(optimum.centre)
        constraints = budgets.constraints if budgets.harvest else None
        planner = planner_for(self.samples, plan.subproblem, prices, constraints)
        yield replace(planner, without_an=_without_an(plan, budgets))
        yield self._for_harvest(plan, budgets.constraints, budgets.max_harvest)

    def _for_harvest(self, plan: StatePlan, constraints: Constraints, most: float) -> Planner:
        budgets = Budgets(constraints, NEAR_LARGEST * most, most, max_value=1.0)
        optimum = find_optimum(plan.harvest_totals, budgets, ROUGH_TOLERANCE)
        prices = budgets.prices_at(optimum.centre)
        planner = planner_for(self.samples, plan.subproblem, prices, constraints)
        return replace(planner, for_harvest=True)


def _without_an(plan: StatePlan, budgets: Budgets) -> DualRule | None:
    """The plain optimum with α = 0. Where AN does harm, a plan with AN is too far from it."""
    if "alpha" not in plan.subproblem.choices.free:
        return None
    plain = StatePlan(plan.subproblem.choosing(alpha_from="fixed", alpha=0.0), plan.states)
    most = plain.max_harvest(budgets.constraints, exact=False) if budgets.harvest else 0.0
    demand = min(budgets.harvest, NEAR_LARGEST * most)
    own = Budgets(budgets.constraints, demand, most, plain.max_value)
    optimum = find_optimum(plain.totals, own, ROUGH_TOLERANCE)
    return DualRule.of(plain.subproblem, [own.prices_at(optimum.centre)], target=0.0)


def _margin(subproblem: Subproblem, power: float, true: States, expected: States) -> float:
    """Good pilots need less margin than the corrections can resolve, so the plans bring it."""
    typical = Decision(np.array(power), np.array(0.5))
    subproblem = replace(subproblem, receivers=replace(subproblem.receivers, splitter=None))
    real, planned = (each.outcomes(subproblem.receivers, typical) for each in (true, expected))
    error = usual_error(real.advantage - planned.advantage)
    return float(np.clip(MARGIN_ERRORS * error, *MARGIN_RANGE))


def planner_for(
    samples: Samples, subproblem: Subproblem, prices: Prices, constraints: Constraints | None
) -> Planner:
    """Its cells are laid over a sample. With `constraints`, they follow the reward too."""
    prices = Prices({**prices.by_flow, HARVEST: TIE_BREAK * prices.by_flow[HARVEST]})
    planner = Planner(samples.expectation, DualRule.of(subproblem, [prices], target=0.0))
    sample = samples.for_tuning
    gains = planner.expectation(sample.known.estimates, sample.known.age)
    planner = replace(planner, h_edges=_edges(gains.h, sample.weight, H_SHARES))
    if not constraints:
        return planner
    planner = replace(planner, rewards=_rewards(prices, constraints))
    at_peak = constraints.bounds[0] / subproblem.choices.peak
    shares = [0.5, *(1 - share * at_peak for share in REWARD_SHARES if share * at_peak < 1)]
    return replace(planner, reward_edges=_edges(planner.reward(gains), sample.weight, shares))


def _rewards(prices: Prices, constraints: Constraints) -> tuple[float, ...]:
    """Demands that the plans meet anyway may still bind the corrections, so they count alike."""
    if not prices.mu.any():
        limits, demands = len(constraints.limits), len(constraints.demands)
        prices = constraints.prices(np.zeros(limits), np.ones(demands))
    return tuple((prices.mu.ravel() / prices.mu.sum()).tolist())


def _edges(values: Array, weight: Array, shares: Sequence[float]) -> tuple[float, ...]:
    return tuple(np.unique(edges_at(shares, values, weight)).tolist())
