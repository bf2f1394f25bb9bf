"""Fixed grids against finer ones, or against what they stand for, at their hardest inputs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from swiptsim.coding.quantiles import LengthMargin, atom_edges
from swiptsim.physics import lookup
from swiptsim.physics.channels import doppler
from swiptsim.physics.signals import modulation
from swiptsim.physics.signals.secrecy import capacity, capacity_deviation
from swiptsim.scenario.values.tabulated import law


@pytest.mark.parametrize("name", ["bpsk", "256qam"])
def test_the_information_of_a_constellation(name, monkeypatch):
    constellation = modulation.MODULATIONS[name]
    sinr = np.geomspace(1e-9, constellation.saturating_sinr, 5000)
    coarse = constellation.information(sinr)
    monkeypatch.setattr(lookup, "POINTS", 4 * lookup.POINTS)
    monkeypatch.setattr(modulation, "EXACT_POINTS", 4 * modulation.EXACT_POINTS)
    monkeypatch.setattr(modulation, "NOISE_POINTS", np.linspace(-12, 12, 385))
    uncached = replace(constellation)
    assert np.abs(coarse - uncached.information(sinr)).max() < 1e-7


@pytest.mark.parametrize("cycles_per_block", [1e-6, 1e-3])
def test_the_sum_over_the_lags_of_slow_fading(cycles_per_block, monkeypatch):
    coarse = doppler.variance_inflation(cycles_per_block, blocks=1e9)
    monkeypatch.setattr(doppler, "LAGS_SUMMED", 4 * doppler.LAGS_SUMMED)
    assert coarse == pytest.approx(doppler.variance_inflation(cycles_per_block, 1e9), rel=1e-5)


@pytest.mark.parametrize("distribution", [stats.lognorm(2.3), stats.lomax(2.2)])
def test_the_table_of_a_law_with_a_heavy_tail(distribution, monkeypatch):
    def log_gains():
        table = law.read_law(law.tabulate_law(distribution))
        return np.interp(np.linspace(-20, 20, 4001), table.x, table.y)

    coarse = log_gains()
    for name in ("ODDS_STEP", "GAIN_STEP", "TOLERANCE"):
        monkeypatch.setattr(law, name, getattr(law, name) / 4)
    monkeypatch.setattr(law, "MEAN_POINTS", 4 * law.MEAN_POINTS)
    assert np.abs(coarse - log_gains()).max() < 5e-5


@pytest.mark.parametrize("spread", [0.01, 0.3])
@pytest.mark.parametrize("sinr", [0.01, 0.9, 3.9, 1e5])
def test_the_margin_of_a_finite_length_errs_on_the_safe_side(sinr, spread):
    chance, symbols = 0.01, 200
    relative = stats.lognorm(spread, scale=1 / stats.lognorm(spread).ppf(chance))
    margin = LengthMargin(relative.ppf(atom_edges(chance)[:-1]), chance, -1, symbols)
    rate = capacity(sinr) - margin.at(np.zeros(1, int), np.array([sinr]), symbols)
    true = sinr * relative.ppf((np.arange(20_000) + 0.5) / 20_000)
    failure = stats.norm.cdf((rate - capacity(true)) / capacity_deviation(true, symbols)).mean()
    assert chance / 3 < failure <= chance
