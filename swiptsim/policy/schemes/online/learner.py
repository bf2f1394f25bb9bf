"""The online scheme: λ and μ are learned from the Tx's own estimates while it runs.

Each update solves the dual problem for a window of the latest blocks, which needs no fading law
and no step size. Its budgets are the true ones, corrected by what earlier blocks missed.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.model.pilots import er_pilot
from swiptsim.physics.arrays import Array
from swiptsim.physics.gains import Gains
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.demands import pooling_of
from swiptsim.policy.dual.budgets import Prices
from swiptsim.policy.dual.search import ROUGH_TOLERANCE, find_optimum
from swiptsim.policy.problem import Problem
from swiptsim.policy.rule import DualRule, share_index
from swiptsim.policy.schemes.online.debts import HarvestDebt, PowerDebt
from swiptsim.policy.schemes.online.posterior import GainPosterior
from swiptsim.policy.splits import TINY, BestSplit
from swiptsim.policy.states import States
from swiptsim.scenario.schema import Scenario

FIRST_UPDATE = 16
FIRST_ALPHA = 0.5  # until that update; it is the best α at a high SNR
INTERVAL = 4096  # blocks between updates, after updates at 16, 32, 64, ...
WINDOW_RANGE = (8192, 65536)  # blocks: longer is steadier, shorter follows a change sooner
FADES_PER_WINDOW = 256  # fixes the mean gain to about 6 %
PEAKS_PER_WINDOW = 16  # blocks at peak power that a window's budget must pay for, to price them
PEAK_SHARE = 1 / 200  # of the budget so far, for one block: a third of what the guard allows
LEAST_HEADROOM = 64  # peak over average power that is usable from the start
STRONGEST_STATES = 1024  # those of the highest g decide the harvest, so a plan keeps them all
OTHER_STATES = 4096  # and about this many of the rest
LEAST_SLACK = 1e-6  # a plan that leaves more of a budget is not bound by it

# The rows of a window of blocks: h, each ER's g, and the pilots' age.
H, G, PILOT_AGE = 0, slice(1, -1), -1


def next_update(block: int) -> int:
    """The first block after this one that starts with new multipliers."""
    if block < INTERVAL:
        return max(FIRST_UPDATE, 1 << block.bit_length())
    return (block // INTERVAL + 1) * INTERVAL


class Learner:
    """The online Tx. Its decisions do not depend on how the blocks are grouped into calls."""

    def __init__(self, scenario: Scenario) -> None:
        self._power_debt = PowerDebt(scenario.tx.average_power)
        self._harvest_debts = [HarvestDebt(er.min_harvest) for er in scenario.receivers]
        self._pilots = _pilots_of(scenario)
        self._forget_estimates()
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Take what a Tx knows: budgets, objective, noise levels, pilots and the harvesters."""
        self._unpriced = DualRule.unpriced(scenario)
        self._harvesters = [harvester_of(scenario, er) for er in scenario.receivers]
        self._demand_shares = scenario.demand_shares
        if scenario.tx.average_power != self._power_debt.budget:
            self._power_debt = PowerDebt(scenario.tx.average_power)
        for row, er in enumerate(scenario.receivers):
            if er.min_harvest != self._harvest_debts[row].demand:
                self._harvest_debts[row] = HarvestDebt(er.min_harvest)
        if _pilots_of(scenario) != self._pilots:
            self._pilots = _pilots_of(scenario)
            self._forget_estimates()

    def decide(self, estimates: Gains, coin: Array, pilot_age: Array) -> tuple[Array, Array]:
        """Power in W and α for the next blocks, which must end by the next update.

        Args:
            coin: Uniform numbers, for time-sharing.
            pilot_age: Blocks since the latest pilot.
        """
        count = len(estimates)
        if self._count and self._count == next_update(self._count - 1):
            self._update()
        blocks = np.array([estimates.h, *estimates.g, pilot_age])
        if self._posteriors:
            power, alpha = self._follow_prices(self._expected_gains(blocks), coin)
        else:
            power = self._power_debt.spend(np.full(count, self._power_debt.budget))
            alpha = np.full(count, FIRST_ALPHA)
        self._recent.append(np.vstack([blocks, power]))
        self._count += count
        for debt in self._harvest_debts:
            debt.unsettled += count
        return power, alpha

    def lookahead(self) -> int:
        """How many of the next blocks it can decide at once."""
        return next_update(self._count) - self._count

    @property
    def multipliers(self) -> tuple[float, float]:
        """λ and μ as a `Policy` has them, averaged over the time-sharing."""
        lam = sum(prices.lam * prices.share for prices in self._prices)
        mu = sum(np.vdot(prices.mu, self._demand_shares) * prices.share for prices in self._prices)
        return float(lam), float(mu)

    @property
    def _rule(self) -> DualRule:
        peak = min(self._unpriced.peak_power_w, self._headroom * self._power_debt.budget)
        return replace(self._unpriced, peak_power_w=peak, prices=self._prices)

    def _expected_gains(self, blocks: Array) -> Gains:
        pairs = zip(self._posteriors, blocks[G], strict=True)
        g = [
            posterior.expected_gain(estimates, blocks[PILOT_AGE]) for posterior, estimates in pairs
        ]
        return Gains(blocks[H], np.array(g))

    def _follow_prices(self, gains: Gains, coin: Array) -> tuple[Array, Array]:
        rule = self._rule
        wanted, alpha, *_ = rule.decide(gains, share_index(rule.shares, coin))
        power = self._power_debt.spend(wanted)
        if (was_cut := power < wanted).any():
            a = over_noise(gains.h, rule.ir_noise_w)
            b = over_noise(rule.listeners.pooled(gains.g), rule.er_noise_w)
            alpha = np.where(was_cut, BestSplit(a, b).alpha(power), alpha)
        return power, alpha

    def _forget_estimates(self) -> None:
        ers = len(self._harvest_debts)
        self._count = 0
        self._window = np.zeros((ers + 2, 0))  # the blocks that the last update learned from
        self._recent = [np.zeros((ers + 3, 0))]  # the blocks since then, with a last row for p
        self._posteriors: list[GainPosterior] = []
        self._prices: tuple[Prices, ...] = ()
        self._headroom: float = LEAST_HEADROOM
        self._has_slack = [False] * (1 + ers)  # in power, and in each harvest
        for debt in self._harvest_debts:
            debt.unsettled = 0

    def _update(self) -> None:
        recent = np.hstack(self._recent)
        self._recent = [recent[:, :0]]
        length = max(map(self._window_length, self._posteriors), default=WINDOW_RANGE[0])
        self._window = np.hstack([self._window, recent[:-1]])[:, -length:]
        self._posteriors = self._fit_posteriors()
        self._settle_debts(blocks=recent[:-1], power=recent[-1])
        affordable = min(PEAK_SHARE * self._power_debt.blocks, length / PEAKS_PER_WINDOW)
        self._headroom = max(affordable, LEAST_HEADROOM)
        self._plan()

    def _window_length(self, posterior: GainPosterior) -> int:
        """The shortest window, or longer for a high peak, slow fading or weak pilots."""
        shortest, longest = WINDOW_RANGE
        if not posterior.mean:
            return shortest
        _, pilot_every = self._pilots
        headroom = self._unpriced.peak_power_w / self._power_debt.budget
        # 1 − r grows with the square of the lag, so this is the lag at which a fade is over.
        fade_blocks = pilot_every / np.sqrt(max(1 - posterior.correlation, 1 / longest**2))
        noise_factor = 1 + posterior.error_variance / posterior.mean
        needs = PEAKS_PER_WINDOW * headroom, FADES_PER_WINDOW * fade_blocks, shortest * noise_factor
        return int(min(max(needs), longest))

    def _fit_posteriors(self) -> list[GainPosterior]:
        error_variances, pilot_every = self._pilots
        return [
            GainPosterior(estimates, self._window[PILOT_AGE], variance, pilot_every)
            for estimates, variance in zip(self._window[G], error_variances, strict=True)
        ]

    def _settle_debts(self, blocks: Array, power: Array) -> None:
        had_spare_power, *had_spare_harvest = self._has_slack
        self._power_debt.settle(had_spare_power)
        expected = self._expected_gains(blocks).g
        for row, (harvester, g) in enumerate(zip(self._harvesters, blocks[G], strict=True)):
            counted = self._posteriors[row].expected_harvest(harvester, power, g, blocks[PILOT_AGE])
            planned = harvester(expected[row] * power)
            self._harvest_debts[row].settle(counted, planned, had_spare_harvest[row])

    def _plan(self) -> None:
        """New multipliers. Power has priority: the harvest is cut to what that power can give."""
        states = _thinned_states(self._expected_gains(self._window))
        power = self._power_debt.target()
        _, shares = self._targets()
        # The Tx cannot tell which ERs are alike, so each has a multiplier of its own.
        pooling = pooling_of(shares, [[row] for row in range(len(shares))])
        problem = Problem(self._rule, states, pooling if any(self._demands) else (tuple(shares),))
        max_harvest = problem.max_harvest(power, exact=False) if any(self._demands) else 0.0
        for debt, share in zip(self._harvest_debts, shares, strict=True):
            debt.forgive_if_infeasible(share * max_harvest, patience=self._window.shape[1])
        demand, _ = self._targets()
        budgets = problem.budgets(power, demand, max_harvest)
        optimum = find_optimum(problem.totals, budgets, ROUGH_TOLERANCE)  # a window is rougher
        self._prices = optimum.prices(budgets)
        power_slack, *harvest_slacks = optimum.slack  # the latter only of ERs with a demand
        self._has_slack = [power_slack > LEAST_SLACK]
        for own_demand in self._demands:
            self._has_slack.append(not own_demand or harvest_slacks.pop(0) > LEAST_SLACK)

    @property
    def _demands(self) -> list[float]:
        return [debt.demand for debt in self._harvest_debts]

    def _targets(self) -> tuple[float, list[float]]:
        """The mean harvest to plan for in W, and each ER's over that."""
        targets = [debt.target() for debt in self._harvest_debts]
        mean = sum(targets) / len(targets)
        return mean, [target / mean if mean else 1.0 for target in targets]

    def state(self) -> dict[str, Any]:
        return {
            "count": self._count,
            "prices": self._prices,
            "window": self._window.tolist(),
            "recent": np.hstack(self._recent).tolist(),
            "headroom": self._headroom,
            "has_slack": self._has_slack,
            "power_debt": asdict(self._power_debt),
            "harvest_debts": [asdict(debt) for debt in self._harvest_debts],
        }

    def restore(self, state: dict[str, Any]) -> None:
        if "seen" in state:
            state = self._upgraded(state)
        self._count = state["count"]
        self._prices = tuple(Prices(*part) for part in state["prices"])
        self._window = np.array(state["window"])
        self._recent = [np.array(state["recent"])]
        self._headroom = state["headroom"]
        self._has_slack = state["has_slack"]
        self._power_debt = PowerDebt(**state["power_debt"])
        debts = [state["harvest_debt"]] if "harvest_debt" in state else state["harvest_debts"]
        self._harvest_debts = [HarvestDebt(**debt) for debt in debts]
        self._posteriors = self._fit_posteriors() if self._prices else []

    def _upgraded(self, state: dict[str, Any]) -> dict[str, Any]:
        """A state that has only a ring of the estimates, `seen`, carries on with no debts."""
        count = state["count"]
        ring = np.array(state["seen"])
        blocks = np.arange(max(count - ring.shape[1], 0), count)
        h, g = ring[:, blocks % ring.shape[1]]
        _, pilot_every = self._pilots
        return {
            **self.state(),
            "count": count,
            "prices": state["prices"],
            "window": [h, g, blocks % pilot_every],
            "power_debt": {"budget": self._power_debt.budget, "blocks": count},
            "harvest_debt": {"demand": self._demands[0], "blocks": count},
        }


def _pilots_of(scenario: Scenario) -> tuple[list[float], int]:
    """The variance of the error in each ER's estimate, and the blocks between pilots."""
    noise = 0.0 if scenario.protocol.ideal else scenario.tx.noise
    variances = [noise / er_pilot(scenario.protocol, er) ** 2 for er in scenario.receivers]
    return variances, scenario.frame().pilot_every


def _thinned_states(gains: Gains) -> States:
    """These blocks as states: all in which some ER is strong, and an even share of the rest."""
    strength = gains.g / np.maximum(gains.g.mean(axis=1, keepdims=True), TINY)
    order = _stable_order(strength.max(axis=0))
    strongest = order[-STRONGEST_STATES:]
    others = order[:-STRONGEST_STATES]
    step = len(others) // OTHER_STATES + 1
    sample = others[step // 2 :: step]
    weight = np.ones(len(sample) + len(strongest))
    weight[: len(sample)] = len(others) / max(len(sample), 1)
    return States(gains[np.append(sample, strongest)], weight / len(gains), discrete=True)


def _stable_order(values: Array) -> Array:
    """Only ties need the stable sort, which is several times as slow."""
    order = np.argsort(values)
    return order if np.diff(values[order]).all() else np.argsort(values, kind="stable")
