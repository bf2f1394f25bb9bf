"""The online scheme: λ and μ are learned from the Tx's own estimates while it runs.

Each update solves the dual problem for a window of the latest blocks, which needs no fading law
and no step size. Its budgets are the true ones, corrected by what earlier blocks missed.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from swiptsim.model.pilots import er_pilot
from swiptsim.physics.arrays import Array
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.dual import Centroids, find_optimum
from swiptsim.policy.problem import Problem
from swiptsim.policy.rule import DualRule, Prices, share_index
from swiptsim.policy.schemes.online.debts import HarvestDebt, PowerDebt
from swiptsim.policy.schemes.online.posterior import GainPosterior
from swiptsim.policy.splits import BestSplit
from swiptsim.policy.states import States
from swiptsim.scenario.schema import Scenario

FIRST_UPDATE = 16
INTERVAL = 4096  # blocks between updates, after updates at 16, 32, 64, ...
WINDOW_RANGE = (8192, 65536)  # blocks: longer is steadier, shorter follows a change sooner
FADES_PER_WINDOW = 256  # fixes the mean gain to about 6 %
PEAKS_PER_WINDOW = 16  # blocks at peak power that a window's budget must pay for, to price them
PEAK_SHARE = 1 / 200  # of the budget so far, for one block: a third of what the guard allows
LEAST_HEADROOM = 64  # peak over average power that is usable from the start
STRONGEST_STATES = 1024  # those of the highest g decide the harvest, so a plan keeps them all
OTHER_STATES = 4096  # and about this many of the rest
TOLERANCE = 1e-3  # of the search; far below a window's sampling error
LEAST_SLACK = 1e-6  # a plan that leaves more of a budget is not bound by it

H, G, PILOT_AGE, POWER = range(4)  # the rows of a record of blocks


def next_update(block: int) -> int:
    """The first block after this one that starts with new multipliers."""
    if block < INTERVAL:
        return max(FIRST_UPDATE, 1 << block.bit_length())
    return (block // INTERVAL + 1) * INTERVAL


class Learner:
    """The online Tx. Its decisions do not depend on how the blocks are grouped into calls."""

    def __init__(self, scenario: Scenario) -> None:
        self._power_debt = PowerDebt(scenario.tx.average_power)
        self._harvest_debt = HarvestDebt(scenario.policy.min_harvest)
        self._pilots = _pilots_of(scenario)
        self._forget_estimates()
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Take what a Tx knows: budgets, objective, noise levels, pilots and the harvester."""
        self._unpriced = DualRule.unpriced(scenario)
        if scenario.tx.average_power != self._power_debt.budget:
            self._power_debt = PowerDebt(scenario.tx.average_power)
        if scenario.policy.min_harvest != self._harvest_debt.demand:
            self._harvest_debt = HarvestDebt(scenario.policy.min_harvest)
        if _pilots_of(scenario) != self._pilots:
            self._pilots = _pilots_of(scenario)
            self._forget_estimates()

    def decide(
        self, start: int, h: Array, g: Array, coin: Array, pilot_age: Array
    ) -> tuple[Array, Array]:
        """Power in W and α for the blocks from `start` on, which must end by the next update.

        Args:
            h, g: The estimated power gains of the IR and the ER.
            coin: Uniform numbers, for time-sharing.
            pilot_age: Blocks since the latest pilot.
        """
        if self._count and self._count == next_update(self._count - 1):
            self._update()
        if self._posterior:
            power, alpha = self._follow_prices(h, self._posterior.expected_gain(g, pilot_age), coin)
        else:
            power = self._power_debt.spend(np.full(len(h), self._power_debt.budget))
            alpha = np.full(len(h), 0.5)
        self._recent.append(np.array([h, g, pilot_age, power]))
        self._count += len(h)
        self._harvest_debt.unsettled += len(h)
        return power, alpha

    def lookahead(self, block: int) -> int:
        """How many blocks it can decide at once, from this one, its next, on."""
        return next_update(self._count) - self._count

    @property
    def multipliers(self) -> tuple[float, float]:
        """λ and μ, averaged over the time-sharing."""
        lam = sum(prices.lam * prices.share for prices in self._prices)
        mu = sum(prices.mu * prices.share for prices in self._prices)
        return float(lam), float(mu)

    @property
    def _rule(self) -> DualRule:
        peak = min(self._unpriced.peak_power_w, self._headroom * self._power_debt.budget)
        return replace(self._unpriced, peak_power_w=peak, prices=self._prices)

    def _follow_prices(self, h: Array, g: Array, coin: Array) -> tuple[Array, Array]:
        rule = self._rule
        wanted, alpha = rule.decide(h, g, share_index(rule.shares, coin))
        power = self._power_debt.spend(wanted)
        if (was_cut := power < wanted).any():
            split = BestSplit(over_noise(h, rule.ir_noise_w), over_noise(g, rule.er_noise_w))
            alpha = np.where(was_cut, split.alpha(power), alpha)
        return power, alpha

    def _forget_estimates(self) -> None:
        self._count = 0
        self._window = np.zeros((POWER, 0))  # the blocks that the last update learned from
        self._recent = [np.zeros((POWER + 1, 0))]  # the blocks since then
        self._posterior: GainPosterior | None = None
        self._prices: tuple[Prices, ...] = ()
        self._headroom: float = LEAST_HEADROOM
        self._has_slack = [False, False]  # in power, and in harvest
        self._harvest_debt.unsettled = 0

    def _update(self) -> None:
        recent = np.hstack(self._recent)
        self._recent = [recent[:, :0]]
        length = self._window_length()
        self._window = np.hstack([self._window, recent[:POWER]])[:, -length:]
        self._posterior = self._fit_posterior()
        self._settle_debts(self._posterior, recent)
        affordable = min(PEAK_SHARE * self._power_debt.blocks, length / PEAKS_PER_WINDOW)
        self._headroom = max(affordable, LEAST_HEADROOM)
        self._plan(self._posterior)

    def _window_length(self) -> int:
        """The shortest window, or longer for a high peak, slow fading or weak pilots."""
        shortest, longest = WINDOW_RANGE
        if not self._posterior or not self._posterior.mean:
            return shortest
        error_variance, pilot_every = self._pilots
        headroom = self._unpriced.peak_power_w / self._power_debt.budget
        # 1 − r grows with the square of the lag, so this is the lag at which a fade is over.
        fade_blocks = pilot_every / np.sqrt(max(1 - self._posterior.correlation, 1 / longest**2))
        noise_factor = 1 + error_variance / self._posterior.mean
        needs = PEAKS_PER_WINDOW * headroom, FADES_PER_WINDOW * fade_blocks, shortest * noise_factor
        return int(min(max(needs), longest))

    def _fit_posterior(self) -> GainPosterior:
        return GainPosterior(self._window[G], self._window[PILOT_AGE], *self._pilots)

    def _settle_debts(self, posterior: GainPosterior, recent: Array) -> None:
        _, g, pilot_age, power = recent
        harvester = self._unpriced.harvester
        counted = posterior.expected_harvest(harvester, power, g, pilot_age)
        planned = harvester(posterior.expected_gain(g, pilot_age) * power)
        had_spare_power, had_spare_harvest = self._has_slack
        self._power_debt.settle(had_spare_power)
        self._harvest_debt.settle(counted, planned, had_spare_harvest)

    def _plan(self, posterior: GainPosterior) -> None:
        """New multipliers. Power has priority: the harvest is cut to what that power can give."""
        h, g, pilot_age = self._window
        problem = Problem(self._rule, _thinned_states(h, posterior.expected_gain(g, pilot_age)))
        power = self._power_debt.target()
        max_harvest = problem.max_harvest(power)
        self._harvest_debt.forgive_if_infeasible(max_harvest, patience=len(h))
        budgets = problem.budgets(power, self._harvest_debt.target(), max_harvest)
        optimum = find_optimum(problem.totals, budgets, Centroids(), TOLERANCE)
        self._prices = optimum.prices(budgets)
        self._has_slack = [slack > LEAST_SLACK for slack in optimum.slack]

    def state(self) -> dict[str, Any]:
        return {
            "count": self._count,
            "prices": self._prices,
            "window": self._window.tolist(),
            "recent": np.hstack(self._recent).tolist(),
            "headroom": self._headroom,
            "has_slack": self._has_slack,
            "power_debt": asdict(self._power_debt),
            "harvest_debt": asdict(self._harvest_debt),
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
        self._harvest_debt = HarvestDebt(**state["harvest_debt"])
        self._posterior = self._fit_posterior() if self._prices else None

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
            "harvest_debt": {"demand": self._harvest_debt.demand, "blocks": count},
        }


def _pilots_of(scenario: Scenario) -> tuple[float, int]:
    """The variance of the error in the ER's estimate, and the blocks from one pilot to the next."""
    noise = 0.0 if scenario.protocol.ideal else scenario.tx.noise
    return noise / er_pilot(scenario) ** 2, scenario.frame().pilot_every


def _thinned_states(h: Array, g: Array) -> States:
    """These blocks as states: all of the highest g, and evenly spaced ones of the rest."""
    order = np.argsort(g, kind="stable")
    strongest = order[-STRONGEST_STATES:]
    others = order[:-STRONGEST_STATES]
    step = len(others) // OTHER_STATES + 1
    sample = others[step // 2 :: step]
    weight = np.ones(len(sample) + len(strongest))
    weight[: len(sample)] = len(others) / max(len(sample), 1)
    kept = np.append(sample, strongest)
    return States(h[kept], g[kept], weight / len(g), discrete=True)
