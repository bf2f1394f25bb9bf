"""The least power, the most harvest and the most bits per joule, as searches over ordinary solves.

Each runs along one number x: the logarithm of the power budget, or less that of the harvest demand.
A larger x makes the demands and the floor easier to meet. See docs/mathematics.md.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

from swiptsim.coding.setup import CodeSetup
from swiptsim.coding.theory import code_theory
from swiptsim.errors import InfeasibleError, InputError, holding_warnings, warn
from swiptsim.model.plan import floor_of, objective_metric, plans_for_code
from swiptsim.model.problem import knowledge_of
from swiptsim.physics.key.exchange import PAPERS_EXCHANGE
from swiptsim.policy.knowledge.exact import Exact
from swiptsim.policy.sampling.state_counts import ROUGH
from swiptsim.scenario.checks.consistency import MIN_AVERAGE_TO_PEAK
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.units import show
from swiptsim.schemes.solver import PolicySolver
from swiptsim.solved.policy import Policy
from swiptsim.solved.setup import with_budgets

# In x, and so as shares of the budget or the demand.
CLOSE = 4e-4  # how nearly a floor or a demand is met
CLOSE_IF_TUNED = 6e-3  # a rule that is tuned on a sample varies by about half of this, by luck
NEAR_BEST = 0.02  # of the most bits per joule, which are then missed by about its square
LONGEST_STEP = 3.0
LEAST_HARVEST = 1e-30  # in W; it stands for none
LEAST_CONSTANT_POWER = 1e-15  # of the stated one
MOST_TRIALS = 60


class Reading(NamedTuple):
    """Of a curve that rises with x. Any value from 0 to `noise` counts as its root."""

    value: float
    slope: float | None = None
    noise: float = 0.0


def least_root(
    curve: Callable[[float], Reading], x: float, low: float, high: float, slope: float = 1.0
) -> tuple[float, float]:
    """The least x from `low` to `high` at which the curve is not negative, or else `high`.

    Newton's steps, or the secant's where it gives no slope, within what is known to hold the root.
    The last slope is returned too.

    >>> x, _ = least_root(lambda x: Reading(x**3 - 8), 1.0, 0.0, 10.0)
    >>> round(x, 2)
    2.0
    """
    below, above = -math.inf, math.inf
    last: tuple[float, float] | None = None
    for trial in range(MOST_TRIALS):
        value, own_slope, noise = curve(x)
        secant = (value - last[1]) / (x - last[0]) if last else slope
        slope = secant if own_slope is None else own_slope
        has_slope = 0 < slope < math.inf and math.isfinite(value)
        allowed = max(noise, CLOSE * slope if has_slope else 0.0)
        if 0 <= value <= allowed or x == (low if value >= 0 else high):
            return x, slope
        below, above = (below, x) if value >= 0 else (x, above)
        if above - below < CLOSE:
            break
        last = x, value
        step = (allowed / 2 - value) / slope if has_slope else -math.copysign(math.inf, value)
        longest = LONGEST_STEP * (1 + trial)
        x = min(max(x + min(max(step, -longest), longest), low), high)
        is_slow = trial > 5 and trial % 2 and math.isfinite(above - below)
        if is_slow or not below < x < above:
            x = (below + above) / 2
    return min(above, high), slope


def _log_ratio(numerator: float, denominator: float) -> float:
    if numerator > 0 and denominator > 0:
        return math.log(numerator / denominator)
    return math.inf if numerator > 0 else -math.inf


class Trial:
    """One ordinary problem. It is solved only if its demands can be met, and if someone asks."""

    def __init__(self, solver: PolicySolver) -> None:
        self.solver = solver
        self.scenario = solver.scenario
        self.warnings: list[str] = []

    @property
    def reach(self) -> Reading:
        """By how much the largest harvest is above the demands."""
        demand = self.scenario.demand
        value = _log_ratio(self.solver.max_harvest, demand) if demand else math.inf
        return Reading(value, noise=self.solver.demand_rounding)

    @cached_property
    def policy(self) -> Policy:
        with holding_warnings() as self.warnings:
            return self.solver.solve(self.scenario.demand)

    @cached_property
    def objective(self) -> tuple[float, float]:
        """The mean rate or the outage that its scheme serves, and that one's numerical error."""
        theory, errors = self.policy.theory, self.policy.numerical_error
        if plans_for_code(self.scenario):
            frame = self.scenario.frame(self.policy.rule.uses_an)
            code = CodeSetup.of(self.scenario, frame, PAPERS_EXCHANGE, self.policy)
            theory, errors = code_theory(code, code)
        name = objective_metric(self.scenario)
        return theory[name], errors[name]


