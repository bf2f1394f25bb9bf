import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from swiptsim import (
    InfeasibleError,
    SwiptsimWarning,
    load_policy,
    load_scenario,
    plot_policy,
    simulate,
    solve,
)
from swiptsim.model.problem import links_of
from swiptsim.own.objects import Own
from swiptsim.physics.signals.modulation import MODULATIONS
from swiptsim.policy.knowledge.no_pilot.bands import bands_of
from swiptsim.schemes.registry import solver_for
from tests.own_channels import Keyhole
from tests.reference import (
    best_by_linear_program,
    holds,
    objective_of,
    paper_rate,
    references,
    scenario,
    write_trace,
)

MEAN, NOISE = 1.25e-4, 1e-8
THRESHOLD = 2**6.5
SURE_SNR = (THRESHOLD**0.5 + (THRESHOLD - 1) ** 0.5) ** 2
both_objectives = pytest.mark.parametrize("objective", ["outage", "rate"])


def setup_for(knows, objective="rate", **keys):
    return scenario(policy__knows_er=knows, policy__objective=objective, **keys)


@pytest.mark.parametrize(("keys", "ranges"), references("no-pilot", "solve"))
def test_references(keys, ranges):
    theory = solve(load_scenario(overrides=keys)).theory
    for name, (low, high) in ranges.items():
        assert low <= theory[name] <= high


def test_rate_against_any_er_has_the_closed_form():
    policy = solve(setup_for("nothing", er__distance="0.2 m", tx__average_power="1 W"))
    h = MEAN * np.geomspace(0.01, 5, 50)
    power, alpha = policy.decide(h, MEAN)
    assert alpha == pytest.approx(0.5 + NOISE / (2 * h * power), abs=2e-4)
    mean = MEAN / NOISE
    rate, _ = integrate.quad(
        lambda x: np.exp(-x) * np.log2((1 + mean * x) ** 2 / (4 * mean * x)), 1 / mean, 50
    )
    assert policy.theory["secrecy_rate_bps_hz"] == pytest.approx(rate, abs=1e-4)


@pytest.mark.sampled
@pytest.mark.parametrize(("metres", "watts"), [(2, 0.05), (2, 0.1), (0.1, 0.1), (8, 0.1)])
def test_outage_against_any_er_is_truncated_channel_inversion(metres, watts):
    keys = {"ir__distance": f"{metres} m", "tx__average_power": f"{watts} W"}
    policy = solve(setup_for("nothing", "outage", er__distance="0.2 m", **keys))
    needed = SURE_SNR * metres**3 / 1e5  # in W, at the mean gain
    cut = needed  # in mean gains: below it, the peak of 1 W is too little
    if needed * special.exp1(cut) > watts:
        cut = optimize.brentq(lambda x: needed * special.exp1(x) - watts, cut, 50)
    assert policy.theory["outage"] == pytest.approx(-np.expm1(-cut), rel=0.015)


@pytest.mark.parametrize("scheme", ["optimal", "fixed-alpha"])
def test_whatever_is_sent_meets_the_target_against_any_er(scheme):
    policy = solve(setup_for("nothing", "outage", policy__scheme=scheme, er__distance="50 m"))
    h = MEAN * np.geomspace(1e-3, 1e3, 100_000)
    power, alpha = policy.decide(h, 0.0)
    assert (power[h > 0.03 * MEAN] > 0).all()
    assert paper_rate(h / NOISE, 1e20, power, alpha)[power > 0].min() > 6.5 - 1e-9


@pytest.mark.sampled
@both_objectives
@pytest.mark.parametrize("knows", ["statistics", "nothing"])
def test_the_largest_demand_costs_nothing_and_more_is_refused(knows, objective):
    free = solve(setup_for(knows, objective))
    most = solve(setup_for(knows, objective, policy__min_harvest="6.25 uW"))
    assert most.theory["harvested_w"] == pytest.approx(6.25e-6, rel=1e-6)
    assert most.theory["tx_power_w"] == pytest.approx(0.1, rel=1e-6)
    assert objective_of(most) == pytest.approx(objective_of(free), rel=1e-3)
    assert (most.lam, most.mu) == pytest.approx((free.lam, 0), rel=0.01, abs=1e-4)
    with pytest.raises(InfeasibleError, match=r"6\.25 µW without the ER's pilots"):
        solve(setup_for(knows, objective, policy__min_harvest="6.26 uW"))


