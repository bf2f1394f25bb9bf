"""The best power and α for a constellation."""

import numpy as np
import pytest

from swiptsim import InputError, load_policy, load_scenario
from swiptsim.physics.beams.beamformers import BEAMFORMERS
from swiptsim.physics.decision import Decision
from swiptsim.physics.outcome import Link, Outcomes, Receivers
from swiptsim.physics.receivers.harvester import Linear, Logistic
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.physics.signals.modulation import MODULATIONS
from swiptsim.physics.signals.secrecy import is_outage
from swiptsim.policy.choices.base import Choices, Subproblem
from swiptsim.policy.choices.shortcuts import chooser_for
from swiptsim.policy.value import NoOutage, SecrecyRate
from tests.reference import (
    best_by_linear_program,
    holds,
    objective_of,
    prices_of,
    realized,
    references,
    scenario,
    solved,
    write_trace,
)

STATES = 60
POWERS = np.append(0, np.geomspace(1e-5, 1, 200))  # in W
ALPHAS = np.concatenate([[0], np.geomspace(1e-3, 0.5, 30), 1 - np.geomspace(0.5, 1e-5, 120)])
SEARCH_ERROR = 0.005  # in the Lagrangian of one state


@pytest.mark.sampled
@pytest.mark.parametrize(("keys", "ranges"), references("constellations", "solve"), ids=str)
def test_the_reference_optima(keys, ranges):
    theory = solved(load_scenario(overrides=keys)).theory
    for metric, (low, high) in ranges.items():
        assert low <= theory[metric] <= high


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize(
    ("name", "beams", "alpha", "cancels", "harvester"),
    [
        ("bpsk", "shared", None, True, Linear(0.5)),
        ("qpsk", "shared", None, True, Logistic(0.3, 8.0, 0.4)),
        ("256qam", "shared", None, True, Linear(0.5)),
        ("16qam", "shared", 0.0, True, Linear(0.5)),
        ("16qam", "shared", 0.3, True, Linear(0.5)),
        ("qpsk", "shared", None, False, Linear(0.5)),
        ("qpsk", "null-space", None, True, Linear(0.5)),
        ("64qam", "null-space", None, True, Linear(0.5)),
    ],
    ids=str,
)
def test_no_point_of_a_grid_beats_a_decision(name, beams, alpha, cancels, harvester, objective):
    """The SNRs at the peak power span 0 to 50 dB, and in some states the harvest pays."""
    rng = np.random.default_rng(2)
    u, v = rng.normal(0, 0.5, (2, 2, 2 * STATES)).view(complex)
    u *= 10 ** rng.uniform(-1.5, 1, STATES)
    gains = BEAMFORMERS[beams].exact_gains(u, v[None], Listeners())
    modulation = MODULATIONS[name]
    receivers = Receivers(1e-3, 1e-3, Listeners(), harvester, cancels, modulation=modulation)
    target = 0.4 * modulation.bits
    value = SecrecyRate() if objective == "rate" else NoOutage(target)
    split = ("best", 0.5) if alpha is None else ("fixed", alpha)
    subproblem = Subproblem(receivers, Choices(1.0, BEAMFORMERS[beams], *split), value)
    prices = prices_of(lam=1.0, mu=2.0)

    def lagrangian(gains, decision):
        outcomes = Outcomes(Link(receivers, gains), decision)
        rate = outcomes.secrecy_rate
        return (rate if objective == "rate" else ~is_outage(rate, target)) - prices.cost(outcomes)

    own = lagrangian(gains, chooser_for(subproblem, gains).decide(prices))
    each_power = gains[np.arange(STATES).repeat(len(POWERS))]
    grid = [
        lagrangian(each_power, Decision(np.tile(POWERS, STATES), np.array(each)))
        for each in (ALPHAS if alpha is None else [alpha])
    ]
    best = np.max(grid, axis=0).reshape(STATES, -1).max(axis=1)
    assert np.max(best - own) < SEARCH_ERROR


