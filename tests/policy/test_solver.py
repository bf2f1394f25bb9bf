import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special

from swiptsim import InfeasibleError, solve
from swiptsim.schemes.registry import solver_for
from tests.reference import (
    OPTIMA,
    approx_optimum,
    best_by_linear_program,
    measured,
    objective_of,
    paper_rate,
    scenario,
    scenario_of,
    write_trace,
)

MEAN = 1.25e-4
both_objectives = pytest.mark.parametrize("objective", ["outage", "rate"])


@pytest.mark.sampled
@pytest.mark.parametrize("row", OPTIMA, ids=lambda row: "-".join(list(row.values())[:7]))
def test_reference_optima(row):
    policy = solve(scenario_of(row))
    assert objective_of(policy) == approx_optimum(row["objective"], float(row["optimum"]))
    assert policy.duality_gap < 2e-5


@pytest.mark.sampled
@both_objectives
@pytest.mark.parametrize(("farther", "louder"), [(1000, 0), (1, 60), (100, -70), (0.1, -30)])
def test_only_the_snr_matters_at_any_scale(objective, farther, louder):
    received = 10 ** (louder / 10) / farther**3
    keys = {"tx__average_power": f"{20 + louder} dBm", "tx__peak_power": f"{30 + louder} dBm"}
    for link in ("ir", "er"):
        keys |= {f"{link}__distance": f"{2 * farther} m", f"{link}__noise": f"{1e-8 * received} W"}
    setup = scenario(
        policy__objective=objective, policy__min_harvest=f"{15e-6 * received} W", **keys
    )
    expected = {"outage": 0.081678, "rate": 6.895}[objective]
    assert objective_of(solve(setup)) == approx_optimum(objective, expected)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("ir", "er", "target"), [(2, 4, 1), (1, 40, 0.5), (20, 25, 0.1), (0.2, 90, 1)]
)
def test_textbook_formulas_without_an(ir, er, target):
    def integral(snr):
        return np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)

    first, second, threshold = 1e5 / ir**3, 1e5 / er**3, 2**target
    expected = {
        "outage": 1 - first / (first + threshold * second) * np.exp(-(threshold - 1) / first),
        "rate": integral(first) - integral(first * second / (first + second)),
    }
    for objective, value in expected.items():
        keys = {"ir__distance": f"{ir} m", "er__distance": f"{er} m", "tx__average_power": "1 W"}
        setup = scenario(
            policy__scheme="no-an", policy__objective=objective, policy__target_rate=target, **keys
        )
        assert objective_of(solve(setup)) == approx_optimum(objective, value)


@pytest.mark.parametrize("distance", [1, 0.3, 0.1])
def test_rare_outages_against_exact_integration(distance):
    """Power is plentiful here, so only states that the peak cannot save are outages."""
    shares = np.linspace(0, 0.9999, 2000)

    def outage_given(share_of_g):
        b = -np.log(share_of_g) * MEAN / 1e-8
        least = optimize.brentq(lambda a: paper_rate(a, b, 1, shares).max() - 0.5, 1e-3, 1e3)
        return -np.expm1(-least * distance**3 / 1e5)

    exact = integrate.fixed_quad(np.vectorize(outage_given), 0, 1, n=30)[0]
    setup = scenario(
        policy__objective="outage", policy__target_rate=0.5, ir__distance=f"{distance} m"
    )
    assert solve(setup).theory["outage"] == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
@both_objectives
@pytest.mark.parametrize("share", [0, 0.4, 0.85])
def test_a_whole_solve_agrees_with_a_linear_program(tmp_path, objective, share):
    h, g = np.random.default_rng(3).exponential(MEAN, (2, 200))
    solver = solver_for(scenario(policy__objective=objective, **write_trace(tmp_path, h, g)))
    demand = share * solver.max_harvest
    a, b, alphas = h[:, None] / 1e-8, g[:, None] / 1e-8, np.linspace(0, 1, 201)[:, None, None]
    if objective == "rate":
        powers = np.tile(np.append(0, np.geomspace(2e-3, 1, 80)), (200, 1))
    else:
        low, high = np.zeros((200, 1)), np.ones((200, 1))
        for _ in range(40):
            enough = paper_rate(a, b, middle := (low + high) / 2, alphas).max(axis=0) >= 6.5
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        powers = np.hstack([0 * high, high, 0 * high + 1])
    rates = paper_rate(a, b, powers, alphas).max(axis=0)
    values = rates if objective == "rate" else rates >= 6.5
    harvests = 0.5 * g[:, None] * powers
    best = best_by_linear_program(values, powers, harvests[None], 0.1, [demand])
    expected, grid_loss = (best, 1e-3) if objective == "rate" else (1 - best, 2e-5)
    assert objective_of(solver.solve(demand)) == pytest.approx(expected, abs=grid_loss)


def test_vanishing_multipliers_send_spare_power_to_the_strongest_g():
    policy = solve(scenario("figure2"))
    assert (policy.lam, policy.mu) == (0, 0)
    assert policy.theory["harvested_w"] == pytest.approx(7e-6, rel=1e-6)
    power, _ = policy.decide(MEAN, MEAN * np.array([1, 3, 8, 20]))
    assert (power[:2] < 0.03).all()
    assert (power[2:] == 1).all()


