import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import load_policy, simulate, solve
from swiptsim.policy.problem import protocol_of
from swiptsim.policy.sampling.protocol import AGE_GROUPS
from swiptsim.schemes.registry import solver_for
from tests.reference import holds, scenario

WEAK_PILOTS = {"protocol__uplink_pilot_power": "-25 dBm"}
STALE = {"ir__doppler": "20 Hz", "er__doppler": "20 Hz", "protocol__pilot_every": 4}


def test_robust_outage():
    policy = solve(setup := scenario("robust", blocks=1_000_000))
    metrics = simulate(setup, policy, keep_log=False).summary["realized"]
    assert metrics["outage"]["high"] < 0.062
    assert policy.theory["outage"] == pytest.approx(metrics["outage"]["mean"], rel=0.1)
    assert metrics["tx_power_w"]["mean"] < 0.101
    assert metrics["harvested_w"]["mean"] > 6.93e-6
    weak, strong = np.linspace(0.05, 0.1, 50) * 1.25e-4, np.linspace(1, 2, 50) * 1.25e-4
    exact = solve(scenario("figure2"))
    margins = [
        np.mean(policy.decide(h, 1e-4)[0] / exact.decide(h, 1e-4)[0]) for h in (weak, strong)
    ]
    assert margins[0] > margins[1] > 1


def test_robust_with_the_ideal_protocol_is_optimal():
    robust, optimal = solve(scenario("robust", protocol__ideal=True)), solve(scenario("figure2"))
    assert (robust.theory, robust.rule) == (optimal.theory, optimal.rule)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"ir__distance": "20 m", "er__distance": "20 m", "policy__min_harvest": "9 nW"},
        {**STALE, "key__tones": 2},
    ],
    ids=["far", "stale"],
)
def test_robust_rate_predicts_the_real_protocol(keys):
    keys = {"blocks": 400_000, "policy__objective": "rate", **keys}
    summary = simulate(scenario("robust", **keys), keep_log=False).summary
    for name, value in summary["theory"].items():
        assert holds(summary["realized"][name], value, widths=2.5), name
    naive = simulate(scenario("robust", policy__scheme="optimal", **keys), keep_log=False).summary
    rates = [each["realized"]["secrecy_rate_bps_hz"]["mean"] for each in (summary, naive)]
    assert rates[0] > rates[1]


def estimate_law(setup, link):
    """For Rayleigh fading: the true gain's mean, the estimate's, and the ratio of the two."""
    mean = setup.path_loss.gain(link.distance)
    pilot_energy = setup.protocol.uplink_pilot_power * setup.protocol.uplink_pilot_symbols
    estimate_mean = mean + setup.tx.noise / pilot_energy
    return mean, estimate_mean, mean / estimate_mean


def exact_budgets(setup, rule):
    """Mean power and harvest. Estimates are exponential, and E[g | ĝ] = r²ĝ + (1 − r)·mean."""
    _, h_scale, _ = estimate_law(setup, setup.ir)
    mean, g_scale, ratio = estimate_law(setup, setup.er)
    h_above = np.exp(-np.array([0, *rule.h_edges]) / h_scale)
    g_from = np.array([0, *rule.g_edges])
    g_above = np.exp(-g_from / g_scale)
    gain_above = g_above * (ratio**2 * (g_from + g_scale) + (1 - ratio) * mean)
    h_chance = -np.diff(h_above, append=0)
    g_chance = -np.diff(g_above, append=0)
    gain = -np.diff(gain_above, append=0)
    power = h_chance @ (np.array(rule.shares) @ rule.power_w).reshape(len(h_chance), -1)
    return power @ g_chance, setup.er.efficiency * power @ gain


def exact_max_harvest(setup):
    """Peak power in the best 1/headroom of ĝ, whose mean there is 1 + ln(headroom) of its own."""
    mean, _, ratio = estimate_law(setup, setup.er)
    headroom = setup.tx.peak_power / setup.tx.average_power
    return setup.er.efficiency * setup.tx.average_power * mean * (1 + ratio * math.log(headroom))


