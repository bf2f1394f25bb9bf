import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swiptsim import simulate, solve
from swiptsim.physics.arrays import gain_of
from swiptsim.physics.draws import PAGE
from swiptsim.physics.estimates.posterior import GainPosterior
from swiptsim.physics.gains import Gains
from swiptsim.physics.receivers.harvester import Linear, Logistic
from swiptsim.protocol.channels import Channels
from swiptsim.run.migrations import learner_state
from swiptsim.schemes.online.debts import PowerDebt
from swiptsim.schemes.online.learner import Learner
from tests.reference import realized, run, scenario

MEAN_GAIN = 1.25e-4  # at the default 2 m


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize("metres", [2, 20])
def test_online_follows_a_moving_er(objective, metres):
    demand = 7e-6 * (2 / metres) ** 3
    keys = {
        "ir__distance": f"{metres} m",
        "er__distance": f"{metres} m",
        "policy__objective": objective,
        "policy__min_harvest": f"{demand} W",
        "policy__target_rate": 6.5 if metres == 2 else 0.5,
        "events": [{"at": "30 s", "set": {"er.distance": f"{1.2 * metres} m"}}],
    }
    result = run("online", **keys)
    late, optimum = result.blocks.query("time_s >= 100"), result.summary["stretches"][1]["theory"]
    assert late.power_w.mean() == pytest.approx(0.1, rel=0.03)
    assert late.harvested_w.mean() == pytest.approx(demand, rel=0.03)
    if objective == "rate":
        assert late.secrecy_rate_bps_hz.mean() == pytest.approx(
            optimum["secrecy_rate_bps_hz"], rel=0.01
        )
    else:
        assert late.outage.mean() == pytest.approx(optimum["outage"], rel=0.1)


def test_a_fixed_policy_does_not_follow():
    late = run("online", policy__scheme="optimal").blocks.query("time_s >= 100")
    assert late.harvested_w.mean() < 0.6 * 7e-6


def test_online_knows_nothing_of_the_fading_law():
    actual = scenario("online", blocks=5000, events=[])
    elsewhere = actual.replace({"er.distance": "1 m", "ir.fading": "nakagami", "ir.m": 4})
    first, second = (simulate(actual, solve(setup)).blocks for setup in (actual, elsewhere))
    assert first.equals(second)


def drive(learner, gains, seed=0):
    """The powers that a learner chooses for these exactly known gains of the ER."""
    rng = np.random.default_rng(seed)
    h, coin = rng.exponential(MEAN_GAIN, len(gains)), rng.random(len(gains))
    powers, block = [], 0
    while block < len(gains):
        part = slice(block, block + learner.lookahead())
        fresh = np.zeros(len(h[part]), int)
        powers.append(learner.decide(Gains(h[part], gains[None, part]), coin[part], fresh).power)
        block = part.stop
    return np.concatenate(powers)


def ideal(demand, **keys):
    return scenario(
        policy__scheme="online", protocol__ideal=True, policy__min_harvest=demand, **keys
    )


def rayleigh(blocks, seed=1):
    return np.random.default_rng(seed).exponential(MEAN_GAIN, blocks)


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize("peak", ["50 dBm", "60 dBm"])
def test_a_high_peak_never_breaks_the_power_budget(objective, peak):
    g = rayleigh(200_000)
    power = drive(Learner(ideal("30 uW", tx__peak_power=peak, policy__objective=objective)), g)
    running_mean = np.cumsum(power) / np.arange(1, len(g) + 1)
    assert running_mean.max() <= 0.1 * 1.015 * (1 + 1e-9)
    assert power.mean() == pytest.approx(0.1, rel=0.02)
    assert np.mean(0.5 * g * power) == pytest.approx(30e-6, rel=0.03)


def test_slow_fading_keeps_both_budgets():
    setup = ideal("15 uW", er__doppler="3 Hz")
    channels = Channels(setup)
    g = np.concatenate([gain_of(channels.at(page * PAGE, PAGE)[1].ravel()) for page in range(60)])
    power = drive(Learner(setup), g)
    assert power.mean() == pytest.approx(0.1, rel=0.02)
    assert np.mean(0.5 * g * power) == pytest.approx(15e-6, rel=0.03)


WEAK = {"protocol__uplink_pilot_power": "-20 dBm"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "keys"),
    [
        (14e-6, WEAK),
        (9e-6, WEAK | {"er__fading": "rician", "er__k_factor": 3}),
        (9e-6, WEAK | {"er__fading": "nakagami", "er__m": 2, "policy__objective": "outage"}),
        (14e-6, {"er__doppler": "25 Hz", "protocol__pilot_every": 8}),
        (8e-6, {"protocol__pilot_every": 4}),
    ],
)
def test_the_true_harvest_meets_the_demand_despite_poor_estimates(demand, keys):
    keys = keys | {"policy__scheme": "online", "policy__min_harvest": f"{demand} W"}
    metrics = realized(blocks=150_000, **keys)
    assert metrics["tx_power_w"]["mean"] == pytest.approx(0.1, rel=0.02)
    assert metrics["harvested_w"]["mean"] == pytest.approx(demand, rel=0.03)


@pytest.mark.sampled
@pytest.mark.parametrize("m", [0.5, 1, 4])
def test_the_expected_harvest_is_that_of_the_true_gains(m):
    rng = np.random.default_rng(2)
    g = rng.gamma(m, MEAN_GAIN / m, 65536)
    error_variance = MEAN_GAIN / 2
    error = rng.normal(0, np.sqrt(error_variance / 2), (2, len(g)))
    estimates = (np.sqrt(g) + error[0]) ** 2 + error[1] ** 2
    age = np.zeros(len(g))
    posterior = GainPosterior(estimates, age, error_variance, pilot_every=1)
    power = 1.0 * (estimates > np.quantile(estimates, 0.8))
    for harvester in (Linear(0.5), Logistic(2e-4, 3e4, 2e-4)):
        expected = posterior.expected_harvest(harvester, power, estimates, age)
        assert expected.mean() == pytest.approx(harvester(g * power).mean(), rel=0.03)