@both_objectives
def test_the_largest_harvest_is_reached_and_not_passed(objective):
    solver = solver_for(scenario(policy__objective=objective))
    exact = 0.5 * MEAN * 0.1 * (1 + np.log(10))
    assert solver.max_harvest == pytest.approx(exact, rel=1e-5)
    power, _ = solver.solve(exact).decide(MEAN, MEAN * np.log(10) * np.array([0.97, 1.03]))
    assert power.tolist() == [0, 1]
    with pytest.raises(InfeasibleError, match=r"20\.641 µW"):
        solver.solve(1.001 * exact)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    objective=st.sampled_from(["outage", "rate"]),
    scheme=st.sampled_from(["optimal", "fixed-alpha", "no-an", "alternating"]),
    ir=st.floats(0.5, 200),
    er=st.floats(0.5, 200),
    headroom=st.sampled_from([0, 3, 10, 15]),
    share=st.sampled_from([0, 0.3, 0.7, 1]),
)
def test_budgets_hold_on_fresh_states(objective, scheme, ir, er, headroom, share):
    keys = {
        "ir__distance": f"{ir} m",
        "er__distance": f"{er} m",
        "tx__peak_power": f"{20 + headroom} dBm",
    }
    solver = solver_for(
        setup := scenario(policy__objective=objective, policy__scheme=scheme, **keys)
    )
    demand = share * solver.max_harvest
    h, g = np.random.default_rng(4).exponential(size=(2, 400_000)) * [
        [1e-3 / ir**3],
        [1e-3 / er**3],
    ]
    power, alpha = solver.solve(demand).decide(h, g)
    harvest = 0.5 * g * power
    assert power.mean() <= 0.1 * 1.002 + 4 * power.std() / len(h) ** 0.5
    assert harvest.mean() >= demand * 0.998 - 4 * harvest.std() / len(h) ** 0.5
    assert power.min() >= 0
    assert power.max() <= setup.tx.peak_power
    assert alpha.min() >= 0
    assert alpha.max() <= 1


@pytest.mark.slow
@both_objectives
@pytest.mark.parametrize("start", [0.1, 0.5])
@pytest.mark.parametrize("far", [False, True])
def test_alternating_improves_on_its_start_and_never_passes_the_optimum(objective, start, far):
    keys = {"policy__objective": objective, "policy__alpha": start, "policy__min_harvest": "15 uW"}
    if far:
        keys |= {"ir__distance": "20 m", "er__distance": "25 m", "policy__target_rate": 0.5}
        keys["policy__min_harvest"] = "6 nW"
    fixed, alternating, best = (
        solve(scenario(policy__scheme=scheme, **keys))
        for scheme in ("fixed-alpha", "alternating", "optimal")
    )
    values = np.array([objective_of(fixed), *alternating.rounds, objective_of(best)])
    gains = np.diff(values) * (1 if objective == "rate" else -1)
    assert (gains > -2e-5).all()
    assert gains[:-1].sum() > 0.5 * gains.sum()
    assert alternating.rounds[-1] == objective_of(alternating)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "demand", "states", "optimum"),
    [("outage", 7, None, 0.028371), ("outage", 20, None, 0.5104), ("rate", 15, 4000, 6.895)],
)
def test_the_papers_method_agrees(objective, demand, states, optimum):
    solver = solver_for(scenario(policy__objective=objective, policy__solver="paper"), states)
    assert objective_of(solver.solve(demand * 1e-6)) == approx_optimum(objective, optimum)


@pytest.mark.parametrize(("objective", "optimum"), [("outage", 0.1368), ("rate", 6.735)])
def test_the_measured_trace(objective, optimum):
    trace = {"file": measured("calib1_df.csv"), "ir": "rssi_3", "er": "rssi_8", "unit": "dB"}
    setup = scenario(trace=trace, policy__objective=objective, policy__min_harvest="15 uW")
    assert objective_of(solve(setup)) == approx_optimum(objective, optimum)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("model", "objective", "optimum", "tolerance"),
    [
        ("logistic", "outage", 0.067, 0.002),
        ("logistic", "rate", 7.10, 0.01),
        ("table", "outage", 0.047, 0.002),
        ("table", "rate", 7.08, 0.01),
    ],
)
def test_non_linear_harvesters(model, objective, optimum, tolerance):
    setup = scenario("rectifier", policy__objective=objective)
    if model == "table":
        keys = {
            "er__distance": "1 m",
            "policy__min_harvest": "80 uW",
            "policy__objective": objective,
        }
        setup = scenario(harvester={"model": "table", "file": measured("p2110b.csv")}, **keys)
    policy = solve(setup)
    assert objective_of(policy) == pytest.approx(optimum, abs=tolerance)
    assert policy.theory["harvested_w"] == pytest.approx(setup.policy.min_harvest, rel=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("steepness", "midpoint", "metres"),
    [(100, "5 mW", 0.45), (1000, "0 W", 0.41), (1e5, "5 mW", 5)],
)
def test_the_largest_harvest_of_a_smooth_harvester_is_reached(steepness, midpoint, metres):
    harvester = {
        "model": "logistic",
        "saturation": "1 mW",
        "steepness": steepness,
        "midpoint": midpoint,
    }
    keys = {"er__fading": "nakagami", "er__m": 40, "er__distance": f"{metres} m"}
    solver = solver_for(
        scenario(harvester=harvester, tx__average_power="6 dBm", tx__peak_power="16 dBm", **keys),
        4000,
    )
    theory = solver.solve(solver.max_harvest).theory
    assert theory["harvested_w"] == pytest.approx(solver.max_harvest, rel=1.01e-3, abs=0)
    assert theory["tx_power_w"] <= 10**-2.4 * (1 + 1e-9)
