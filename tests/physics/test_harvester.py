import numpy as np
import pytest

from swiptsim.physics.receivers.harvester import Interpolated, Logistic


def test_logistic_is_the_shifted_textbook_curve():
    received = np.linspace(0, 0.02, 200)
    curve = 1 / (1 + np.exp(-1014 * (received - 4.306e-4)))
    shifted = 1.61e-3 * (curve - curve[0]) / (1 - curve[0])
    assert Logistic(1.61e-3, 1014, 4.306e-4)(received) == pytest.approx(shifted, rel=1e-9)


def test_a_table_is_zero_below_linear_within_and_flat_above():
    table = Interpolated((1.0, 3.0), (0.5, 1.5))
    assert table(np.array([0.99, 1, 2, 3, 9])).tolist() == [0, 0.5, 1, 1.5, 1.5]
