"""Decisions with several antennas, against brute force, closed forms and the reference table."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import swiptsim
from swiptsim import InputError, load_scenario, solve
from swiptsim.physics.beams.beamformers import BEAMFORMERS, beam_gains
from swiptsim.physics.receivers.harvester import Interpolated, Linear, Logistic
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.policy.rules.dual_rule import DualRule, SavedPrices
from tests.reference import references, scenario, solved

HARVESTERS = {
    "linear": Linear(0.5),
    "logistic": Logistic(0.3, 8.0, 0.4),
    "table": Interpolated((0.05, 0.2, 0.6), (0.01, 0.12, 0.2)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("antennas", "solve"))
def test_the_reference_table(keys, ranges):
    policy = solved(load_scenario(overrides=keys))
    for metric, (low, high) in ranges.items():
        assert low <= policy.theory[metric] <= high


def channels(seed, antennas, ers=1):
    """Of unit mean norm, for the IR and then each ER."""
    parts = np.random.default_rng(seed).normal(size=(1 + ers, antennas, 2))
    u, *v = parts.view(complex)[..., 0] / (2 * antennas) ** 0.5
    return u, np.array(v)


def rule_for(beams, noises, prices, objective="rate", harvester="linear", alpha=None, **more):
    """The peak power is 1 W, and the target 3 bit/s/Hz."""
    split = ("best", 0.5) if alpha is None else ("fixed", alpha)
    rule = DualRule(objective, 3.0, *noises, 1.0, HARVESTERS[harvester], *split, beams=beams)
    return replace(rule, prices=(SavedPrices(*prices),), **more)


def sent(rule, u, v):
    """The message's weights and the AN's, as the rule chooses them."""
    u, v = u[:, None], v[..., None]
    beamformer = BEAMFORMERS[rule.beams]
    decision = rule.decide(beamformer.exact_gains(u, v, rule.listeners), 0)
    power, alpha = decision.power, decision.alpha
    beams = beamformer.aim(u, v).tilted(decision.tilt)
    an = null_space(u[:, 0]) if beams.an is None else beams.an
    return np.sqrt((1 - alpha) * power) * beams.message[:, 0], np.sqrt(alpha * power) * an


def null_space(u):
    return linalg.null_space(u[None]) / (len(u) - 1) ** 0.5


def lagrangian(rule, u, v, message, an):
    """Straight from the vectors. The IR cancels the AN, or lies in its null."""
    at_ers, an_at_ers = v @ message, v @ an
    covariance = an_at_ers @ an_at_ers.conj().T + rule.er_noise_w * np.eye(len(v))
    if rule.listeners.collude:
        er_sinr = np.real(at_ers.conj() @ np.linalg.solve(covariance, at_ers))
    else:
        er_sinr = np.max(abs(at_ers) ** 2 / covariance.diagonal().real)
    rate = max(np.log2((1 + abs(u @ message) ** 2 / rule.ir_noise_w) / (1 + er_sinr)), 0)
    value = rate if rule.objective == "rate" else rate >= 3 - 1e-9
    power = np.sum(abs(message) ** 2) + np.sum(abs(an) ** 2)
    assert power <= 1 + 1e-9
    received = abs(at_ers) ** 2 + np.sum(abs(an_at_ers) ** 2, axis=1)
    (lam, mu, _) = rule.prices[0]
    return value - lam * power + np.dot(np.atleast_1d(mu), rule.harvester(received))


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@pytest.mark.slow
@pytest.mark.parametrize("has_an", [True, False], ids=["AN", "no AN"])
@pytest.mark.parametrize("noises", [(0.3, 0.1), (1e-4, 1e-4), (1e-3, 1e-7)], ids=str)
@pytest.mark.parametrize("prices", [(0.01, 0.0), (1.5, 2.0), (5.0, 3.0), (0.5, 4.0)], ids=str)
def test_no_search_over_the_vectors_beats_the_optimal_beams(has_an, noises, prices):
    """Low prices make the peak bind. The search knows nothing of the plane."""
    seed = round(100 * sum(prices) - np.log(noises).sum())
    u, v = channels(seed, 3)
    rule = rule_for("optimal", noises, prices, alpha=None if has_an else 0.0)
    message, an = sent(rule, u, v)

    def loss(numbers):
        weights = numbers.view(complex).reshape(2, 3) * [[1], [has_an]]
        weights /= max(np.linalg.norm(weights), 1)
        return -lagrangian(rule, u, v, weights[0], weights[1, :, None])

    starts = np.random.default_rng(seed).normal(0, 0.2, (4, 12))
    starts = [*starts, np.append(message, an).view(float)]
    best = -min(optimize.minimize(loss, start, options={"maxiter": 60}).fun for start in starts)
    assert lagrangian(rule, u, v, message, an) >= best - 1e-3


@settings(max_examples=30)
@given(
    seed=st.integers(0, 999),
    antennas=st.integers(2, 5),
    noises=st.tuples(decades(-6, 0), decades(-8, 2)),
    prices=st.tuples(decades(-2, 1.5), decades(-1, 1.5)),
    objective=st.sampled_from(["rate", "outage"]),
    harvester=st.sampled_from(list(HARVESTERS)),
)
def test_no_other_kind_beats_the_optimal_beams(
    seed, antennas, noises, prices, objective, harvester
):
    """Null-space AN is one of the ways to send AN, and the IR loses nothing by cancelling it."""
    u, v = channels(seed, antennas)
    values = {}
    for beams in ("optimal", "shared", "null-space"):
        rule = rule_for(beams, noises, prices, objective, harvester)
        values[beams] = lagrangian(rule, u, v, *sent(rule, u, v))
    assert values["optimal"] >= max(values.values()) - 1e-3 * (1 + prices[1])


@settings(max_examples=40)
@given(
    seed=st.integers(0, 999),
    ers=st.integers(1, 3),
    collude=st.booleans(),
    noises=st.tuples(decades(-5, -1), decades(-6, 1)),
    prices=st.tuples(decades(-2, 1), decades(-1, 1)),
    objective=st.sampled_from(["rate", "outage"]),
    harvester=st.sampled_from(list(HARVESTERS)),
    alpha=st.sampled_from([None, None, 0.0, 0.3]),
)
def test_no_point_of_a_grid_beats_the_null_space_rule(
    seed, ers, collude, noises, prices, objective, harvester, alpha
):
    u, v = channels(seed, 3, ers)
    lam, mu = prices
    listeners = Listeners((1.0,) * ers, collude and ers > 1)
    rule = rule_for(
        "null-space", noises, (lam, (mu,) * ers), objective, harvester, alpha, listeners=listeners
    )
    matched, across = u.conj() / np.linalg.norm(u), null_space(u)
    best = max(
        lagrangian(
            rule, u, v, ((1 - share) * power) ** 0.5 * matched, (share * power) ** 0.5 * across
        )
        for power in [0, *np.geomspace(1e-4, 1, 30)]
        for share in (np.linspace(0, 1, 11) if alpha is None else [alpha])
    )
    slack = 1e-3 if harvester == "linear" else 1e-2 * (1 + mu)
    assert lagrangian(rule, u, v, *sent(rule, u, v)) >= best - slack


@given(seed=st.integers(0, 999), antennas=st.integers(2, 8), noise=decades(-8, 1))
def test_without_an_the_rate_is_the_generalized_eigenvalue(seed, antennas, noise):
    u, v = channels(seed, antennas)
    rule = rule_for("optimal", (noise, noise), (1e-9, 0.0), alpha=0.0)
    pair = [np.eye(antennas) + np.outer(link.conj(), link) / noise for link in (u, *v)]
    expected = np.log2(linalg.eigvalsh(*pair)[-1])
    assert lagrangian(rule, u, v, *sent(rule, u, v)) == pytest.approx(expected, abs=5e-4)


def test_the_null_is_deep_at_any_gain():
    u, v = channels(1, 4)
    u, v = 1e-9 * u[:, None], v[..., None]
    gains = beam_gains(u, v, BEAMFORMERS["null-space"].aim(u, v), Listeners())
    assert gains.h_an < 1e-28 * gains.h


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_a_shared_beam_is_one_antenna_with_a_nakagami_ir(objective):
    keys = {"policy__objective": objective, "policy__min_harvest": "15 uW"}
    beam = solve(scenario(tx__antennas=3, tx__beams="shared", **keys))
    one = solve(scenario(ir__fading="nakagami", ir__m=3, ir__distance=2 / 3 ** (1 / 3), **keys))
    for name, value in one.theory.items():
        assert beam.theory[name] == pytest.approx(value, rel=0.003)


@pytest.mark.slow
def test_a_rare_outage_with_a_line_of_sight_is_the_noncentral_chi_square_tail():
    """Against any ER, a target of 1 bit/s/Hz needs an SNR of (√2 + 1)²."""
    from scipy.stats import ncx2

    keys = {"tx__antennas": 2, "tx__beams": "shared", "tx__peak_power": "20 dBm"}
    keys |= {"ir__fading": "rician", "ir__k_factor": 3, "ir__angle": "20 deg"}
    keys |= {"er__noise": "-200 dBm", "policy__objective": "outage", "policy__target_rate": 1}
    expected = ncx2(4, 12, scale=1 / 8).cdf((2**0.5 + 1) ** 2 / 1250)
    assert solve(scenario(**keys)).theory["outage"] == pytest.approx(expected, rel=0.05)
    assert expected < 1e-6


@pytest.mark.sampled
@pytest.mark.parametrize("beams", ["optimal", "null-space", "shared"])
def test_a_saved_policy_gives_its_beams_and_decides_from_rho(tmp_path, beams):
    setup = scenario(tx__antennas=4, tx__beams=beams, policy__min_harvest="12uW")
    solved(setup).save(tmp_path / "policy.json")
    policy = swiptsim.load_policy(tmp_path / "policy.json")
    u, (v,) = (0.02 * link for link in channels(3, 4))
    message, an = policy.beams(u, v)
    h, g = np.linalg.norm([u, v], axis=1) ** 2
    power, alpha = policy.decide(h, g, rho=abs(np.vdot(u, v)) ** 2 / (h * g))
    assert np.sum(abs(message) ** 2) == pytest.approx((1 - alpha) * power, rel=1e-6)
    assert np.sum(abs(an) ** 2) == pytest.approx(alpha * power, rel=1e-6)
    with pytest.raises(InputError, match="4 finite numbers"):
        policy.beams(u[:3], v)
    if beams != "shared":
        with pytest.raises(InputError, match="pass rho="):
            policy.decide(h, g)
        with pytest.raises(InputError, match=f"is for {beams.replace('optimal', 'tilting')} beams"):
            swiptsim.simulate(scenario(), policy)
