"""With a curved harvester, `duality_gap` against brute force and linear programs on fine grids."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swiptsim import load_policy
from swiptsim.physics.receivers.harvester import Interpolated, Logistic
from swiptsim.policy import solve
from swiptsim.policy.choices.best_power import exact_power
from swiptsim.policy.choices.splits import BestSplit, FixedSplit
from swiptsim.policy.constraints import Constraints
from swiptsim.policy.dual.budgets import Budgets
from swiptsim.policy.dual.search import TOLERANCE, find_optimum
from swiptsim.policy.worth import Target
from swiptsim.schemes.registry import solver_for
from tests.reference import best_by_linear_program, paper_rate, prices_of, scenario, write_trace

NOISE = 1e-8  # W
AVERAGE_POWER = 0.1  # W; the peak is 1 W
KNEE = 1e-5  # W
ROUNDING = 1e-9
LOGISTIC = {
    "model": "logistic",
    "saturation": f"{KNEE} W",
    "steepness": 2 / KNEE,
    "midpoint": f"{KNEE} W",
}
CURVES = {
    "logistic": Logistic(0.4, 12, 0.3),
    "steep": Logistic(0.4, 3000, 0.01),
    "table that jumps and falls": Interpolated((0.05, 0.2, 0.3, 0.8), (0.01, 0.02, 0.3, 0.2)),
}


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def logistic(received):
    at_zero = 1 / (1 + np.exp(2))
    return KNEE * (1 / (1 + np.exp(2 - 2 * received / KNEE)) - at_zero) / (1 - at_zero)


def smooth(received):
    return KNEE * np.tanh(received / (3 * KNEE))


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@given(low=st.floats(0, 1), width=decades(-4, 0))
def test_a_curve_stays_below_its_line(curve, low, width):
    inputs = np.linspace(low, low + width, 1000)
    at_low, at_high = curve.line_above(inputs[0], inputs[-1])
    assert (curve(inputs) <= np.linspace(at_low, at_high, len(inputs)) + ROUNDING).all()


@pytest.mark.sampled
@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@given(
    a=decades(-1, 7),
    b=decades(-3, 7),
    lam=decades(-2, 4),
    ers=st.lists(st.tuples(decades(-1, 1), decades(-2, 4)), min_size=1, max_size=3),
    alpha=st.sampled_from([None, 0.0, 0.3]),
    target=st.sampled_from([None, 0.5, 6.5]),
)
def test_no_power_of_a_grid_beats_the_exact_one(curve, a, b, lam, ers, alpha, target):
    g, mu = np.array(ers).T[..., None]
    gains = np.array([a]), np.array([b])
    split = BestSplit(*gains) if alpha is None else FixedSplit(*gains, alpha)
    worth = split if target is None else Target(split.least_power(target))

    def score(power):
        rate = paper_rate(a, b, power, split.alpha(power))
        value = rate if target is None else rate >= target - ROUNDING
        return value - lam * power + (mu * curve(g * power)).sum(axis=0)

    power, bound = exact_power(worth, g, curve, 1.0, prices_of(lam, mu), start=np.zeros(1))
    grid = np.append(0, np.geomspace(1e-8, 1, 50_000))
    assert score(power) >= score(grid).max() - ROUNDING * (1 + mu.sum())
    assert bound == pytest.approx(score(power), abs=ROUNDING * (1 + mu.sum()))


def solver_on_three_rows(folder, seed, ers, harvester):
    h, *g = np.random.default_rng(seed).exponential(1e-4, (1 + ers, 3))
    keys = write_trace(folder, h, g[0])
    if ers > 1:
        np.savez(keys["trace__file"], h=h, g=g[0], g2=g[1])
        keys |= {"trace__er": ["g", "g2"], "er__count": ers}
    solver = solver_for(scenario(policy__scheme="no-an", harvester=harvester, **keys))
    return solver, h[:, None], np.array(g)[..., None]


def best_on_a_grid(policy, h, g, curve, demand):
    """A rate that can be reached. The grid is finest around the policy's own powers."""
    own, _ = policy.decide(h[:, 0], g[..., 0].squeeze())
    near = np.clip(own[:, None] * np.linspace(0.97, 1.03, 601), 0, 1)
    everywhere = np.append(0, np.geomspace(1e-6, 1, 1500))
    powers = np.hstack([np.tile(everywhere, (len(h), 1)), near])
    rates = paper_rate(h / NOISE, g.max(axis=0) / NOISE, powers, 0.0)
    demands = [demand] * len(g)
    return best_by_linear_program(rates, powers, curve(g * powers), AVERAGE_POWER, demands)