class Search:
    """All of its trials share the first one's states.

    Args:
        states: How many. By default the solver chooses.
    """

    def __init__(self, scenario: Scenario, states: int | None = None) -> None:
        self.scenario = scenario
        self.slope = 1.0  # of the floor's curve, as it was last seen
        self.trial = cache(self._trial)
        self._states = states
        self._first: PolicySolver | None = None
        self._moves_demand = scenario.policy.objective == "harvest"
        self._is_constant = scenario.policy.power == "constant" and not self._moves_demand
        budget = scenario.tx.average_power
        least = MIN_AVERAGE_TO_PEAK * scenario.peak_power * (1 + CLOSE)
        self.low = math.log(LEAST_CONSTANT_POWER * budget if self._is_constant else least)
        self.high = self.start = math.log(budget)
        if self._moves_demand:
            self.low, self.high = math.log(LEAST_HARVEST), -math.log(LEAST_HARVEST)
            self.start = -math.log(budget * scenario.mean_gain(scenario.harvesters[0]))

    def policy(self, start: float) -> tuple[Policy, float]:
        """The goal's policy, and its x."""
        if self.scenario.policy.objective == "efficiency":
            x = self._least(self._loss_of_efficiency, start)
            if floor_of(self.scenario) and self._surplus(x).value < 0:
                self.low = x
                x = self._least_for_floor(x)
        elif floor_of(self.scenario):
            x = self._least_for_floor(start)
        else:
            x = self._least_for_demands(start)
        trial = self.trial(x)
        if x < math.log(MIN_AVERAGE_TO_PEAK * self.scenario.peak_power) + 2 * CLOSE and not (
            self._moves_demand or self._is_constant
        ):
            raise InputError("tx.peak_power: more than 60 dB above the power sought; lower it")
        goal = {
            "average_power_w": trial.scenario.tx.average_power,
            "min_harvest_w": trial.scenario.policy.min_harvest,
            "binds": self._binding(x),
        }
        for message in trial.warnings:
            warn(message)
        return replace(trial.policy, goal=goal), x

    def _trial(self, x: float) -> Trial:
        level = float(f"{math.exp(-x if self._moves_demand else x):.7g}")
        if self._moves_demand:
            scenario = with_budgets(self.scenario, self.scenario.tx.average_power, level)
        else:
            power = self.scenario.tx.average_power if x == self.high else level
            scenario = with_budgets(self.scenario, power, self.scenario.policy.min_harvest)
        solver = PolicySolver(scenario, self._states, like=self._first)
        self._first = self._first or solver
        return Trial(solver)

    def _least_for_demands(self, start: float) -> float:
        x, _ = least_root(lambda x: self.trial(x).reach, start, self.low, self.high)
        self.trial(x).policy  # noqa: B018 (it refuses demands that no x can meet)
        return x

    def _least(self, curve: Callable[[float], Reading], x: float) -> float:
        """The curve's root, or the least x that meets the demands if that is larger."""

        def within_reach(x: float) -> Reading:
            if self.trial(x).reach.value < 0:
                self.low = self._least_for_demands(x)
                raise _OutOfReachError
            return curve(x)

        try:
            x, self.slope = least_root(within_reach, x, self.low, self.high, self.slope)
        except _OutOfReachError:
            x, self.slope = least_root(curve, self.low, self.low, self.high)
        return x

    def _least_for_floor(self, start: float) -> float:
        x = self._least(self._surplus, start)
        if self._surplus(x).value < 0 and self._is_constant and self.scenario.constellation:
            x = self._best_power()
            if self._surplus(x).value >= 0:
                self.high, self.start = x, x
                x = self._least(self._surplus, x)
        if self._surplus(x).value < 0:
            raise InfeasibleError(self._refusal(self.trial(x)))
        return x

    def _best_power(self) -> float:
        """With a constellation, more power may help the ER alone."""
        from scipy.optimize import minimize_scalar

        low = self._least_for_demands(self.high) if self.scenario.demand else self.low
        best = minimize_scalar(
            lambda x: min(-self._surplus(x).value, -self.low - x),
            bounds=(low, self.high),
            options={"xatol": NEAR_BEST},
        )
        return float(best.x)

    def _surplus(self, x: float) -> Reading:
        """By how much the objective is better than the floor. The prices give its slope."""
        trial = self.trial(x)
        objective, error = trial.objective
        asked = self.scenario.policy
        if asked.min_rate:
            value = _log_ratio(objective, asked.min_rate)
        else:
            value = _log_ratio(asked.max_outage or 1.0, objective)
        slope = None
        if objective and not self._is_constant:
            slope = self._price_of_x(trial) / objective
        if not trial.solver.is_tuned:
            return Reading(value, slope)
        luck = CLOSE_IF_TUNED * (slope or self.slope)
        return Reading(value, slope, noise=max(luck, error / (objective or 1) / 2))

    def _price_of_x(self, trial: Trial) -> float:
        policy = trial.policy
        if not self._moves_demand:
            return policy.lam * trial.scenario.tx.average_power
        demanders = trial.scenario.common_demanders
        mu = sum(policy.ers[er.name]["mu"] for er in demanders) if policy.ers else policy.mu
        return mu * trial.scenario.policy.min_harvest

    def _loss_of_efficiency(self, x: float) -> Reading:
        """The logarithm of R/(λ·(P + η·Pc)), which is 0 at the most bits per joule."""
        trial = self.trial(x)
        rate, _ = trial.objective
        power = math.exp(x)
        lam = trial.policy.lam
        if self._is_constant:  # such a power has no price
            lam = (self.trial(x + NEAR_BEST).objective[0] - rate) / (power * math.expm1(NEAR_BEST))
        tx = self.scenario.tx
        value = _log_ratio(rate, lam * (power + tx.amplifier_efficiency * tx.circuit_power))
        return Reading(value + NEAR_BEST / 4, noise=NEAR_BEST / 2)

    def _binding(self, x: float) -> list[str]:
        """The keys that keep the goal from being any better."""
        trial = self.trial(x)
        policy = trial.policy
        is_at_edge = trial.reach.value < 2 * max(CLOSE, trial.reach.noise)
        is_priced = any(own["mu"] for own in (policy.summary, policy.ir) if own)
        has_demand = self.scenario.demand > self.scenario.policy.min_harvest * self._moves_demand
        spends_all = policy.lam > 0 or is_at_edge or self.scenario.policy.power == "constant"
        binds = {
            "tx.average_power": trial.scenario.tx == self.scenario.tx and spends_all,
            "min_harvest": has_demand and (is_at_edge or is_priced),
        }
        if floor := floor_of(self.scenario):
            value, slope, noise = self._surplus(x)
            binds[floor.key] = value < 2 * max(noise, CLOSE * (slope or self.slope), CLOSE)
        return [key for key, is_binding in binds.items() if is_binding]

    def _refusal(self, best: Trial) -> str:
        floor = floor_of(self.scenario)
        assert floor
        unit = " bit/s/Hz" * bool(self.scenario.policy.min_rate)
        return (
            f"{floor.key}: {floor.level:g} is out of reach; the best that this set-up gives is "
            f"{best.objective[0]:.5g}{unit}, with {show(best.scenario.tx.average_power, 'W')}. "
            "Ask for less, move the IR closer or raise tx.average_power"
        )


class _OutOfReachError(Exception):
    """A step has gone past the least x that meets the demands."""


def solve_goal(scenario: Scenario) -> Policy:
    """Where that is cheap, a search on few states with exact estimates tells where to start."""
    search = Search(scenario)
    start = search.start
    exact = scenario.replace({"protocol.ideal": True, "code": None, "events": []})
    if isinstance(knowledge_of(exact, ROUGH), Exact):
        rough = Search(exact, ROUGH)
        with suppress(InputError), holding_warnings():
            _, start = rough.policy(rough.start)
            search.slope = rough.slope
    policy, _ = search.policy(start)
    return policy
