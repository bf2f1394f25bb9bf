"""A code's limits per secret sent, where they are hardest to keep."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from swiptsim import load_scenario, simulate
from swiptsim.coding.coder import Secrets, Widening, assumptions_for, coder_for
from swiptsim.coding.theory import code_theory
from tests.reference import broken_limits, references, run, scenario, solved

LIMITS = {"code__max_leakage": 0.02, "code__max_failure": 0.05}  # large, so that a fifth tells
RELATED = {"er__correlation": 0.99, "er__distance": "4 m", "er__pilot_power": "-30 dBm"}
STALE = {"ir__doppler": "30 Hz", "er__doppler": "30 Hz", "protocol__pilot_every": 2}
RICIAN = {"er__fading": "rician", "er__k_factor": 3, "er__angle": "20 deg"}
NO_AN = SimpleNamespace(decide=lambda h, g: (0.1, 0.0))
HARD_CASES = {
    "correlated": {"policy__scheme": "no-an", **RELATED},
    "unlike laws": {"policy__scheme": "no-an", "ir__fading": "nakagami", "ir__m": 0.6}
    | {**RELATED, "er__fading": "rician", "er__k_factor": 3},
    "optimal beams": {"tx__antennas": 2, "er__pilot_power": "-10 dBm", **RICIAN},
    "stale null space": {"tx__antennas": 3, "tx__beams": "null-space", **STALE},
    "colluding": {"er__count": 3, "er__collude": True, **RELATED},
    "estimate": {"ir__decodes_with": "estimate", "protocol__downlink_pilot_power": "5 dBm"},
}
QUICK = ("correlated", "estimate")


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), references("truth", "run"))
def test_the_reference_table(keys, ranges):
    realized = simulate(load_scenario(overrides=keys), keep_log=False).summary["realized"]
    for name, (low, high) in ranges.items():
        assert low <= realized[name]["mean"] <= high, name


@pytest.mark.sampled
@pytest.mark.parametrize(
    "case",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in HARD_CASES],
)
def test_the_limits_hold_in_each_fifth_and_are_not_wasted(case):
    result = run(blocks=200_000, **LIMITS, **HARD_CASES[case])
    assert broken_limits(result) == []
    sent = result.blocks.query("codeword_rate_bps_hz > 0")
    assert sent.leaked.mean() > LIMITS["code__max_leakage"] / 4


def test_the_check_of_the_limits_notices_a_code_without_margins():
    assert broken_limits(run(blocks=5000, code__margins=False))


@pytest.mark.slow
def test_a_users_policy_keeps_the_limits_on_correlated_links():
    assert broken_limits(simulate(scenario(blocks=200_000, **LIMITS, **RELATED), NO_AN)) == []


def test_the_redundancy_is_the_quantile_given_both_estimates():
    """With a worthless pilot from the ER, v given ĥ is Gaussian about ρ times the IR's channel."""
    correlation = 0.95
    limit = 0.02
    keys = {"er__correlation": correlation, "er__pilot_power": "-90 dBm", "er__distance": "6 m"}
    setup = scenario(blocks=3000, code__max_leakage=limit, **keys)
    sent = simulate(setup, NO_AN).blocks.query("codeword_rate_bps_hz > 0")
    mean_h, mean_g = (setup.path_loss.gain(link.distance) for link in setup.links)
    variance = 1 - correlation**2
    centre = correlation**2 * sent.h_est / mean_h
    g = mean_g * stats.ncx2.isf(limit, 2, 2 * centre / variance) * variance / 2
    excess = sent.redundancy_bps_hz - np.log2(1 + 0.1 * g / setup.er.noise)
    assert 0 < excess.mean() < 0.04
    assert excess.std() < 0.05


def test_widening_mends_only_the_band_that_breaks_its_limit():
    limit = 0.01
    count = 200_000
    rng = np.random.default_rng(1)
    h, alpha = rng.random((2, count))
    lacking = 1.0 * (h > 0.8)
    shortfall = rng.standard_normal(count) - stats.norm.isf(limit) + lacking
    secrets = Secrets(h, alpha, np.ones(count), np.full(count, np.inf), shortfall[None])
    (extra,) = Widening(secrets, [limit])(h, alpha)
    assert np.abs(extra - lacking).mean() < 0.1  # a band's quantile is known to 0.02


@pytest.mark.slow
def test_a_run_does_not_depend_on_the_one_before():
    keys = {"policy__scheme": "fixed-alpha", "tx__average_power": "10 dBm"}
    setup = scenario(blocks=5000, code__max_failure=0.01, **keys)

    def after(*setups):
        for cache in (assumptions_for, coder_for, code_theory):
            cache.cache_clear()
        return [simulate(each, solved(each)).summary for each in setups][-1]

    alone = after(setup)
    for keys in (
        {"tx.average_power": "20 dBm"},
        {"policy.alpha": 0.1},
        {"er.pilot_offset": "3 dB"},
    ):
        assert after(setup.replace(keys), setup) == alone, keys
