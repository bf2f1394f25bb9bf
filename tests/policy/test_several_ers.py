"""The policies for several ERs, against the reference table, closed forms and a linear program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import swiptsim
from swiptsim import InfeasibleError, InputError, load_scenario, solve
from swiptsim.model.plan import demand_shares
from swiptsim.schemes.registry import solver_for
from tests.reference import best_by_linear_program, objective_of, paper_rate, references, scenario

NOISE = 1e-8
MEAN_GAIN = 1.25e-4


@pytest.mark.sampled
@pytest.mark.parametrize(("keys", "ranges"), references("several-ers", "solve"), ids=str)
def test_the_reference_table(keys, ranges):
    setup = load_scenario(overrides=keys)
    policy = solve(setup)
    for metric, (low, high) in ranges.items():
        assert low <= policy.theory[metric] <= high
    for er in setup.receivers:
        assert policy.ers[er.name]["theory"]["harvested_w"] >= er.min_harvest * (1 - 1e-6)


def traced(folder, gains, **keys):
    """A scenario that replays these gains: a row for the IR, and one for each of the ERs a, b, …"""
    np.savez(folder / "trace.npz", **{f"link{row}": link for row, link in enumerate(gains)})
    trace = {"file": folder / "trace.npz", "ir": "link0", "unit": "power", "normalize": False}
    ers = {name: {"column": f"link{row}"} for row, name in enumerate("abcd"[: len(gains) - 1], 1)}
    return scenario(trace=trace, ers=ers, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize("collude", [False, True])
@pytest.mark.parametrize("load", [0.5, 0.98])
def test_a_linear_program_agrees(tmp_path, objective, collude, load):
    rng = np.random.default_rng(5)
    gains = rng.exponential(MEAN_GAIN * np.array([[1], [4], [1], [0.3]]), (4, 200))
    efficiency = np.array([0.5, 0.8, 0.3])
    noise = NOISE * np.array([1, 0.1, 1])
    setup = traced(
        tmp_path,
        gains,
        policy__objective=objective,
        er__collude=collude,
        ers__a__min_harvest="8 uW",
        ers__b__min_harvest="4 uW",
        ers__c__min_harvest="0.4 uW",
        ers__b__efficiency=0.8,
        ers__c__efficiency=0.3,
        ers__b__noise="-60 dBm",
    )
    solver = solver_for(setup)
    demands = load * solver.max_harvest * np.array(demand_shares(setup))
    policy = solver.solve(load * solver.max_harvest)

    a = gains[0, :, None] / NOISE
    b = (np.sum if collude else np.max)(gains[1:] / noise[:, None], axis=0)[:, None]
    if objective == "rate":
        power = np.tile(np.append(0, np.geomspace(1e-3, 1, 150)), (len(a), 1))
    else:
        power = np.array([[0, least_power(*state), 1] for state in zip(a, b, strict=True)])
    rate = np.max([paper_rate(a, b, power, alpha) for alpha in np.linspace(0, 1, 201)], axis=0)
    value = rate if objective == "rate" else rate >= 6.5 - 1e-3
    harvests = efficiency[:, None, None] * gains[1:, :, None] * power
    best = best_by_linear_program(value, power, harvests, 0.1, demands)
    expected = best if objective == "rate" else 1 - best
    assert objective_of(policy) == pytest.approx(expected, abs=1e-3)


def least_power(a, b):
    """For 6.5 bit/s/Hz, by a search over the power and α. It is 0 where the peak is too little."""

    def shortfall(power):
        return paper_rate(a, b, power, np.linspace(0, 1, 2001)).max() - 6.5

    return optimize.brentq(shortfall, 0, 1) if shortfall(1) > 0 else 0


def test_the_largest_harvest_of_four_ers_is_that_of_their_summed_gain():
    """Peak power goes to the best tenth of a Gamma(4) law."""
    from scipy.stats import gamma

    tail, _ = integrate.quad(lambda x: x * gamma(4).pdf(x), gamma(4).isf(0.1), np.inf)
    most = solver_for(scenario(er__count=4)).max_harvest
    assert most == pytest.approx(0.5 * MEAN_GAIN * tail / 4, rel=5e-4)


def test_demands_that_clash_are_refused_with_a_factor_that_works():
    setup = load_scenario("several-ers", {"ers.far.min_harvest": "6 uW"})
    with pytest.raises(InfeasibleError, match="largest common factor") as refusal:
        solve(setup)
    factor = float(str(refusal.value).split("can is ")[1].split(",")[0])
    assert solve(setup.with_demand(0.999 * factor * setup.demand)).theory["tx_power_w"] > 0.099
    with pytest.raises(InfeasibleError):
        solve(setup.with_demand(1.002 * factor * setup.demand))


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    ers=st.integers(2, 4),
    load=st.sampled_from([1e-3, 0.4, 0.9, 1.0]),
    objective=st.sampled_from(["rate", "outage"]),
)
def test_every_budget_is_met_where_states_tie(tmp_path_factory, seed, ers, load, objective):
    """Levels in steps of 3 dB tie, and the loads make the multipliers vanish and diverge."""
    rng = np.random.default_rng(seed)
    gains = MEAN_GAIN * 2.0 ** rng.integers(-2, 3, (1 + ers, 60))
    demands = {f"ers__{name}__min_harvest": f"{rng.integers(1, 4)} uW" for name in "abcd"[:ers]}
    setup = traced(tmp_path_factory.mktemp("ties"), gains, policy__objective=objective, **demands)
    solver = solver_for(setup)
    policy = solver.solve(load * solver.max_harvest)
    coins = (np.arange(4000) + 0.5) / 4000
    power, _ = policy.decide(gains[0, :, None], gains[1:, :, None] + 0 * coins, coins)
    assert power.mean() <= 0.1 * 1.002
    harvests = 0.5 * np.mean(gains[1:, :, None] * power, axis=(1, 2))
    assert all(harvests >= 0.997 * load * solver.max_harvest * np.array(demand_shares(setup)))


def test_one_named_er_is_the_papers():
    named = solve(scenario(ers__desk__min_harvest="7 uW"))
    assert named.theory == solve(scenario(policy__min_harvest="7 uW")).theory
    assert named.ers["desk"]["mu"] == named.mu


def test_a_policy_survives_its_file_and_needs_each_gain(tmp_path):
    policy = solve(load_scenario("several-ers"))
    policy.save(tmp_path / "policy.json")
    loaded = swiptsim.load_policy(tmp_path / "policy.json")
    assert loaded == policy
    assert loaded.decide(1e-4, [5e-3, 1e-4, 1e-5]) == policy.decide(1e-4, [5e-3, 1e-4, 1e-5])
    with pytest.raises(InputError, match="near, mid, far"):
        policy.decide(1e-4, 1e-4)
    with pytest.raises(InputError, match="this policy is for the ERs near, mid, far"):
        swiptsim.simulate(scenario(er__count=3), policy)


@pytest.mark.slow
def test_a_region_scales_the_demands_together():
    table = swiptsim.region(load_scenario("several-ers"), points=4)
    for name, share in (("near", 100), ("mid", 12), ("far", 3)):
        demand = table.min_harvest_w * share / (115 / 3)
        assert (table[f"ers.{name}.harvested_w"] >= demand * (1 - 1e-4)).all()
    assert table.secrecy_rate_bps_hz.is_monotonic_decreasing
