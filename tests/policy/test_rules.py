"""The closed forms in one state, against brute force."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from swiptsim.physics.receivers.harvester import Interpolated, Linear, Logistic
from swiptsim.policy.choices.best_power import best_power
from swiptsim.policy.choices.splits import BestSplit, FixedSplit, cubic_roots
from swiptsim.policy.worth import Target
from tests.reference import paper_rate, prices_of

POWERS = np.append(0, np.geomspace(1e-8, 1, 2500))[:, None]
ALPHAS = np.linspace(0, 1, 101)
HARVESTERS = [
    Linear(0.5),
    Logistic(0.4, 12, 0.3),
    Interpolated((0.05, 0.2, 0.3, 0.8), (0.01, 0.02, 0.2, 0.3)),
]
alphas = st.none() | st.sampled_from([0.0, 1e-6, 1.0]) | st.floats(0.001, 0.999)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def split_of(a, b, alpha):
    gains = np.array([a]), np.array([b])
    return BestSplit(*gains) if alpha is None else FixedSplit(*gains, alpha)


@pytest.mark.sampled
@pytest.mark.parametrize("harvester", HARVESTERS, ids=["linear", "logistic", "table"])
@pytest.mark.parametrize("target", [None, 0.5, 6.5], ids=["rate", "outage 0.5", "outage 6.5"])
@example(a=1.0, b=1.0, lam=4.14, mu=10.0, alpha=None)
@given(a=decades(-1, 7), b=decades(-3, 7), lam=decades(-2, 4), mu=decades(-2, 2), alpha=alphas)
def test_no_point_of_a_grid_beats_the_rule(harvester, target, a, b, lam, mu, alpha):
    def score(power, share):
        rate = paper_rate(a, b, power, share)
        value = rate if target is None else rate >= target - 1e-9
        return value - lam * power + mu * harvester(power)

    split = split_of(a, b, alpha)
    worth = split if target is None else Target(split.least_power(target))
    power = best_power(worth, np.ones((1, 1)), harvester, 1.0, prices_of(lam, mu))
    chords = 1e-4 * mu * isinstance(harvester, Logistic)
    best = score(POWERS, ALPHAS if alpha is None else alpha).max()
    assert 0 <= power[0] <= 1
    assert score(power, split.alpha(power))[0] >= best - 1e-9 - chords


@given(a=decades(-3, 9), b=decades(-3, 9), target=st.floats(0.01, 20), alpha=alphas)
def test_least_power_lands_exactly_on_the_target(a, b, target, alpha):
    split = split_of(a, b, alpha)
    if np.isfinite(power := split.least_power(target)):
        assert paper_rate(a, b, power, split.alpha(power)) == pytest.approx(target, abs=1e-10)
    else:
        assert paper_rate(a, b, 1e30, alpha) <= target + 1e-9


def test_the_misprint_is_corrected():
    assert split_of(12500.0, 12500.0, 0.5).least_power(1) == pytest.approx(0.38627e-3, rel=2e-5)


@given(
    small=decades(-12, -7),
    middle=decades(-6, 1),
    large=decades(2, 20),
    sign=st.sampled_from([-1, 1]),
)
def test_cubic_roots_of_very_different_sizes(small, middle, large, sign):
    roots = sorted([small, sign * middle, -large])
    found = cubic_roots(*np.poly(roots)[1:, None])
    assert sorted(found[:, 0]) == pytest.approx(roots, rel=1e-9, abs=0)
    beside_a_complex_pair = cubic_roots(
        *np.poly([small, large * (1 + 1j), large * (1 - 1j)])[1:, None]
    )
    assert beside_a_complex_pair[0, 0] == pytest.approx(small, rel=1e-9, abs=0)
