"""What each kind of knowledge offers to the solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import Constraints
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point
from swiptsim.policy.dual.search import DEMAND_ROUNDING
from swiptsim.policy.evaluate import Metrics, Scoring
from swiptsim.policy.knowledge.plans import Plan
from swiptsim.policy.rules.corrected_rule import CorrectedRule
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.policy.rules.table_rule import TableRule
from swiptsim.policy.sampling.protocol import Links

Rule = DualRule | TableRule | CorrectedRule
OwnPlan = TypeVar("OwnPlan", bound=Plan)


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
