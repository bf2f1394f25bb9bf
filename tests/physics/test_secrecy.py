import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swiptsim.physics.signals.secrecy import ideal_rate, is_outage, over_noise, residual_gain

gains = st.floats(1e-9, 1e-2)


@given(h=gains, g=gains, power=st.floats(0, 1), alpha=st.floats(0, 1))
def test_the_rate_of_plain_numbers_is_equation_6(h, g, power, alpha):
    ir_noise, er_noise = 1e-8, 3e-8
    ir_snr = (1 - alpha) * h * power / ir_noise
    er_sinr = (1 - alpha) * g * power / (alpha * g * power + er_noise)
    expected = max(math.log2(1 + ir_snr) - math.log2(1 + er_sinr), 0)
    rate = ideal_rate(over_noise(h, ir_noise), over_noise(g, er_noise), power, alpha)
    assert rate == pytest.approx(expected, abs=1e-9)


def test_rounding_is_no_outage():
    assert not is_outage(6.5 - 1e-12, 6.5)
    assert is_outage(6.5 - 1e-6, 6.5)


def test_a_wrong_copy_adds_to_the_an():
    h = np.full(2, 4.0)
    estimate = np.full(2, 1.5j)
    error = np.full(2, 0.25)
    assert residual_gain(h, estimate, error, np.array([True, False])).tolist() == [0.25, 6.25]