@pytest.mark.sampled
@both_objectives
@pytest.mark.parametrize("scheme", ["no-an", "no-cancel"])
def test_without_an_or_knowledge_only_the_harvest_is_served(scheme, objective):
    setup = setup_for("nothing", objective, policy__scheme=scheme, policy__min_harvest="5 uW")
    policy = solve(setup)
    assert policy.theory["harvested_w"] == pytest.approx(5e-6)
    assert policy.theory["tx_power_w"] == pytest.approx(0.08)
    assert not policy.rule.uses_an


def best_with_statistics(objective, a, b, chance, demand, target):
    """`chance[i, j]` is that of a[i] with b[i, j]. Each a mixes powers, each with its best α."""
    powers = np.append(0, np.geomspace(1e-3, 1, 160))
    best = 0
    for alpha in np.linspace(0, 0.95, 30) ** 2:
        rate = paper_rate(a[:, None, None], b[..., None], powers, alpha)
        value = rate if objective == "rate" else rate >= target
        best = np.maximum(best, np.einsum("ij,ijk->ik", chance, value))
    weight = len(a) * chance  # the program takes all its states as equally likely
    spent = np.outer(weight.sum(axis=1), powers)
    harvested = np.outer((weight * b).sum(axis=1) * 0.5 * NOISE, powers)
    value = best_by_linear_program(len(a) * best, spent, harvested[None], 0.1, [demand])
    return value if objective == "rate" else 1 - value


@both_objectives
def test_statistics_on_a_trace_against_a_linear_program(objective, tmp_path):
    rng = np.random.default_rng(1)
    a = np.geomspace(5, 500, 12)
    b = a[:, None] ** 0.5 * 10 ** rng.normal(0, 0.5, (12, 20))
    demand = 1.5 * 0.5 * 0.1 * b.mean() * NOISE
    keys = write_trace(tmp_path, np.repeat(a, 20) * NOISE, b.ravel() * NOISE)
    keys |= {"policy__min_harvest": f"{demand} W", "policy__target_rate": 1}
    policy = solve(setup_for("statistics", objective, **keys))
    best = best_with_statistics(objective, a, b, np.full(b.shape, 1 / b.size), demand, 1)
    assert policy.mu > 0
    assert objective_of(policy) == pytest.approx(best, abs=0.004 if objective == "outage" else 1e-3)


@pytest.mark.slow
@both_objectives
@pytest.mark.parametrize(("correlation", "gain"), [(0, 0.9), (0.8, 2.2)])
def test_statistics_with_fading_against_a_linear_program(objective, correlation, gain):
    """Given h, the ER's gain is non-central χ². The mean of a and of b is 100 per watt."""
    edges = np.linspace(0, 3.2, 81) ** 2
    below = np.exp(-edges)
    weight = -np.diff(below)
    h = -np.diff((1 + edges) * below) / weight
    own = (1 - correlation**2) / 2
    g = own * stats.ncx2.ppf((np.arange(100) + 0.5) / 100, 2, h[:, None] * correlation**2 / own)
    chance = np.outer(weight, np.full(100, 0.01))
    demand = gain * 0.5 * 0.1 * 100 * NOISE
    keys = {"ir__distance": "10 m", "er__distance": "10 m", "er__correlation": correlation}
    keys |= {"policy__min_harvest": f"{demand} W", "policy__target_rate": 1}
    best = best_with_statistics(objective, 100 * h, 100 * g, chance, demand, 1)
    # The program's own grids are good to about this.
    assert objective_of(solve(setup_for("statistics", objective, **keys))) == pytest.approx(
        best, abs=0.01
    )


@pytest.mark.slow
@settings(max_examples=4)
@given(
    objective=st.sampled_from(["rate", "outage"]),
    scheme=st.sampled_from(["optimal", "fixed-alpha", "no-an"]),
    ir=st.floats(1, 12),
    er=st.floats(1, 30),
    correlation=st.sampled_from([0.7, 0]),
    share=st.floats(0, 1),
)
@pytest.mark.filterwarnings("ignore:the theory's numerical error")
def test_knowing_more_is_never_worse(objective, scheme, ir, er, correlation, share):
    keys = {"ir__distance": f"{ir} m", "er__distance": f"{er} m", "er__correlation": correlation}
    keys |= {"policy__min_harvest": f"{share * 5e-5 / er**3} W", "policy__target_rate": 2}
    values = [
        objective_of(solve(setup_for(knows, objective, policy__scheme=scheme, **keys)))
        for knows in ("nothing", "statistics", "pilots")
    ]
    gains = np.diff(values) * (1 if objective == "rate" else -1)
    assert (gains > -2e-4).all()


