import numpy as np
import pytest
from scipy import stats

from swiptsim.physics.channels.doppler import ScatteredField, variance_inflation
from swiptsim.physics.draws import complex_normal, generator, unit_noise


@pytest.mark.parametrize("draw", [complex_normal, unit_noise])
def test_gains_are_exponential_and_phases_uniform(draw):
    samples = draw(generator(1, "test"), (20_000,))
    assert stats.kstest(np.abs(samples) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(samples), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


def test_the_field_depends_on_position_alone():
    positions = np.linspace(0, 1500, 400)
    whole = ScatteredField(1, "ir").at(positions)
    assert (ScatteredField(1, "ir").at(positions[300:]) == whole[300:]).all()


def test_a_frozen_field_counts_as_one_block():
    assert variance_inflation(1e-12, 500) == pytest.approx(500)
