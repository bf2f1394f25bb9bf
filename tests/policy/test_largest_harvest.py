"""The largest demand, where the message's and the AN's beams serve different receivers."""

import numpy as np
import pytest

from swiptsim import solve
from swiptsim.schemes.registry import solver_for
from tests.reference import scenario

NULL_SPACE = {"tx__antennas": 2, "tx__beams": "null-space"}
EFFICIENCY = 0.5


def test_a_receiver_that_the_best_beam_for_the_sum_would_starve():
    """All AN would feed the ER most, and the IR not at all. The best split feeds both alike."""
    power, h, g, angle = 0.1, 2 * 1.25e-4, 2 * 1e-3, np.radians(60)
    rho = np.cos(np.pi / 2 * np.sin(angle)) ** 2
    message = power * g * (1 - rho) / (h + g * (1 - 2 * rho))
    ir = {"fading": "awgn", "receiver": "power-splitting", "min_harvest": "1 uW"}
    er = {"fading": "awgn", "angle": "60 deg", "distance": "1 m"}
    policy = solve(scenario(ir=ir, er=er, policy__min_harvest="1 uW", **NULL_SPACE))
    assert policy.max_harvest_w == pytest.approx(EFFICIENCY * h * message, rel=1e-4)


def test_harvesters_that_saturate_get_most_from_both_beams():
    ers, power, mean_gain, blocks = 4, 0.5, 1.25e-4, 20_000
    saturation, steepness, midpoint = 20e-6, 1e5, 10e-6
    curve = {"saturation": f"{saturation} W", "steepness": steepness, "midpoint": f"{midpoint} W"}
    keys = {"er__count": ers, "tx__average_power": f"{power} W", "policy__power": "constant"}
    setup = scenario(harvester={"model": "logistic", **curve}, **keys, **NULL_SPACE)
    most = solver_for(setup, states=10_946).max_harvest

    message, an = np.random.default_rng(1).exponential(mean_gain * power, (2, ers, blocks, 1))
    alpha = np.linspace(0, 1, 41)
    rise = 1 / (1 + np.exp(steepness * (midpoint - (1 - alpha) * message - alpha * an)))
    at_zero = 1 / (1 + np.exp(steepness * midpoint))
    best = saturation * ((rise - at_zero) / (1 - at_zero)).mean(axis=0).max(axis=1)
    standard_error = best.std() / np.sqrt(blocks)
    assert most == pytest.approx(best.mean(), abs=4 * standard_error)


def test_a_peak_that_no_harvester_needs_loses_nothing():
    curve = {"model": "logistic", "saturation": "20 uW", "steepness": 1e5, "midpoint": "10 uW"}
    setups = [
        scenario(harvester=curve, er__count=3, tx__peak_power=peak) for peak in ("40 dBm", "70 dBm")
    ]
    low, high = (solver_for(setup, states=2584).max_harvest for setup in setups)
    assert high == pytest.approx(low, rel=0.002)
