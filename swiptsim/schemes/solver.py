"""From a scenario and a harvest demand to a checked `Policy`."""

import numpy as np

from swiptsim.coding.theory import CodeDelivery
from swiptsim.errors import InfeasibleError, warn
from swiptsim.metric_names import nested
from swiptsim.model.answer_sheet import beams_sheet
from swiptsim.model.links import first_rows
from swiptsim.model.plan import demand_shares, plans_for_code
from swiptsim.model.problem import excess_errors, knowledge_of, problem_of, with_efficiency
from swiptsim.policy.knowledge.base import Solution
from swiptsim.policy.knowledge.estimates.knowledge import Estimated
from swiptsim.policy.solve import AlternatingSolver, Solver
from swiptsim.progress import doing
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show
from swiptsim.solved.policy import Policy
from swiptsim.solved.setup import solved_setup

WITHOUT_PILOTS = ' without the ER\'s pilots, which may raise it (policy.knows_er = "pilots")'


class PolicySolver:
    """Solves one set-up for any harvest demand. All receivers' demands scale together.

    Args:
        states: How many fading states to use. By default it chooses, and refines.
        like: A solver of the same set-up at other budgets, whose states to use.

    Attributes:
        max_harvest: The largest demand that it can meet, in W, as a scenario's `demand`.
        demand_rounding: A demand by this share above that is taken to mean it.
        is_tuned: Whether its rules are tuned on a sample, and so vary by luck with the budgets.
    """

    @doing("Solving: laying out the fading states")
    def __init__(
        self, scenario: Scenario, states: int | None = None, like: "PolicySolver | None" = None
    ) -> None:
        self.scenario = scenario
        kind = AlternatingSolver if scenario.policy.kind.alpha == "alternating" else Solver
        delivery = CodeDelivery(scenario) if plans_for_code(scenario) and not like else None
        knowledge = like._solver.problem.knowledge if like else None
        knowledge = knowledge or knowledge_of(scenario, states, delivery)
        self._solver: Solver = kind(problem_of(scenario, knowledge))
        self.demand_rounding = knowledge.demand_rounding
        self.is_tuned = isinstance(knowledge, Estimated)
        self.max_harvest = self._solver.max_harvest

    @doing("Solving")
    def solve(self, demand: float) -> Policy:
        """The policy for a harvest demand in W."""
        if demand > self.max_harvest * (1 + self.demand_rounding):
            raise InfeasibleError(self._refusal(demand))
        scenario = self.scenario.with_demand(demand)
        solution = self._solver.solve(demand)
        if excess := excess_errors(scenario, solution.theory, solution.numerical_error):
            warn(
                f"the theory's numerical error is about {' and '.join(excess)}, since few fading "
                "states decide it; check it against a long run"
            )
        return self._policy(scenario, solution)

    def _refusal(self, demand: float) -> str:
        scenario = self.scenario
        cause = "" if all(er.sends_pilots for er in scenario.harvesters) else WITHOUT_PILOTS
        alone = "ir" if not scenario.er_demand and scenario.ir.demand else None
        if len(scenario.harvesters) == 1 and not scenario.ir.demand:
            alone = scenario.harvesters[0].table if scenario.ers else "policy"
        most = show(self.max_harvest, "W", 5)
        if alone:
            who, cause = ("IR", "") if alone == "ir" else ("ER", cause)
            return (
                f"{alone}.min_harvest: {show(demand, 'W', 6)} cannot be met; the most that this "
                f"set-up can deliver is {most}{cause}. Lower the demand, move the {who} "
                "closer or raise the Tx's power"
            )
        shares = zip(
            [*(scenario.er_names or ["the ER"]), "the IR"], demand_shares(scenario), strict=False
        )
        limits = [f"{name} {show(share * self.max_harvest, 'W', 5)}" for name, share in shares]
        each = f"{most} each" if set(demand_shares(scenario)) == {1} else ", ".join(limits)
        who = "receivers" if scenario.ir.demand else "ERs"
        return (
            f"min_harvest: the {who}' demands cannot be met together; the largest common factor by "
            f"which they can is {self.max_harvest / demand:.4g}{cause}, which gives "
            f"{each}. Lower the demands, move {who} closer or raise the Tx's power"
        )

    def _policy(self, scenario: Scenario, solution: Solution) -> Policy:
        problem = self._solver.problem
        multipliers = problem.knowledge.multipliers(solution, problem.scoring)
        power_binds = multipliers[0] > 0
        prices = solution.budgets.prices_at(multipliers)
        rows = [*first_rows(scenario), *range(len(scenario.er_antennas), prices.mu.size)]
        each_mu = (prices.mu.ravel()[rows] + 0.0).tolist()  # which turns −0 into 0
        ers = {
            name: {"min_harvest_w": er.min_harvest, "mu": mu}
            for name, er, mu in zip(scenario.er_names, scenario.receivers, each_mu, strict=False)
        }
        count = len(scenario.receivers)
        shares = np.array(demand_shares(self.scenario))
        of_ir = float(shares[count:].sum())
        ir = {"min_harvest_w": scenario.ir.demand, "mu": sum(each_mu[count:], 0.0)}
        ir["max_harvest_w"] = of_ir * self.max_harvest
        theory, error = solution.theory, solution.numerical_error
        if scenario.counts_draw:
            theory, error = with_efficiency(scenario, theory, error)
        metrics = {"theory": theory, "numerical_error": error}
        aimer = scenario.own_beams and scenario.own_beams.aimer
        return Policy(
            **nested(metrics | {"ers": ers}),
            lam=prices.lam.item() if power_binds else 0.0,
            mu=float(np.dot(each_mu[:count], shares[:count]) / (1 - of_ir or 1)),
            duality_gap=solution.duality_gap,
            max_harvest_w=(1 - of_ir) * self.max_harvest * scenario.harvesters[0].harvests,
            rounds=solution.rounds,
            solved_for=solved_setup(scenario),
            rule=solution.rule,
            ir=ir if scenario.ir.harvests else {},
            beams_sheet=beams_sheet(aimer, scenario.tx.antennas, scenario.heard) if aimer else None,
        )
