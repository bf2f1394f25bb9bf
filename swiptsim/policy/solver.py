"""What the solvers of all schemes share: from a harvest demand to a checked `Policy`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from swiptsim.errors import InfeasibleError, warn
from swiptsim.model.er_metrics import nested
from swiptsim.policy.accuracy import excess_errors
from swiptsim.policy.dual.budgets import Budgets, Optimum, Point
from swiptsim.policy.policy import Policy, Rule, setup_of
from swiptsim.policy.theory import Metrics
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.units import show

# A demand this little above the largest harvest is that harvest, rounded or integrated otherwise.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Solution:
    """What a scheme's search found."""

    rule: Rule
    theory: Metrics
    budgets: Budgets
    optimum: Optimum
    numerical_error: Metrics = field(default_factory=dict)
    rounds: tuple[float, ...] = ()
    missed: float = 0.0  # the most objective that the search in each state can have lost

    @property
    def duality_gap(self) -> float:
        return self.optimum.gap * self.budgets.max_value + self.missed


class Solver(ABC):
    """Solves one set-up for any harvest demand. With several ERs, all demands scale together.

    Attributes:
        max_harvest: The largest demand that it can meet, in W, as a mean over the ERs.
        more_tables: The scenario's tables that it reads, beyond those of the paper's model.
        limit_cause: Words that follow the largest harvest in a refusal, if a key could raise it.
    """

    max_harvest: float
    more_tables: tuple[str, ...] = ()
    limit_cause = ""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def search(self, scenario: Scenario, demand: float) -> Solution:
        """The best rule for a feasible demand in W, which `scenario` also holds."""

    def solve(self, demand: float) -> Policy:
        """The policy for a harvest demand in W."""
        if demand > self.max_harvest * (1 + ROUNDING):
            raise InfeasibleError(self._refusal(demand))
        scenario = self.scenario.with_demand(demand)
        solution = self.search(scenario, demand)
        if excess := excess_errors(scenario, solution.theory, solution.numerical_error):
            warn(
                f"the theory's numerical error is about {' and '.join(excess)}, since few fading "
                "states decide it; check it against a long run"
            )
        return self._policy(scenario, solution)

    def multipliers(self, solution: Solution) -> Point:
        """Those to report, per whole budget."""
        return solution.optimum.multipliers

    def _refusal(self, demand: float) -> str:
        most = show(self.max_harvest, "W", 5)
        if len(self.scenario.receivers) == 1:
            table = "policy" if not self.scenario.ers else self.scenario.receivers[0].table
            return (
                f"{table}.min_harvest: {show(demand, 'W', 6)} cannot be met; the most that this "
                f"set-up can deliver is {most}{self.limit_cause}. Lower the demand, move the ER "
                "closer or raise the Tx's power"
            )
        shares = zip(self.scenario.er_names, self.scenario.demand_shares, strict=True)
        limits = [f"{name} {show(share * self.max_harvest, 'W', 5)}" for name, share in shares]
        each = f"{most} each" if len(set(self.scenario.demand_shares)) == 1 else ", ".join(limits)
        return (
            "min_harvest: the ERs' demands cannot be met together; the largest common factor by "
            f"which they can is {self.max_harvest / demand:.4g}{self.limit_cause}, which gives "
            f"{each}. Lower the demands, move ERs closer or raise the Tx's power"
        )

    def _policy(self, scenario: Scenario, solution: Solution) -> Policy:
        multipliers = self.multipliers(solution)
        power_binds = multipliers[0] > 0
        prices = solution.budgets.prices_at(multipliers)
        each_mu = np.atleast_1d(prices.mu).tolist()
        ers = {
            name: {"min_harvest_w": er.min_harvest, "mu": mu}
            for name, er, mu in zip(scenario.er_names, scenario.receivers, each_mu, strict=False)
        }
        metrics = {"theory": solution.theory, "numerical_error": solution.numerical_error}
        return Policy(
            **nested(metrics | {"ers": ers}),
            lam=prices.lam if power_binds else 0.0,
            mu=float(np.dot(each_mu, scenario.demand_shares)),
            duality_gap=solution.duality_gap,
            max_harvest_w=self.max_harvest,
            rounds=solution.rounds,
            solved_for=setup_of(scenario, self.more_tables),
            rule=solution.rule,
        )
