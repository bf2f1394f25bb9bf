"""Degenerate problems that the dual search must still solve."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import load_scenario, simulate, solve
from swiptsim.policy.constraints import Constraints
from swiptsim.policy.dual.budgets import Budgets
from swiptsim.policy.dual.search import TOLERANCE, find_optimum
from swiptsim.policy.knowledge.base import TablePlan
from tests.reference import best_by_linear_program, references

AT_ITS_PEAK = references("truth", "solve")[-1]
LEVELS = np.array([0, 0.1, 0.3, 1])  # W
PROGRAM_ROUNDING = 1e-6


def test_named_ers_with_the_peak_at_the_average():
    keys, ranges = AT_ITS_PEAK
    low, high = ranges["tx_power_w"]
    assert low <= solve(load_scenario(overrides=keys)).theory["tx_power_w"] <= high


def test_the_online_scheme_with_the_peak_at_the_average():
    keys, _ = AT_ITS_PEAK
    more = {"policy.scheme": "online", "policy.min_harvest": "5 uW", "blocks": 600}
    setup = load_scenario(overrides=keys | more)
    realized = simulate(setup, keep_log=False).summary["realized"]
    assert realized["tx_power_w"]["mean"] <= setup.tx.peak_power


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    cells=st.sampled_from([1, 3, 7, 49]),
    shares=st.lists(st.sampled_from([1.0, 2.0, 1e-3]), min_size=1, max_size=4),
    power=st.sampled_from([0.1, 0.25, 1 - 1e-9, 1 - 1e-12, 1.0, 1.5]),
    share=st.sampled_from([0.3, 0.9, 0.999, 1.0]),
)
def test_ties_and_used_up_budgets_against_a_linear_program(seed, cells, shares, power, share):
    """Whole numbers make ties, and the average power may be a level, the peak, or above it."""
    rng = np.random.default_rng(seed)
    value = np.log2(1 + rng.integers(0, 4, (cells, 1)) * LEVELS)
    harvests = rng.integers(1, 4, (len(shares), cells, 1)) * LEVELS
    constraints = Constraints.of_ers(power, shares, [[er] for er in range(len(shares))])
    flows = {"power": LEVELS[None, None], "harvest": harvests}
    plan = TablePlan(np.full(cells, 1 / cells), value, flows)
    most = plan.max_harvest(constraints)
    budgets = Budgets(constraints, share * most, most, plan.max_value)
    optimum = find_optimum(plan.totals, budgets, TOLERANCE)

    found = 0.0
    for prices in optimum.prices(budgets):
        found += prices.share * value[np.arange(cells), plan.best_levels(prices)].mean()
    demands = [share * most * own * (1 - 1e-9) for own in shares]
    best = best_by_linear_program(value, np.tile(LEVELS, (cells, 1)), harvests, power, demands)
    assert found == pytest.approx(best, abs=optimum.gap * budgets.max_value + PROGRAM_ROUNDING)
