"""The paper's Tx, which takes its estimates for the true gains."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swiptsim.physics.outcome import FLOWS
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, Constraints, Totals
from swiptsim.policy.dual.budgets import Budgets, Optimum
from swiptsim.policy.evaluate import BUDGET_LIMIT, Metrics, Scoring
from swiptsim.policy.knowledge.base import Knowledge, Solution, StatePlan
from swiptsim.policy.rules.dual_rule import DualRule
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.protocol import Links
from swiptsim.policy.sampling.state_counts import ROUGH
from swiptsim.policy.sampling.states import States, fading_states

REFINEMENT = 4  # times as many states, where the numerical error is too large
ROUNDING = 1e-5  # a fixed channel's time-sharing that changes no more than this is no real one


@dataclass(frozen=True)
class Exact(Knowledge[StatePlan]):
    """Its states are those of a lattice, or the rows of a trace.

    Attributes:
        most_states: How far it may be refined, or None for not at all.
        whole_trace: Else it takes about as many rows as the lattice has points.
    """

    links: Links
    lattice: Lattice
    most_states: int | None = None
    whole_trace: bool = True

    @cached_property
    def states(self) -> States:
        return fading_states(self.links, self.lattice, self.whole_trace)

    def plan(self, subproblem: Subproblem) -> StatePlan:
        return StatePlan(subproblem, self.states)

    def conclude(
        self, plan: StatePlan, budgets: Budgets, optimum: Optimum, scoring: Scoring
    ) -> Solution:
        mixture = optimum.prices(budgets)
        centre = budgets.prices_at(optimum.centre)
        decisions = [(prices, plan.decisions(prices)) for prices in mixture]
        theory = scoring.averaged_over_alike(scoring.theory(plan.parts(decisions)))
        # A law has no ties, only its states do: the mean prices should do as well.
        promised = {flow: np.array([theory[FLOWS[flow].metric]]) for flow in plan.subproblem.flows}
        promised[HARVEST] = scoring.harvest_rows(theory)
        limit = ROUNDING if self.states.discrete else BUDGET_LIMIT
        may_merge = not self.states.discrete or len(self.states) == 1
        if may_merge and _agree(budgets.constraints, plan.totals(centre), promised, limit):
            mixture = (centre,)
        plan.forget()
        rule = DualRule.of(plan.subproblem, mixture, scoring.target_rate)
        return Solution(rule, theory, budgets, optimum, missed=plan.missed(decisions, centre))

    def error(self, solution: Solution, scoring: Scoring) -> Metrics:
        return scoring.lattice_error(self.links, solution.rule, solution.theory, self.lattice.count)

    def rough(self) -> "Exact":
        lattice = replace(self.lattice, count=min(ROUGH, self.lattice.count))
        return replace(self, lattice=lattice, whole_trace=False)

    def finer(self) -> "Exact | None":
        """With more states, in all tails."""
        if not self.most_states:
            return None
        count = min(REFINEMENT * len(self.states), self.most_states)
        lattice = Lattice(max(count, self.lattice.count), all_tails=True)
        return None if lattice == self.lattice else replace(self, lattice=lattice)


def _agree(constraints: Constraints, totals: Totals, promised: Totals, limit: float) -> bool:
    """Whether these spend and deliver the same."""
    own, wanted = (
        np.append(constraints.spent(each), constraints.delivered(each))
        for each in (totals, promised)
    )
    return np.allclose(own, wanted, rtol=limit, atol=0)
