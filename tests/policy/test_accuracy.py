"""The solver's states describe the simulator's channel, and a theory knows its own error."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

from swiptsim import InfeasibleError, SwiptsimWarning, solve
from swiptsim.physics.channels.fading import JointFading, Nakagami, Rayleigh, Rician
from swiptsim.policy.sampling.lattice import Lattice
from swiptsim.policy.sampling.states import unit_states
from swiptsim.schemes.registry import solver_for
from tests.reference import scenario

RATE = "secrecy_rate_bps_hz"
GAIN_LAWS = {
    Rayleigh(): stats.expon(),
    Rician(3): stats.ncx2(2, 6, scale=1 / 8),
    Rician(40): stats.ncx2(2, 80, scale=1 / 82),
    Nakagami(0.6): stats.gamma(0.6, scale=1 / 0.6),
    Nakagami(3): stats.gamma(3, scale=1 / 3),
}


@pytest.mark.sampled
@pytest.mark.parametrize("correlation", [0, 0.7, -1])
@pytest.mark.parametrize("er", GAIN_LAWS, ids=str)
@pytest.mark.parametrize("ir", GAIN_LAWS, ids=str)
def test_states_have_each_links_own_law_and_the_joint_law_of_random_draws(ir, er, correlation):
    fading = JointFading(ir, (er,), (correlation,))
    states = unit_states(fading, Lattice(25_000))
    state_h, (state_g,) = states.gains.h, states.gains.g
    for gains, law in ((state_h, GAIN_LAWS[ir]), (state_g, GAIN_LAWS[er])):
        for share in (0.1, 0.5, 0.9):
            assert states.weight @ (gains < law.ppf(share)) == pytest.approx(share, abs=0.004)
    assert states.weight @ (state_h < GAIN_LAWS[ir].ppf(1e-9)) == pytest.approx(1e-9, rel=0.15)

    scatter = np.random.default_rng(1).normal(0, 0.5**0.5, (2, 1, 40_000)).view(complex)
    h, g = np.abs(fading.channels(scatter[0], scatter[1:])) ** 2
    drawn = np.log1p(h) * np.log1p(g)
    weighted = states.weight @ (np.log1p(state_h) * np.log1p(state_g))
    assert weighted == pytest.approx(drawn.mean(), abs=4.5 * stats.sem(drawn))


@pytest.mark.parametrize("ir", [{}, {"ir__fading": "nakagami", "ir__m": 2}], ids=str)
def test_correlation_does_not_change_the_largest_harvest(ir):
    law = GAIN_LAWS[Rician(3)]
    best_tenth = integrate.quad(lambda g: g * law.pdf(g), law.isf(0.1), 50)[0]
    solver = solver_for(scenario(er__fading="rician", er__k_factor=3, er__correlation=0.7, **ir))
    assert solver.max_harvest == pytest.approx(0.5 * 1.25e-4 * best_tenth, rel=1e-4)
    with pytest.raises(InfeasibleError, match=r"14\.96"):
        solver.solve(15e-6)


@pytest.mark.sampled
@pytest.mark.parametrize(("correlation", "noise_dbm"), [(0.9, -100), (0, -100), (0.5, -150)])
def test_a_rate_that_needs_the_ers_deepest_fades(correlation, noise_dbm):
    """Near g = 0 the joint density is exp(−h/s)/s with s = 1 − ρ², and g integrates exactly."""
    a, b, spread = 1250, 1250 * 10 ** (-5 - noise_dbm / 10), 1 - correlation**2

    def over_g(h):
        return (a * h - np.log1p(a * h)) / (b * np.log(2)) * np.exp(-h / spread) / spread

    keys = {"er__correlation": correlation, "er__noise": f"{noise_dbm} dBm"}
    policy = solve(scenario(policy__scheme="no-an", tx__peak_power="20 dBm", **keys))
    exact = integrate.quad(over_g, 0, 30)[0]
    assert policy.theory[RATE] == pytest.approx(exact, rel=0.01, abs=0)
    assert policy.numerical_error[RATE] < 0.01 * exact


def test_the_reported_error_is_of_the_size_of_the_true_one():
    setup = scenario("figure2")
    coarse, exact = solver_for(setup, 3000).solve(7e-6), solve(setup)
    true_error = abs(coarse.theory["outage"] - exact.theory["outage"])
    assert true_error / 3 < coarse.numerical_error["outage"] < 0.05 * exact.theory["outage"]
    assert exact.numerical_error["outage"] < coarse.numerical_error["outage"] / 10


def test_an_error_that_cannot_be_refined_away_is_a_warning():
    with pytest.warns(SwiptsimWarning, match=r"numerical error is about .* of the"):
        solver_for(scenario(tx__peak_power="70 dBm"), 300).solve(30e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve(scenario("demo")).summary["numerical_error"][RATE] < 1e-4
