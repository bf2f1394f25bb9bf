"""The online scheme: λ and μ are learned from the Tx's own estimates while it runs.

Each update solves the dual problem for a window of the latest blocks, which needs no step size.
Its budgets are the true ones, corrected by what earlier blocks missed.
"""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from swiptsim.errors import InfeasibleError, warn
from swiptsim.model.plan import demand_shares, prices_ir
from swiptsim.model.problem import subproblem_of
from swiptsim.model.receivers import harvester_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains, PerBlock
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import Constraints, Prices
from swiptsim.policy.dual.budgets import Budgets
from swiptsim.policy.dual.search import ROUGH_TOLERANCE, find_optimum
from swiptsim.policy.rules.dual_rule import SavedPrices, share_index
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates, Prediction, Scheme
from swiptsim.schemes.online.debts import HarvestDebt, PowerDebt
from swiptsim.schemes.online.outlook import PEAKS_PER_WINDOW, FromLaw, FromPilots, pilots_of
from swiptsim.schemes.solved import Solved, prediction_of
from swiptsim.schemes.solver import PolicySolver
from swiptsim.solved.policy import Policy

FIRST_UPDATE = 16
FIRST_ALPHA = 0.5  # until that update; it is the best α at a high SNR
INTERVAL = 4096  # blocks between updates, after updates at 16, 32, 64, ...
PEAK_SHARE = 1 / 200  # of the budget so far, for one block: a third of what the guard allows
LEAST_HEADROOM = 64  # peak over average power that is usable from the start
LEAST_SLACK = 1e-6  # a plan that leaves more of a budget is not bound by it