@pytest.mark.sampled
@pytest.mark.parametrize("share", [0.999, 0.9995])
@pytest.mark.parametrize(("seed", "ers"), [(1, 1), (4, 1), (4, 2)])
def test_the_optimum_near_the_largest_harvest(tmp_path, seed, ers, share):
    solver, h, g = solver_on_three_rows(tmp_path, seed, ers, LOGISTIC)
    demand = share * solver.max_harvest
    policy = solver.solve(demand)
    rate = policy.theory["secrecy_rate_bps_hz"]
    best = best_on_a_grid(policy, h, g, logistic, demand)
    grid_loss = 1e-4
    assert best <= rate + policy.duality_gap + TOLERANCE
    assert rate == pytest.approx(best, abs=grid_loss)
    assert policy.duality_gap < grid_loss


@pytest.mark.sampled
@pytest.mark.parametrize("ers", [1, 2])
@pytest.mark.parametrize("model", ["logistic", "function"])
def test_the_gap_covers_what_the_quick_search_misses(tmp_path, monkeypatch, model, ers):
    harvester = LOGISTIC if model == "logistic" else {"model": smooth}
    exact, *_ = solver_on_three_rows(tmp_path, 4, ers, harvester)
    demand = 0.999 * exact.max_harvest
    best = exact.solve(demand).theory["secrecy_rate_bps_hz"]
    monkeypatch.setattr(solve, "FEW_ROWS", 0)
    monkeypatch.setattr(solve, "LARGEST_GAP", np.inf)
    quick, *_ = solver_on_three_rows(tmp_path, 4, ers, harvester)
    policy = quick.solve(demand)
    assert not policy.rule.exact
    assert best <= policy.theory["secrecy_rate_bps_hz"] + policy.duality_gap


def test_a_wide_gap_calls_for_the_exact_search_for_that_demand_only(tmp_path, monkeypatch):
    monkeypatch.setattr(solve, "FEW_ROWS", 0)
    solver, *_ = solver_on_three_rows(tmp_path, 4, 1, LOGISTIC)
    assert solver.solve(0.9999 * solver.max_harvest).rule.exact
    assert not solver.solve(0.0).rule.exact


def test_a_stored_policy_keeps_its_exact_search(tmp_path):
    solver, *_ = solver_on_three_rows(tmp_path, 4, 1, LOGISTIC)
    solver.solve(0.999 * solver.max_harvest).save(path := tmp_path / "policy.json")
    assert load_policy(path).rule.exact


def test_the_gap_covers_a_step_back_from_the_largest_harvest():
    """One state, whose last 0.001 % of harvest costs all of the objective and is never found."""
    budgets = Budgets(
        Constraints.of_ers(1.0, [1.0], [[0]]), harvest=1.0, max_harvest=1.0, max_value=1.0
    )
    found_harvest = 1 - 1e-5

    def totals(prices):
        return {"power": np.ones(1), "harvest": np.array([found_harvest])}

    assert find_optimum(totals, budgets, TOLERANCE).gap >= 1
    assert find_optimum(totals, replace(budgets, harvest=0.9), TOLERANCE).gap <= TOLERANCE
