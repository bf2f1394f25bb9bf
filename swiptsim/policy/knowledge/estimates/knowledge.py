"""The estimates and their age are cut into cells, in each of which the truth has a known law."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, Constraints
from swiptsim.policy.dual.budgets import Budgets, Optimum
from swiptsim.policy.evaluate import Decides, Metrics, Scoring, sampled_theory
from swiptsim.policy.knowledge.base import Knowledge, Solution
from swiptsim.policy.knowledge.cells import power_levels, tabulate
from swiptsim.policy.knowledge.estimates.cells import EstimateCells
from swiptsim.policy.knowledge.plans import LevelPlan
from swiptsim.policy.sampling.pilot_sample import whole_sample
from swiptsim.policy.sampling.protocol import Protocol

POWER_LEVELS = 128
# More samples are taken until the theory's errors are below these shares of the metrics.
OBJECTIVE_ERROR = 0.008
BUDGET_ERROR = 0.0016


@dataclass(frozen=True)
class FittedPlan(LevelPlan):
    """With the table of the harvest as each half of the sample gives it."""

    halves: tuple[Array, ...] = ()


class Estimates(Knowledge[FittedPlan]):
    """`assumes_worst` is for an ER without pilots: whether to plan for any ER at all."""

    def __init__(self, protocol: Protocol, assumes_worst: bool, average_power: float) -> None:
        self.links = protocol.links
        self._protocol = protocol
        self._assumes_worst = assumes_worst
        self._average_power = average_power

    def plan(self, subproblem: Subproblem) -> FittedPlan:
        power = power_levels(self._average_power, subproblem.choices.peak, POWER_LEVELS)
        headroom = subproblem.choices.peak / self._average_power
        setting = self._protocol, subproblem, self._assumes_worst, headroom, power
        groups = [EstimateCells(ages, *setting) for ages in self._protocol.age_groups()]
        halves = np.concatenate([cells.halves for cells in groups], axis=1)
        plan = tabulate(groups, subproblem.choices, power)
        return FittedPlan(**vars(plan), halves=tuple(halves))

    def conclude(
        self, plan: FittedPlan, budgets: Budgets, optimum: Optimum, scoring: Scoring
    ) -> Solution:
        rule = plan.rule(optimum.prices(budgets))
        theory, error = protocol_theory(self._protocol, rule, scoring)
        return Solution(rule, theory, budgets, optimum, error)

    def sure_harvest(self, plan: FittedPlan, constraints: Constraints, planned: float) -> float:
        def largest(harvest: Array) -> float:
            flows = {**plan.flows, HARVEST: harvest[None]}
            return replace(plan, flows=flows).max_harvest(constraints)

        def largest_blind(harvest: Array) -> float:
            """The most that one level delivers if it is on at random, whatever the estimates."""
            time_on = np.minimum(self._average_power / plan.power[1:], 1)
            return float(np.max(time_on * (plan.weight @ harvest[:, 1:])))

        return max(*(_unbiased(each, *plan.halves) for each in (largest, largest_blind)), 0.0)


def protocol_theory(protocol: Protocol, rule: Decides, scoring: Scoring) -> tuple[Metrics, Metrics]:
    """A rule's metrics on blocks that it was not fitted to, and their 95 % half-widths."""
    wanted = {scoring.objective: OBJECTIVE_ERROR}
    wanted |= {"tx_power_w": BUDGET_ERROR, "harvested_w": BUDGET_ERROR}
    draw = partial(whole_sample, protocol)
    return sampled_theory(rule, draw, scoring.score, scoring.names, wanted, ["outage"])


def _unbiased(largest: Callable[[Array], float], first: Array, second: Array) -> float:
    """A largest harvest that should hold on fresh blocks, from the tables of two half samples."""
    whole = largest((first + second) / 2)
    of_first = largest(first)
    of_second = largest(second)
    # Picking the best cells picks their errors too. Half a sample has at least √2 times as much.
    bias = max((of_first + of_second) / 2 - whole, 0) / (math.sqrt(2) - 1)
    return whole - bias - 2 * abs(of_first - of_second)  # that is about two standard errors
