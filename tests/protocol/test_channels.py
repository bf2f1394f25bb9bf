import numpy as np
import pytest
from scipy import special, stats

from swiptsim.physics.channels.fading import Nakagami, Rician
from swiptsim.physics.draws import PAGE, generator, unit_noise
from swiptsim.protocol.channels import Channels
from tests.reference import scenario

MEAN = 1.25e-4
LAWS = {
    "rayleigh": ({}, stats.rayleigh(scale=0.5**0.5)),
    "rician": ({"ir__k_factor": 3}, stats.rice(6**0.5, scale=8**-0.5)),
    "nakagami 2": ({"ir__m": 2}, stats.nakagami(2)),
    "nakagami 0.7": ({"ir__m": 0.7}, stats.nakagami(0.7)),
    "nakagami 2.5": ({"ir__m": 2.5}, stats.nakagami(2.5)),
}


def channels(pages, **keys):
    source = Channels(scenario(**keys))
    each_page = [source.at(n * PAGE, PAGE) for n in range(pages)]
    return np.hstack([[u.ravel(), v.ravel()] for u, v in each_page]) / MEAN**0.5


def autocorrelation(values, lags):
    spectrum = np.fft.fft(values - values.mean(), 2 * len(values))
    correlation = np.fft.ifft(abs(spectrum) ** 2)[:lags]
    return correlation / correlation[0]


@pytest.mark.sampled
@pytest.mark.parametrize("doppler", [None, "113 Hz"])
@pytest.mark.parametrize("name", LAWS)
def test_kolmogorov_smirnov(name, doppler):
    keys, law = LAWS[name]
    u, _ = channels(30, ir__fading=name.split()[0], ir__doppler=doppler, **keys)
    nearly_independent = u[:: 40 if doppler else 1]
    assert stats.kstest(abs(nearly_independent), law.cdf).pvalue > 0.001


def test_autocorrelation_is_j0_and_crosses_pages():
    u, v = channels(200, ir__doppler="20 Hz", er__doppler="50 Hz")
    for channel, cycles in ((u, 0.02), (v, 0.05)):
        j0 = special.j0(2 * np.pi * cycles * np.arange(200))
        assert abs(autocorrelation(channel, 200) - j0).max() < 0.02
    steps = abs(np.diff(u))
    assert steps[PAGE - 1 :: PAGE].mean() < 1.3 * steps.mean()
    assert steps.max() < 0.5


@pytest.mark.parametrize("level", [0.3, 1.0])
@pytest.mark.parametrize("m", [1, 2])
def test_level_crossing_rate(m, level):
    keys = {"ir__fading": "nakagami", "ir__m": m} if m > 1 else {}
    u, _ = channels(100, ir__doppler="10 Hz", **keys)
    crossings = np.sum((abs(u[:-1]) < level) & (abs(u[1:]) >= level))
    per_cycle = (2 * np.pi) ** 0.5 * m ** (m - 0.5) / special.gamma(m) * level ** (2 * m - 1)
    expected = per_cycle * np.exp(-m * level**2) * 0.01 * len(u)
    assert crossings == pytest.approx(expected, abs=4 * expected**0.5)


@pytest.mark.parametrize("correlation", [0, 0.7, -0.4])
def test_correlation_is_that_of_the_scattered_parts(correlation):
    u, v = channels(12, er__correlation=correlation, er__fading="rician", er__k_factor=3)
    assert np.corrcoef(u, v)[0, 1] == pytest.approx(correlation, abs=4 / len(u) ** 0.5)


def test_quick_noise_is_circular_gaussian():
    noise = unit_noise(generator(1, "test"), (200_000,))
    for part in (noise.real, noise.imag, (noise * np.exp(0.7j)).real):
        assert stats.kstest(part * 2**0.5, "norm").pvalue > 0.001


@pytest.mark.parametrize("law", [Nakagami(0.8), Nakagami(1.0), Rician(3.0)])
def test_a_law_stays_finite_and_rising_for_scatter_beyond_any_draw(law):
    """The solver's points go that far, with a weight of nearly nothing."""
    gains = abs(law.shape(np.array([[0, 1e-9, 1, 20, 28, 1000]], complex))) ** 2
    assert np.isfinite(gains).all()
    assert (np.diff(gains) > -1e-9).all()