def test_the_optimum_on_a_trace_is_that_of_a_linear_program(tmp_path):
    h, g = 1.25e-4 * np.random.default_rng(3).exponential(size=(2, 20))
    keys = write_trace(tmp_path, h, g)
    policy = solved(scenario(tx__modulation="16qam", policy__min_harvest="9 uW", **keys))
    powers, alphas = POWERS[::-4], ALPHAS[::3, None, None]
    message = (1 - alphas) * powers
    at_ir = h[:, None] / 1e-8 * message
    at_er = message / (alphas * powers + 1e-8 / g[:, None])
    # No budget depends on α, so the program needs only each power's best.
    rates = MODULATIONS["16qam"].advantage(at_ir, at_er).max(axis=0).clip(min=0)
    spent = np.broadcast_to(powers, rates.shape)
    best = best_by_linear_program(rates, spent, 0.5 * g[:, None] * spent, 0.1, [9e-6])
    coarseness = 0.005  # of the program's grid
    assert best <= objective_of(policy) <= best + coarseness


def test_256qam_at_a_low_snr_is_nearly_gaussian():
    faint = {"ir__distance": "25 m", "er__distance": "25 m"}
    gaussian = objective_of(solved(scenario(**faint)))
    qam = objective_of(solved(scenario(tx__modulation="256qam", **faint)))
    assert 0.95 * gaussian < qam < gaussian


def test_an_helps_even_an_ir_that_does_not_cancel_it(tmp_path):
    """At a constant high power both receivers saturate, unless noise holds them back."""
    keys = {"ir__fading": "awgn", "er__fading": "awgn", "er__distance": "12 m"}
    keys |= {"tx__modulation": "qpsk", "policy__power": "constant"}
    without_an = objective_of(solved(scenario(policy__scheme="no-an", **keys)))
    with_an = objective_of(solved(scenario(policy__scheme="no-cancel", **keys)))
    assert with_an > 1.2 * without_an


@pytest.mark.sampled
@pytest.mark.parametrize("knows_er", ["statistics", "nothing"])
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_a_table_without_pilots_loses_little_where_the_an_drowns_the_er(knows_er, objective):
    keys = {"tx__modulation": "16qam", "policy__objective": objective, "policy__target_rate": 3}
    informed = objective_of(solved(scenario(**keys)))
    blind = objective_of(solved(scenario(policy__knows_er=knows_er, **keys)))
    assert blind == pytest.approx(informed, rel=0.03 if objective == "outage" else 0.002)


@pytest.mark.slow
def test_robust_keeps_its_theory_under_the_real_protocol():
    keys = {"tx__modulation": "16qam", "policy__objective": "outage", "policy__target_rate": 3.5}
    keys |= {"policy__min_harvest": "15 uW"}
    theory = solved(scenario(policy__scheme="robust", **keys)).theory
    robust = realized(policy__scheme="robust", **keys)
    for name in ("outage", "ir_ber", "er_ber"):
        assert holds(robust[name], theory[name]), name
    assert robust["outage"]["high"] < realized(**keys)["outage"]["low"] / 5


def test_a_saved_policy_keeps_its_constellation(tmp_path):
    policy = solved(scenario(tx__modulation="qpsk", policy__min_harvest="7 uW"))
    policy.save(tmp_path / "policy.json")
    _, alpha = load_policy(tmp_path / "policy.json").decide(1e-4, 1e-4)
    assert alpha == policy.decide(1e-4, 1e-4)[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policy__objective": "outage"}, "qpsk cannot carry 6.5"),
        ({"policy__target_rate": 2}, "only less than 2"),
        ({"code": {"codeword_rate": 3, "secret_rate": 1}}, "code.codeword_rate"),
        (
            {"ir__receiver": "time-switching", "ir__split": 0.5, "policy__target_rate": 1.5},
            "share of the time",
        ),
        ({"code__length": "block"}, "finite length"),
        ({"tx__antennas": 2, "tx__beams": "optimal"}, "null-space"),
        ({"policy__scheme": "alternating"}, "Gaussian symbols"),
        ({"policy__solver": "paper"}, "the paper's method"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        scenario(tx__modulation="qpsk", **keys)


def test_names_as_papers_write_them():
    assert scenario(tx__modulation="16-QAM").tx.modulation == "16qam"
