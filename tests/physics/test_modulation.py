"""Constellations against integrals and counts that are written out afresh."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from swiptsim.physics.signals.modulation import MODULATIONS

NAMES = [name for name in MODULATIONS if name != "gaussian"]
AT_0_AND_10_DB = {"qpsk": [0.97189, 1.99351], "16qam": [0.98974, 3.16394]}


def points_of(name):
    constellation = MODULATIONS[name]
    ranks = np.indices([constellation.levels] * constellation.axes).reshape(constellation.axes, -1)
    return ranks, constellation.symbols(ranks).astype(complex)


@pytest.mark.parametrize("name", AT_0_AND_10_DB)
def test_the_reference_informations(name):
    information = MODULATIONS[name].information(np.array([1.0, 10.0]))
    assert information == pytest.approx(AT_0_AND_10_DB[name], abs=1e-5)


@pytest.mark.parametrize("sinr", [0.01, 3.0, 100.0])
@pytest.mark.parametrize("name", NAMES[:4])
def test_the_information_is_that_of_an_integral_over_the_plane(name, sinr):
    _, points = points_of(name)
    nodes, weights = np.polynomial.hermite.hermgauss(40)
    noise = np.add.outer(nodes, 1j * nodes).ravel()
    gaps = np.sqrt(sinr) * np.subtract.outer(points, points)[..., None]
    confusion = logsumexp(np.abs(noise) ** 2 - np.abs(gaps + noise) ** 2, axis=1).mean(axis=0)
    missing = np.outer(weights, weights).ravel() @ confusion / np.pi / np.log(2)
    quadrature_error = 1e-4
    expected = pytest.approx(np.log2(len(points)) - missing, abs=quadrature_error)
    assert MODULATIONS[name].information(sinr) == expected


@given(st.sampled_from(NAMES), st.floats(-60, 80))
def test_no_constellation_beats_gaussian_symbols(name, decibels):
    sinr = 10 ** (decibels / 10)
    assert MODULATIONS[name].information(sinr) <= np.log1p(sinr) / np.log(2) * (1 + 1e-12)


@given(st.sampled_from(NAMES), st.floats(1e-6, 0.999999))
def test_the_sinr_for_a_rate_gives_that_rate(name, share):
    constellation = MODULATIONS[name]
    rate = share * constellation.bits
    assert constellation.information(constellation.sinr_for(rate)) == pytest.approx(rate, abs=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_the_mean_power_is_one(name):
    _, points = points_of(name)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_nearest_neighbours_differ_in_one_bit(name):
    ranks, points = points_of(name)
    distance = np.abs(np.subtract.outer(points, points))
    are_nearest = np.isclose(distance, distance[distance > 0].min(), rtol=1e-4)
    wrong = MODULATIONS[name].wrong_bits(ranks[:, :, None], ranks[:, None])
    assert set(wrong[are_nearest]) == {1}


def test_the_textbook_bit_error_rates():
    sinr = np.geomspace(0.01, 100, 9)
    margin = np.sqrt(sinr / 5)
    of_16qam = (3 * norm.sf(margin) + 2 * norm.sf(3 * margin) - norm.sf(5 * margin)) / 4
    assert MODULATIONS["bpsk"].bit_error_rate(sinr) == pytest.approx(norm.sf(np.sqrt(2 * sinr)))
    assert MODULATIONS["qpsk"].bit_error_rate(sinr) == pytest.approx(norm.sf(np.sqrt(sinr)))
    assert MODULATIONS["16qam"].bit_error_rate(sinr) == pytest.approx(of_16qam)
