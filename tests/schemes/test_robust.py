import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import load_policy, load_scenario, region, simulate, solve
from swiptsim.model.problem import protocol_of
from swiptsim.physics.gains import Gains
from swiptsim.policy.sampling.protocol import AGE_GROUPS
from swiptsim.schemes.registry import solver_for
from tests.reference import holds, references, run, scenario, solved

RATE = "secrecy_rate_bps_hz"
WEAK_PILOTS = {"protocol__uplink_pilot_power": "-25 dBm"}
STRONG_PILOTS = {
    "protocol__uplink_pilot_power": "60 dBm",
    "protocol__downlink_pilot_power": "70 dBm",
    "key__power": "70 dBm",
}
STALE = {"ir__doppler": "20 Hz", "er__doppler": "20 Hz", "protocol__pilot_every": 4}
OUTAGE = {"policy__objective": "outage"}
NULL_SPACE = {"tx__antennas": 2, "tx__beams": "null-space"}
WHERE_AN_HARMS = [row for row in references("meeting", "run") if RATE in row[1]]
REMEDY = 'policy.scheme = "robust"'


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the theory's numerical error")
@pytest.mark.parametrize(("keys", "ranges"), references("robust", "run") + WHERE_AN_HARMS)
def test_the_reference_table(keys, ranges):
    setup = load_scenario(overrides=keys)
    summary = simulate(setup, solved(setup), keep_log=False).summary
    for name, (low, high) in ranges.items():
        assert low <= summary["realized"][name]["mean"] <= high, name
    assert not any("differs from theory" in note for note in summary["notes"])


def test_for_an_ir_that_does_not_cancel_it_sends_no_an():
    keys = {"protocol__ideal": True, "ir__cancels_an": False, "blocks": 100}
    result = run(policy__scheme="robust", **keys)
    assert result.summary["theory"] == solved(scenario(policy__scheme="no-an", **keys)).theory
    assert not any("counts on the IR" in note for note in result.summary["notes"])


@pytest.mark.slow
def test_so_it_does_on_the_optimal_beams():
    """Khisti and Wornell: against one antenna, a beam without AN reaches the secrecy capacity."""
    keys = {"protocol__ideal": True, "ir__cancels_an": False, "tx__antennas": 2}
    robust = solved(scenario(policy__scheme="robust", **keys))
    capacity = solved(scenario(policy__scheme="no-an", **keys)).theory[RATE]
    assert robust.theory[RATE] == pytest.approx(capacity, abs=0.005)


@pytest.mark.slow
def test_weak_channels_get_the_wider_margins():
    policy = solved(scenario("robust"))
    exact = solved(scenario("figure2"))
    mean_h = 1.25e-4
    weak, strong = np.linspace(0.05, 0.1, 50) * mean_h, np.linspace(1, 2, 50) * mean_h
    margins = [
        np.mean(policy.decide(h, 1e-4)[0] / exact.decide(h, 1e-4)[0]) for h in (weak, strong)
    ]
    assert margins[0] > margins[1] > 1


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"er__count": 4}, {**NULL_SPACE, "policy__target_rate": 7}])
def test_it_beats_the_plain_policy_for_any_higher_target(keys):
    setup = scenario("robust", blocks=300_000, **keys)
    own = simulate(setup, solved(setup), keep_log=False).summary["realized"]["outage"]["mean"]
    plain = setup.replace({"policy.scheme": "optimal"})
    for margin in (0.2, 0.5, 1.1):
        bold = solve(plain.replace({"policy.target_rate": setup.policy.target_rate + margin}))
        assert own < simulate(plain, bold, keep_log=False).summary["realized"]["outage"]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"tx__antennas": 3, "tx__beams": "null-space", "er__count": 2, "er__collude": True}, 0.9),
        ({"policy__knows_er": "nothing", "er__correlation": 0.9}, 0.8),
        ({**OUTAGE, **NULL_SPACE, "policy__target_rate": 9}, 0.6),
        ({**OUTAGE, "ers__a__distance": "1.5 m", "ers__b__noise": "-60 dBm"}, 0.7),
    ],
    ids=["colluding", "no pilot", "null space", "unlike ERs"],
)
def test_with_strong_pilots_it_tends_to_the_optimum(keys, share):
    setup = scenario(**STRONG_PILOTS, **keys)
    solver = solver_for(setup)
    demand = share * solver.max_harvest
    optimum = solver.solve(demand)
    robust = solver_for(setup.replace({"policy.scheme": "robust"})).solve(demand)
    if setup.policy.objective == "outage":
        assert robust.theory["outage"] == pytest.approx(optimum.theory["outage"], rel=0.03)
    else:
        assert robust.theory[RATE] == pytest.approx(optimum.theory[RATE], abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "metric", "sign"),
    [
        ({"protocol__downlink_pilot_power": "5 dBm"}, "secret_throughput_bps_hz", 1),
        ({**OUTAGE, "protocol__ideal": True, "code__length": "block"}, "delivery_outage", -1),
    ],
    ids=["throughput", "short codewords"],
)
def test_it_plans_for_what_a_code_delivers(keys, metric, sign):
    setup = scenario(policy__scheme="robust", code__margins=True, **keys)
    unaware = simulate(setup, solve(setup.replace({"code": None})), keep_log=False).summary
    aware = simulate(setup, keep_log=False).summary
    gain = aware["realized"][metric]["mean"] - unaware["realized"][metric]["mean"]
    assert sign * gain > 0.05
    assert any("solved without the code" in note for note in unaware["notes"])


