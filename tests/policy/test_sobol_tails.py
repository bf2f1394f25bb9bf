"""Sobol states resolve the ERs' rare channels, against closed forms and the lattice."""

import numpy as np
import pytest
from scipy import integrate, stats

from swiptsim import load_scenario, solve
from tests.reference import references, scenario

pytestmark = pytest.mark.filterwarnings("ignore:the theory's numerical error")

RATE = "secrecy_rate_bps_hz"
SNR = 1250  # of either link, per antenna, with the default noise and power
NO_AN = {"policy__scheme": "no-an", "tx__peak_power": "20 dBm"}
TOLERANCE = 0.03  # three times the error from which a solve warns
JOINT_TOLERANCE = 0.15  # few states have both a deep fade of the IR and a peak of an ER


def rate_without_an(h_law, er_below):
    """∫ P(the IR's SNR > x)·P(the ERs' SNR < x)/(1 + x) dx, in bits, at constant power."""
    x = np.geomspace(1e-4, 100 * SNR, 4001)
    terms = h_law.sf(x / SNR) * er_below(x) * x / (1 + x)
    return integrate.simpson(terms, x=np.log(x)) / np.log(2)


def test_the_reference_table():
    ((keys, ranges),) = [row for row in references("truth", "solve") if "er.noise" in row[0]]
    low, high = ranges[RATE]
    assert low <= solve(load_scenario(overrides=keys)).theory[RATE] <= high


LOUD = 1e4 * SNR  # an ER with a noise of −90 dBm
RICIAN = stats.ncx2(2, 6, scale=1 / 8)
RICIAN_KEYS = {"er__fading": "rician", "er__k_factor": 3}
SHARED = {"tx__antennas": 3, "tx__beams": "shared"}
FADES = {
    "three alone": ({"er__count": 3}, lambda x: stats.expon.cdf(x / LOUD) ** 3),
    "three colluding": (
        {"er__count": 3, "er__collude": True},
        lambda x: stats.gamma(3).cdf(x / LOUD),
    ),
    "two unlike": (
        {"ers__a__distance": "2 m", "ers__b__distance": "40 m"},
        lambda x: stats.expon.cdf(x / LOUD) * stats.expon.cdf(x / LOUD * 20**3),
    ),
    "two Rician": ({"er__count": 2} | RICIAN_KEYS, lambda x: RICIAN.cdf(x / LOUD) ** 2),
    "two tabulated": (
        {"er__count": 2, "er__fading": stats.gamma(2.5)},
        lambda x: stats.gamma(2.5, scale=0.4).cdf(x / LOUD) ** 2,
    ),
    "shared beam": (SHARED | {"er__count": 2}, lambda x: stats.expon.cdf(x / LOUD) ** 2),
    "null space": (SHARED | {"tx__beams": "null-space"}, lambda x: stats.expon.cdf(x / LOUD)),
    # The beam's share of the line of sight is Beta(1, 2), and the gain given that share is Rician.
    "Rician on a beam": (
        SHARED | RICIAN_KEYS,
        lambda x: np.mean(
            [
                stats.ncx2(2, 18 * share, scale=1 / 8).cdf(x / LOUD)
                for share in stats.beta(1, 2).ppf((np.arange(200) + 0.5) / 200)
            ],
            axis=0,
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "er_below"), FADES.values(), ids=FADES)
def test_a_rate_that_needs_every_er_in_a_deep_fade(keys, er_below):
    policy = solve(scenario(er__noise="-90 dBm", **NO_AN, **keys))
    exact = rate_without_an(stats.gamma(keys.get("tx__antennas", 1)), er_below)
    assert policy.theory[RATE] == pytest.approx(exact, rel=TOLERANCE, abs=0)


@pytest.mark.slow
def test_a_nakagami_er_on_a_beam_gives_what_its_table_does():
    keys = NO_AN | SHARED | {"er__noise": "-120 dBm"}
    named = solve(scenario(er__fading="nakagami", er__m=2, **keys))
    tabulated = solve(scenario(er__fading=stats.gamma(2), **keys))
    assert named.theory[RATE] == pytest.approx(tabulated.theory[RATE], rel=TOLERANCE, abs=0)


@pytest.mark.slow
def test_correlated_ers_of_which_one_is_deaf_have_the_lattices_rate():
    keys = NO_AN | RICIAN_KEYS | {"er__noise": "-110 dBm", "er__correlation": 0.8}
    lattice = solve(scenario(**keys))
    sobol = solve(scenario(ers__a__distance="2 m", ers__b__noise="30 dBm", **keys))
    assert sobol.theory[RATE] == pytest.approx(lattice.theory[RATE], rel=TOLERANCE, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("ers", [1, 3])
def test_an_outage_that_needs_an_ers_peak(ers):
    antennas, target, er_snr = 8, 1, SNR / 100
    keys = {"tx__antennas": antennas, "tx__beams": "shared", "er__noise": "-30 dBm"}
    keys |= {"er__count": ers, "policy__objective": "outage", "policy__target_rate": target}
    g = np.linspace(0, 60, 6001)
    strongest = ers * np.exp(-g) * (1 - np.exp(-g)) ** (ers - 1)
    least_h = (2**target * (1 + er_snr * g) - 1) / SNR
    exact = integrate.simpson(strongest * stats.gamma(antennas).cdf(least_h), x=g)
    outage = solve(scenario(**NO_AN, **keys)).theory["outage"]
    assert outage == pytest.approx(exact, rel=JOINT_TOLERANCE, abs=0)


def test_a_harvest_that_needs_an_ers_peak():
    """The harvester wakes at 20 times the mean input, which 2 in 10⁹ blocks reach."""
    mean_input, saturation = 1.25e-5, 1e-3
    midpoint, steepness = 20 * mean_input, 10 / mean_input
    curve = {"model": "logistic", "saturation": f"{saturation} W"}
    curve |= {"midpoint": f"{midpoint} W", "steepness": steepness}
    keys = {"harvester": curve, "tx__peak_power": "20 dBm", "ir__noise": "-90 dBm"}
    policy = solve(scenario(**SHARED, **keys))
    g = np.linspace(0, 60, 60_001)
    exact = saturation * integrate.simpson(np.exp(-g) * stats.logistic.cdf(10 * (g - 20)), x=g)
    assert policy.theory["harvested_w"] == pytest.approx(exact, rel=TOLERANCE, abs=0)


def test_what_no_state_shows_is_not_called_exactly_zero():
    keys = {"er__count": 2, "er__noise": "-60 dBm", "er__correlation": 1}
    policy = solve(scenario(**NO_AN, **keys))
    assert policy.theory[RATE] == 0
    assert policy.numerical_error[RATE] > 0