@pytest.mark.parametrize(
    ("keys", "demand"),
    [
        ({"tx__peak_power": "50 dBm", **WEAK_PILOTS}, 22.5e-6),
        ({"tx__peak_power": "50 dBm", "er__distance": "20 m"}, 33.6e-9),
        ({"tx__peak_power": "60 dBm", "policy__objective": "outage", **WEAK_PILOTS}, None),
    ],
    ids=["weak pilots", "far ER", "largest harvest"],
)
def test_budgets_and_theory_hold_against_exact_integrals(keys, demand):
    setup = scenario(policy__scheme="robust", **keys)
    solver = solver_for(setup)
    assert 0.99 < solver.max_harvest / exact_max_harvest(setup) <= 1
    demand = demand or solver.max_harvest
    policy = solver.solve(demand)
    power, harvest = exact_budgets(setup, policy.rule)
    assert (power, harvest) == pytest.approx((0.1, demand), rel=0.002)
    for name, exact in {"tx_power_w": power, "harvested_w": harvest}.items():
        assert abs(policy.theory[name] - exact) <= 2 * policy.numerical_error[name] < 0.004 * exact


@pytest.mark.parametrize(
    "keys",
    [{"protocol__pilot_every": 10**6}, {"protocol__uplink_pilot_power": "-70 dBm"}],
    ids=["forgotten", "drowned"],
)
def test_worthless_estimates_harvest_no_more_than_a_constant_power(keys):
    solver = solver_for(scenario("robust", tx__peak_power="50 dBm", **keys))
    # A millionth of the blocks at 1,000 times the power, where g is above its mean, add 1e-3/e.
    assert 0.998 < solver.max_harvest / 6.25e-6 < 1 + 1e-3 / math.e


def assert_runs_as_promised(setup):
    solver = solver_for(setup)
    demand = 0.97 * solver.max_harvest
    policy = solver.solve(demand)
    assert policy.theory["tx_power_w"] == pytest.approx(0.1, rel=0.01)
    assert policy.theory["harvested_w"] == pytest.approx(demand, rel=0.01)
    setup = setup.replace({"policy.min_harvest": f"{demand} W", "blocks": 1_000_000})
    realized = simulate(setup, policy, keep_log=False).summary["realized"]
    for name, value in policy.theory.items():
        assert holds(realized[name], value), name


@pytest.mark.slow
def test_correlated_links_of_other_laws_with_a_logistic_harvester():
    laws = {"ir__fading": "nakagami", "ir__m": 2, "er__fading": "rician", "er__k_factor": 3}
    curve = {"model": "logistic", "saturation": "1.61 mW", "steepness": 1014, "midpoint": "0.43 mW"}
    keys = {"er__correlation": 0.7, "harvester": curve, **laws, **WEAK_PILOTS}
    assert_runs_as_promised(scenario("robust", **keys))


def test_a_trace_whose_pilots_fall_on_every_other_row(tmp_path):
    steps = np.random.default_rng(0).normal(size=(2, 2000, 2)) @ [1, 1j]
    u, v = steps + np.roll(steps, 1, axis=1)
    v[1::2] *= 2  # the blocks without a pilot differ from those with one
    np.savez(path := tmp_path / "trace.npz", u=u, v=v)
    trace = {"file": path, "ir": "u", "er": "v", "unit": "complex"}
    assert_runs_as_promised(scenario("robust", trace=trace, protocol__pilot_every=2))


def test_the_pilots_age_lowers_the_outage(tmp_path):
    keys = {"policy__target_rate": 5, "blocks": 600_000, **STALE}
    setup = scenario("robust", **keys)
    solve(setup).save(path := tmp_path / "policy.json")
    assert path.stat().st_size < 2e6
    policy = load_policy(path)
    outage = simulate(setup, policy, keep_log=False).summary["realized"]["outage"]
    assert outage["high"] < 0.43  # a simple rule that uses the age has 0.442
    assert holds(outage, policy.theory["outage"])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 10**6), *[st.none() | st.floats(1e-3, 400)] * 2)
def test_a_few_groups_hold_every_age_once(every, ir_doppler, er_doppler):
    dopplers = {"ir__doppler": ir_doppler, "er__doppler": er_doppler}
    keys = {key: f"{value} Hz" for key, value in dopplers.items() if value}
    groups = protocol_of(scenario("robust", protocol__pilot_every=every, **keys)).age_groups()
    assert [0, *(group.stop for group in groups)] == [*(group.start for group in groups), every]
    assert all(groups)
    assert len(groups) <= AGE_GROUPS + 1