@pytest.mark.slow
def test_ers_with_unlike_pilots_each_get_their_demand():
    demand = 9e-6
    keys = {"er__count": 2, "ers__2__pilot_power": "-22 dBm", "policy__min_harvest": f"{demand} W"}
    summary = run(policy__scheme="robust", blocks=500_000, keep_log=False, **keys).summary
    for name, own in summary["ers"].items():
        assert holds(own["realized"]["harvested_w"], demand), name


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({**OUTAGE, "er__count": 4}, "Realized differs"),
        (
            {"er__count": 4, "er__pilot_power": "-20 dBm", "policy__min_harvest": "9 uW"},
            "The run overspends",
        ),
        ({**OUTAGE, "protocol__ideal": True, "code__length": "block"}, "The policy leaves"),
    ],
)
def test_a_run_that_fails_for_want_of_it_names_it(keys, start):
    notes = run(blocks=20_000, **keys).summary["notes"]
    assert REMEDY in next(note for note in notes if note.startswith(start))


@pytest.mark.slow
def test_its_region_falls_to_the_largest_harvest():
    table = region(scenario(policy__scheme="robust", **NULL_SPACE), points=3)
    assert table[RATE].is_monotonic_decreasing
    assert table.harvested_w.iloc[-1] == pytest.approx(table.min_harvest_w.iloc[-1], rel=0.005)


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
    h_count, g_step, g_reach = 1000, 0.002, 22  # the last two in units of the mean estimate
    h = -h_scale * np.log((np.arange(h_count) + 0.5) / h_count)
    g = np.arange(g_step / 2, g_reach, g_step)
    power = np.zeros(len(g))
    for each_h in h:
        estimates = Gains(np.full(len(g), each_h), g_scale * g[None])
        for share, decision in rule.each_choice(estimates, np.zeros(len(g), int)):
            power += share * decision.power * np.exp(-g) * g_step / h_count
    expected_g = ratio**2 * g_scale * g + (1 - ratio) * mean
    return power.sum(), setup.er.efficiency * power @ expected_g


def exact_max_harvest(setup):
    """Peak power in the best 1/headroom of ĝ, whose mean there is 1 + ln(headroom) of its own."""
    mean, _, ratio = estimate_law(setup, setup.er)
    headroom = setup.tx.peak_power / setup.tx.average_power
    return setup.er.efficiency * setup.tx.average_power * mean * (1 + ratio * math.log(headroom))


@pytest.mark.slow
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
    assert (power, harvest) == pytest.approx((0.1, demand), rel=0.004)
    for name, exact in {"tx_power_w": power, "harvested_w": harvest}.items():
        assert policy.theory[name] == pytest.approx(exact, rel=0.004)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_trace_whose_pilots_fall_on_every_other_row(tmp_path):
    steps = np.random.default_rng(0).normal(size=(2, 2000, 2)) @ [1, 1j]
    u, v = steps + np.roll(steps, 1, axis=1)
    v[1::2] *= 2  # the blocks without a pilot differ from those with one
    np.savez(path := tmp_path / "trace.npz", u=u, v=v)
    trace = {"file": path, "ir": "u", "er": "v", "unit": "complex"}
    assert_runs_as_promised(scenario("robust", trace=trace, protocol__pilot_every=2))


@pytest.mark.slow
def test_the_pilots_age_lowers_the_outage(tmp_path):
    keys = {"policy__target_rate": 5, "blocks": 600_000, **STALE}
    setup = scenario("robust", **keys)
    solved(setup).save(path := tmp_path / "policy.json")
    assert path.stat().st_size < 2e6
    policy = load_policy(path)
    outage = simulate(setup, policy, keep_log=False).summary["realized"]["outage"]
    assert outage["high"] < 0.43  # a simple rule that uses the age has 0.442
    assert policy == solved(setup)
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