def next_update(block: int) -> int:
    """The first block after this one that starts with new multipliers."""
    if block < INTERVAL:
        return max(FIRST_UPDATE, 1 << block.bit_length())
    return (block // INTERVAL + 1) * INTERVAL


@dataclass(frozen=True)
class History(PerBlock):
    """Blocks that were decided."""

    known: Belief
    decision: Decision

    def state(self) -> dict[str, Any]:
        parts = {"estimates": self.known.estimates.arrays, "decision": self.decision.arrays}
        lists = {name: {k: v.tolist() for k, v in own.items()} for name, own in parts.items()}
        return lists | {"age": self.known.age.tolist()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "History":
        estimates = Gains(**{name: np.array(own) for name, own in state["estimates"].items()})
        decision: dict[str, Any] = {name: np.array(own) for name, own in state["decision"].items()}
        return cls(Belief(estimates, np.array(state["age"], int)), Decision(**decision))


class Learner:
    """The online Tx. Its decisions do not depend on how the blocks are grouped into calls."""

    def __init__(self, scenario: Scenario) -> None:
        self._power_debt = PowerDebt(scenario.tx.average_power)
        self._harvest_debts = list(map(HarvestDebt, _demands(scenario)))
        self._start_afresh(scenario)
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Take what a Tx knows: budgets, objective, noise levels, pilots and the harvesters."""
        self._whole = subproblem_of(scenario).choosing(alpha_from="best")
        self._harvesters = [harvester_of(scenario, er) for er in scenario.er_antennas]
        of_ers = scenario.replace({"ir.min_harvest": "0 W"}) if scenario.ir.demand else scenario
        antennas = [er.antennas for er in scenario.receivers] + [1] * prices_ir(of_ers)
        self._demand_shares = np.divide(demand_shares(of_ers), antennas).repeat(antennas)
        if scenario.tx.average_power != self._power_debt.budget:
            self._power_debt = PowerDebt(scenario.tx.average_power)
        for row, demand in enumerate(_demands(scenario)):
            if demand != self._harvest_debts[row].demand:
                self._harvest_debts[row] = HarvestDebt(demand)
        if pilots_of(scenario) != self._pilots:
            self._start_afresh(scenario)
        self._outlook.configure(scenario, self._whole)

    def decide(self, estimates: Gains, coin: Array, pilot_age: Array) -> Decision:
        """For the next blocks, which must end by the next update.

        Args:
            coin: Uniform numbers, for time-sharing.
            pilot_age: Blocks since the latest pilot.
        """
        count = len(estimates)
        if self._count and self._count == next_update(self._count - 1):
            self._update()
        known = Belief(estimates, pilot_age)
        wanted = Decision(np.full(count, self._power_debt.budget), np.full(count, FIRST_ALPHA))
        if "split" in self._whole.choices.free:
            wanted = replace(wanted, split=np.ones(count))
        if self._mixture:
            choice = share_index([prices.share for prices in self._mixture], coin)
            wanted = self._outlook.decide(self._affordable, self._mixture, known, choice)
        self._latest = copy.copy(self._power_debt), wanted.power
        decision = replace(wanted, power=self._power_debt.spend(wanted.power))
        was_cut = decision.power < wanted.power
        if self._mixture and isinstance(self._outlook, FromPilots) and was_cut.any():
            alpha = self._outlook.alpha_for(self._affordable, known, decision)
            decision = replace(decision, alpha=np.where(was_cut, alpha, decision.alpha))
        self._recent.append(History(known, decision))
        self._advance(count)
        return decision

    def rewind(self, count: int) -> None:
        """Forget all but the first `count` of the blocks that it last decided."""
        self._power_debt, wanted = self._latest
        self._power_debt.spend(wanted[:count])
        self._recent[-1] = self._recent[-1][:count]
        self._advance(count - len(wanted))

    def _advance(self, count: int) -> None:
        self._count += count
        for debt in self._harvest_debts:
            debt.unsettled += count

    def lookahead(self) -> int:
        """How many of the next blocks it can decide at once."""
        return next_update(self._count) - self._count

    @property
    def multipliers(self) -> tuple[float, float]:
        """λ and μ as a `Policy` has them, averaged over the time-sharing."""
        lam = sum(prices.lam.item() * prices.share for prices in self._mixture)
        mu = sum(np.vdot(prices.mu, self._demand_shares) * prices.share for prices in self._mixture)
        return float(lam), float(mu)

    @property
    def _affordable(self) -> Subproblem:
        peak = self._headroom * self._power_debt.budget
        return self._whole.choosing(peak=peak) if peak < self._whole.choices.peak else self._whole

    def _start_afresh(self, scenario: Scenario) -> None:
        self._pilots = pilots_of(scenario)
        self._outlook = FromPilots(scenario) if scenario.er_sends_pilots else FromLaw()
        self._count = 0
        self._window: list[History] = []  # the blocks that the last update learned from, if any
        self._recent: list[History] = []  # and those since then
        self._mixture: tuple[Prices, ...] = ()
        self._headroom: float = LEAST_HEADROOM
        self._has_slack = [False] * (1 + len(self._harvest_debts))  # in power, and in each harvest
        for debt in self._harvest_debts:
            debt.unsettled = 0

    def _update(self) -> None:
        recent = History.join(self._recent)
        self._recent = []
        length = self._outlook.window_length(self._whole.choices.peak / self._power_debt.budget)
        window = History.join([*self._window, recent])[-length:]
        self._window = [window]
        self._outlook.fit(window.known)
        self._settle_debts(recent)
        affordable = min(PEAK_SHARE * self._power_debt.blocks, length / PEAKS_PER_WINDOW)
        self._headroom = max(affordable, LEAST_HEADROOM)
        self._plan(window.known)

    def _settle_debts(self, recent: History) -> None:
        had_spare_power, *had_spare_harvest = self._has_slack
        self._power_debt.settle(had_spare_power)
        counted, planned = self._outlook.harvests(self._harvesters, recent.known, recent.decision)
        for row, debt in enumerate(self._harvest_debts):
            debt.settle(counted[row], planned[row], had_spare_harvest[row])

    def _plan(self, window: Belief) -> None:
        """New multipliers. Power has priority: the harvest is cut to what that power can give."""
        plan = self._outlook.plan(self._affordable, window)
        _, shares = self._targets()
        # The Tx cannot tell which ERs are alike, so each has a multiplier of its own.
        alone = [[row] for row in range(len(shares))]
        is_constant = self._whole.choices.is_constant
        constraints = Constraints.of_ers(self._power_debt.target(), shares, alone, is_constant)
        has_demands = any(debt.demand for debt in self._harvest_debts)
        max_harvest = plan.max_harvest(constraints, exact=False) if has_demands else 0.0
        for debt, share in zip(self._harvest_debts, shares, strict=True):
            debt.forgive_if_infeasible(share * max_harvest, patience=len(window.age))
        demand, _ = self._targets()
        budgets = Budgets(constraints, demand, max_harvest, plan.max_value)
        optimum = find_optimum(plan.totals, budgets, ROUGH_TOLERANCE)  # a window is rougher
        self._mixture = optimum.prices(budgets)
        power_slack, *harvest_slacks = optimum.slack  # the latter only of ERs with a demand
        self._has_slack = [power_slack > LEAST_SLACK]
        for debt in self._harvest_debts:
            is_bound = debt.demand and budgets.has_demands
            self._has_slack.append(not is_bound or harvest_slacks.pop(0) > LEAST_SLACK)

    def _targets(self) -> tuple[float, list[float]]:
        """The mean harvest to plan for in W, and each ER's over that."""
        targets = [debt.target() for debt in self._harvest_debts]
        mean = sum(targets) / len(targets)
        return mean, [target / mean if mean else 1.0 for target in targets]

    def state(self) -> dict[str, Any]:
        return {
            "count": self._count,
            "prices": [SavedPrices.of(prices) for prices in self._mixture],
            "learned_from": [each.state() for each in self._window],
            "since": [History.join(self._recent).state()] if self._recent else [],
            "headroom": self._headroom,
            "has_slack": self._has_slack,
            "power_debt": asdict(self._power_debt),
            "harvest_debts": [asdict(debt) for debt in self._harvest_debts],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._count = state["count"]
        self._mixture = tuple(SavedPrices(*saved).load() for saved in state["prices"])
        self._window = list(map(History.restored, state["learned_from"]))
        self._recent = list(map(History.restored, state["since"]))
        self._headroom = state["headroom"]
        self._has_slack = state["has_slack"]
        self._power_debt = PowerDebt(**state["power_debt"])
        self._harvest_debts = [HarvestDebt(**debt) for debt in state["harvest_debts"]]
        for window in self._window:
            self._outlook.fit(window.known)


def _demands(scenario: Scenario) -> list[float]:
    """For each row of the harvest, in W."""
    of_ir = [scenario.ir.demand] * scenario.ir.harvests
    return [er.min_harvest for er in scenario.er_antennas] + of_ir


class Online(Solved):
    """Its solved policy is the optimum that it tends to. That gives its theory, not decisions."""

    stand_in = "optimal"
    learns = True

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self._learner = Learner(self.scenario)

    def decide(self, estimates: Estimates) -> Decision:
        coin = self.toss(estimates)
        decision = self._learner.decide(estimates.gains, coin, estimates.pilot_age)
        return replace(decision, multipliers=self._learner.multipliers)

    def lookahead(self) -> int:
        return self._learner.lookahead()

    def rewind(self, count: int) -> None:
        self._learner.rewind(count)

    def configure(self, scenario: Scenario) -> None:
        super().configure(scenario)
        self._learner.configure(scenario)

    def foresee(self, scenario: Scenario) -> None:
        self.prediction(scenario)

    def succeeded_by(self, resolved: Scheme) -> Scheme:
        """It keeps what it has learned."""
        assert resolved.solved
        successor = copy.copy(self)
        successor.policy = successor.solved = resolved.solved
        return successor

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        try:
            return prediction_of(PolicySolver(scenario).solve(scenario.demand))
        except InfeasibleError as error:
            warn(f"after a change the online policy can only harvest all that it can: {error}")
            return None, {}

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        yield "the online policy takes time to learn its optimum"
        yield from super().causes_of_gap(scenario, means)

    def summary(self) -> dict[str, Any]:
        lam, mu = self._learner.multipliers
        return {"online": {"lambda": lam, "mu": mu}}

    def state(self) -> Any:
        return self._learner.state()

    def restore(self, state: Any) -> None:
        self._learner.restore(state)
