"""From the prices of the plain problem to a planner, with its cells laid over a sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.choices.base import Subproblem
from swiptsim.policy.constraints import HARVEST, Constraints, Prices
from swiptsim.policy.knowledge.estimates.samples import Samples
from swiptsim.policy.rules.corrected_rule import Planner
from swiptsim.policy.rules.dual_rule import DualRule

# The shares of the blocks below each edge of h. Deep fades need the most care.
H_SHARES = (0.001, 0.005, 0.012, 0.022, 0.035, 0.05, 0.07, 0.1, 0.15, 0.25, 0.4, 0.65)
# Those above each edge of the reward, over the share of blocks that can have the peak power.
REWARD_SHARES = (0.3, 1, 3)
# Without the ERs' pilots all states tie for the harvest. This leaves it to the corrections.
TIE_BREAK = 0.999


def planner_for(
    samples: Samples, subproblem: Subproblem, prices: Prices, constraints: Constraints | None
) -> Planner:
    """With `constraints`, whose demands then count, the cells follow the reward too."""
    prices = Prices({**prices.by_flow, HARVEST: TIE_BREAK * prices.by_flow[HARVEST]})
    planner = Planner(samples.expectation, DualRule.of(subproblem, [prices], target=0.0))
    sample = samples.for_tuning
    gains = planner.expectation(sample.known.estimates, sample.known.age)
    planner = replace(planner, h_edges=_edges(gains.h, sample.weight, H_SHARES))
    if not constraints:
        return planner
    planner = replace(planner, rewards=_rewards(prices, constraints))
    at_peak = constraints.bounds[0] / subproblem.choices.peak
    shares = [0.5, *(1 - share * at_peak for share in REWARD_SHARES if share * at_peak < 1)]
    return replace(planner, reward_edges=_edges(planner.reward(gains), sample.weight, shares))


def _rewards(prices: Prices, constraints: Constraints) -> tuple[float, ...]:
    """Demands that the plans meet anyway may still bind the corrections, so they count alike."""
    if not prices.mu.any():
        limits, demands = len(constraints.limits), len(constraints.demands)
        prices = constraints.prices(np.zeros(limits), np.ones(demands))
    return tuple((prices.mu.ravel() / prices.mu.sum()).tolist())


def _edges(values: Array, weight: Array, shares: Sequence[float]) -> tuple[float, ...]:
    quantiles = np.quantile(values, shares, weights=weight, method="inverted_cdf")
    return tuple(np.unique(quantiles).tolist())