LOGISTIC = {"model": "logistic", "saturation": "30 uW", "steepness": 6e4, "midpoint": "30 uW"}
RELATED = {"er__correlation": 0.8, "policy__min_harvest": "7 uW"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knows", "objective", "keys"),
    [
        ("statistics", "rate", RELATED | {"ir__fading": "rician", "ir__k_factor": 3}),
        ("statistics", "outage", {"er__fading": "nakagami", "er__m": 2, "er__distance": "20 m"}),
        ("nothing", "rate", {"harvester": LOGISTIC, "policy__min_harvest": "4.5 uW"}),
        ("nothing", "outage", {"policy__scheme": "robust", "policy__min_harvest": "6.25 uW"}),
        ("statistics", "rate", RELATED | {"policy__scheme": "robust"}),
    ],
)
def test_theory_and_budgets_hold_in_runs(knows, objective, keys):
    ideal = keys.get("policy__scheme") != "robust"
    setup = setup_for(knows, objective, protocol__ideal=ideal, blocks=200_000, **keys)
    policy = solve(setup)
    realized = simulate(setup, policy, keep_log=False).summary["realized"]
    for name, theory in policy.theory.items():
        assert holds(realized[name], theory), name
    assert policy.theory["tx_power_w"] <= 0.1 * 1.002
    assert policy.theory["harvested_w"] >= setup.policy.min_harvest * 0.998


@pytest.mark.slow
def test_robust_beats_the_optimal_policy_under_the_real_protocol():
    setup = setup_for("statistics", "outage", er__distance="20 m", blocks=50_000)
    robust = solve(setup.replace({"policy.scheme": "robust"}))
    trusting = simulate(setup, keep_log=False).summary
    assert trusting["theory"]["outage"] < robust.theory["outage"]
    assert robust.theory["outage"] < trusting["realized"]["outage"]["low"]


def test_a_policy_ignores_g_and_is_saved_and_drawn(tmp_path):
    from matplotlib.figure import Figure

    setup = setup_for("statistics", policy__scheme="no-an", policy__min_harvest="6 uW")
    policy = solve(setup)
    policy.save(tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert loaded == policy
    h = MEAN * np.geomspace(1e-3, 10, 5000)
    assert np.array_equal(loaded.decide(h, h[::-1]), policy.decide(h, 0.0))
    (image,) = plot_policy(loaded, setup, Figure().subplots()).images
    drawn = image.get_array().filled(-np.inf)
    assert (drawn == drawn[0]).all()
    assert np.isfinite(drawn).any()


def test_a_harvest_that_relies_on_a_short_traces_luck_is_a_warning():
    keys = {"policy__knows_er": "statistics", "policy__min_harvest": "7 uW"}
    with pytest.warns(SwiptsimWarning, match=r"above 6\.25 µW relies on"):
        solve(scenario("trace", **keys))


@pytest.mark.parametrize("snr_db", [40, 70])
def test_a_constellation_without_an_gets_as_little_power_as_is_best(snr_db):
    """The budget is to spare, so each band of h takes the IR's best SNR."""
    keys = {"ir__snr": f"{snr_db} dB", "er__snr": f"{snr_db - 5} dB", "tx__modulation": "qpsk"}
    policy = solve(setup_for("statistics", policy__scheme="no-an", **keys))
    information = MODULATIONS["qpsk"].information
    gains = stats.expon.ppf((np.arange(300) + 0.5) / 300)
    er_over_ir = 10**-0.5 * gains / gains[:, None]
    rates = [
        np.maximum(information(snr) - information(snr * er_over_ir), 0).mean(axis=1)
        for snr in np.geomspace(0.3, 30, 40)
    ]
    assert objective_of(policy) == pytest.approx(np.max(rates, axis=0).mean(), abs=0.002)


@pytest.mark.slow
def test_two_beams_guard_against_ers_that_are_rarer_than_one_in_ten_thousand():
    keys = {"tx__antennas": 4, "tx__beams": "null-space", "policy__power": "constant"}
    setup = setup_for("statistics", "outage", policy__target_rate=3, **keys)
    fixed = [setup.replace({"policy.scheme": "fixed-alpha", "policy.alpha": a}) for a in (0.5, 0.8)]
    best, *others = (objective_of(solver_for(each, 2**15).solve(0.0)) for each in [setup, *fixed])
    assert best < min(others) < 1e-4


def test_a_band_far_beyond_the_sample_has_no_weight():
    links = links_of(Own(channels=Keyhole(1, 1)).into(scenario()))
    mean_h = links.means[0]
    bands = bands_of(links, more_edges=mean_h * np.geomspace(1, 1e6, 200), most_states=2584)
    assert bands.weight @ bands.typical_h == pytest.approx(mean_h, rel=4 * (3 / 2584) ** 0.5)