@pytest.mark.parametrize("error_share", [0.003, 0.03, 0.1])
def test_a_heavy_tail_does_not_hide_the_error_of_the_estimates(error_share):
    rng = np.random.default_rng(2)
    g = rng.lognormal(0, 2, 65536)
    error_variance = error_share * g.mean()
    error = rng.normal(0, np.sqrt(error_variance / 2), (2, len(g)))
    estimates = (np.sqrt(g) + error[0]) ** 2 + error[1] ** 2
    age = np.zeros(len(g))
    posterior = GainPosterior(estimates, age, error_variance, pilot_every=1)
    assert posterior.expected_gain(estimates, age).mean() == pytest.approx(g.mean(), rel=0.01)


@pytest.mark.parametrize("power", [0.3, 0.5, 3.0])
def test_a_worthless_pilot_leaves_the_mean_harvest_even_if_rare_gains_give_it(power):
    g = np.random.default_rng(2).exponential(size=65536)
    harvester = Logistic(saturation=1.0, steepness=3.0, midpoint=3.0)
    posterior = GainPosterior(g, np.zeros(len(g)), error_variance=0.0, pilot_every=1)
    expected = posterior.expected_harvest(harvester, np.array([power]), g[:1], np.ones(1))
    assert expected == pytest.approx(harvester(g * power).mean(), rel=0.005)


def test_an_infeasible_spell_leaves_no_debt():
    g = rayleigh(200_000)
    g[:120_000] /= 10
    power = drive(Learner(ideal("15 uW")), g)
    assert power[:120_000].mean() == pytest.approx(0.1, rel=0.02)
    late = slice(140_000, None)
    assert np.mean(0.5 * g[late] * power[late]) == pytest.approx(15e-6, rel=0.05)


def test_unused_power_is_not_spent_later():
    learner = Learner(ideal("0 W", policy__objective="outage"))
    assert drive(learner, rayleigh(150_000)).mean() < 0.09
    learner.configure(ideal("15 uW", policy__objective="outage"))
    assert drive(learner, rayleigh(40_000, seed=2)).mean() < 0.103


def test_a_lowered_budget_holds_at_once_and_leaves_no_debt():
    learner = Learner(ideal("15 uW"))
    drive(learner, rayleigh(50_000))
    learner.configure(ideal("1 uW", tx__average_power="10 mW"))
    g = rayleigh(50_000, seed=2)
    power = drive(learner, g)
    assert power[:1000].mean() <= 0.01 * 1.02
    assert power.mean() == pytest.approx(0.01, rel=0.02)
    assert np.mean(0.5 * g * power) == pytest.approx(1e-6, rel=0.05)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1e3), min_size=2, max_size=200), st.integers(1, 199))
def test_the_guard_cuts_just_enough_however_the_blocks_are_grouped(wanted, split):
    spent, expected = 0.0, []
    for block, power in enumerate(wanted, start=1):
        expected.append(min(power, 1.015 * 50 * block - spent))
        spent += expected[-1]
    whole = PowerDebt(50.0).spend(np.array(wanted))
    guard = PowerDebt(50.0)
    parts = [guard.spend(part) for part in np.split(np.array(wanted), [split]) if len(part)]
    assert whole == pytest.approx(expected, abs=1e-8)
    assert np.array_equal(whole, np.concatenate(parts))


def test_a_restored_learner_decides_exactly_as_the_first():
    setup = scenario(policy__scheme="online", policy__min_harvest="9 uW", **WEAK)
    first, second = Learner(setup), Learner(setup)
    drive(first, 1.5 * rayleigh(10_000))
    second.restore(json.loads(json.dumps(first.state())))
    g = 1.5 * rayleigh(10_000, seed=2)
    assert np.array_equal(drive(first, g), drive(second, g))


@pytest.mark.parametrize("count", [8192, 10 * 8192])
def test_a_state_with_only_the_estimates_and_prices_restores(count):
    seen = [rayleigh(8192, seed=3).tolist(), rayleigh(8192, seed=4).tolist()]
    learner = Learner(ideal("15 uW"))
    old = {"seen": seen, "count": count, "prices": [[40.0, 2e5, 1.0]]}
    learner.restore(learner_state(old, ideal("15 uW")))
    assert learner.multipliers == (40.0, 2e5)
    g = rayleigh(40_000)
    power = drive(learner, g)
    assert power.mean() == pytest.approx(0.1, rel=0.03)
    assert np.mean(0.5 * g * power) == pytest.approx(15e-6, rel=0.05)


def test_new_pilots_start_the_learning_afresh():
    events = [{"at": "10.001 s", "set": {"protocol.uplink_pilot_power": "-20 dBm"}}]
    keys = {"policy__scheme": "online", "policy__min_harvest": "12 uW", "events": events}
    late = run(blocks=100_000, **keys).blocks.query("time_s > 10")
    assert late.harvested_w.mean() == pytest.approx(12e-6, rel=0.04)


@pytest.mark.parametrize("gain", [0.0, MEAN_GAIN])
def test_a_constant_gain_is_no_trouble(gain):
    power = drive(Learner(ideal("1 uW")), np.full(10_000, gain))
    assert power.mean() == pytest.approx(0.1, rel=0.02)
