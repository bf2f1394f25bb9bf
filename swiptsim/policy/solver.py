"""What the solvers of all schemes share: from a harvest demand to a checked `Policy`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from swiptsim.errors import InfeasibleError, warn
from swiptsim.model.links import links_are_related
from swiptsim.policy.accuracy import excess_errors
from swiptsim.policy.dual import Budgets, Optimum
from swiptsim.policy.policy import Policy, Rule, setup_of
from swiptsim.policy.theory import Metrics
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.units import show

TOLERANCE = 1e-6  # on the duality gap, as a share of the objective with no budgets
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


class Solver(ABC):
    """Solves one set-up for any harvest demand.

    Attributes:
        max_harvest: The largest demand that it can meet, in W.
        more_tables: The scenario's tables that it reads, beyond those of the paper's model.
    """

    max_harvest: float
    more_tables: tuple[str, ...] = ()

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def search(self, scenario: Scenario, demand: float) -> Solution:
        """The best rule for a feasible demand in W, which `scenario` also holds."""

    def solve(self, demand: float) -> Policy:
        """The policy for a harvest demand in W."""
        if demand > self.max_harvest * (1 + ROUNDING):
            limit = show(self.max_harvest, "W", 5)
            if not self.scenario.er_sends_pilots:
                limit += (
                    ' without the ER\'s pilots, which may raise it (policy.knows_er = "pilots")'
                )
            raise InfeasibleError(
                f"policy.min_harvest: {show(demand, 'W', 6)} cannot be met; the most that this "
                f"set-up can deliver is {limit}. Lower the demand, move the ER closer or raise the "
                "Tx's power"
            )
        scenario = self.scenario.replace({"policy.min_harvest": f"{demand} W"})
        solution = self.search(scenario, demand)
        if excess := excess_errors(scenario, solution.theory, solution.numerical_error):
            warn(
                f"the theory's numerical error is about {' and '.join(excess)}, since few fading "
                "states decide it; check it against a long run"
            )
        return self._policy(scenario, solution)

    def _policy(self, scenario: Scenario, solution: Solution) -> Policy:
        multipliers = solution.optimum.multipliers
        if solution.budgets.harvest and _harvest_follows_power(scenario):
            # The search fixes only the net price λ − ζ·μ·E[g], and a demand costs nothing.
            power_price, harvest_price = solution.optimum.centre
            net_price = power_price - harvest_price
            multipliers = (net_price if net_price > TOLERANCE else 0.0, 0.0)
        power_binds = multipliers[0] > 0
        prices = solution.budgets.prices_at(multipliers)
        return Policy(
            theory=solution.theory,
            lam=prices.lam if power_binds else 0.0,
            mu=prices.mu,
            duality_gap=solution.optimum.gap * solution.budgets.max_value,
            max_harvest_w=self.max_harvest,
            rounds=solution.rounds,
            solved_for=setup_of(scenario, self.more_tables),
            rule=solution.rule,
            numerical_error=solution.numerical_error,
        )


def _harvest_follows_power(scenario: Scenario) -> bool:
    """Whether E[Q] = ζ·E[g]·E[p] for every policy, since nothing tells the Tx anything of g."""
    has_clue = scenario.er_sends_pilots or links_are_related(scenario)
    return not has_clue and scenario.harvester.is_linear
