"""A code whose rates are the same in every block."""

import pytest

from swiptsim import InputError, load_scenario, simulate
from tests.reference import broken_limits, holds, references, run, scenario

RATES = {"code__codeword_rate": 8, "code__secret_rate": 4, "blocks": 50_000}
THROUGHPUT = "secret_throughput_bps_hz"


@pytest.mark.parametrize(("keys", "ranges"), references("papers", "run"))
def test_the_reference_run_and_its_theory(keys, ranges):
    summary = simulate(load_scenario(overrides=keys), keep_log=False).summary
    for metric, (low, high) in ranges.items():
        error = summary["numerical_error"][metric]
        assert low <= summary["realized"][metric]["mean"] <= high, metric
        assert low - error <= summary["theory"][metric] <= high + error, metric


def test_the_rates_are_the_given_ones_or_nothing_is_sent():
    assert set(run(**RATES).blocks.codeword_rate_bps_hz) == {0, 8}


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_the_limit_on_failures_holds_with_weak_pilots(objective):
    weak = {"protocol__uplink_pilot_power": "-5 dBm", "policy__target_rate": 9}
    result = run(policy__objective=objective, **weak, **RATES)
    assert result.blocks.decoded.sum() > 1000
    assert broken_limits(result) == []


@pytest.mark.slow
def test_robust_plans_for_the_rates():
    plain = run(**RATES).summary
    robust = run(policy__scheme="robust", **RATES).summary
    assert robust["realized"][THROUGHPUT]["low"] > plain["realized"][THROUGHPUT]["high"]
    assert holds(robust["realized"][THROUGHPUT], robust["theory"][THROUGHPUT], widths=3)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ({"codeword_rate": 3}, "need both"),
        ({"codeword_rate": 3, "secret_rate": 4}, "cannot be above"),
    ],
)
def test_rates_that_make_no_code_are_refused(code, words):
    with pytest.raises(InputError, match=words):
        scenario(code=code)
