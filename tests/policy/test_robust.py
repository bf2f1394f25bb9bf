import numpy as np
import pytest

from swiptsim import simulate, solve
from tests.reference import holds, scenario


def test_robust_outage():
    policy = solve(setup := scenario("robust", blocks=1_000_000))
    figures = simulate(setup, policy, keep_log=False).summary["realized"]
    assert figures["outage"]["high"] < 0.062
    assert policy.theory["outage"] == pytest.approx(figures["outage"]["mean"], rel=0.1)
    assert figures["tx_power_w"]["mean"] < 0.101 and figures["harvested_w"]["mean"] > 6.93e-6
    weak, strong = np.linspace(0.05, 0.1, 50) * 1.25e-4, np.linspace(1, 2, 50) * 1.25e-4
    exact = solve(scenario("figure2"))
    margins = [
        np.mean(policy.decide(h, 1e-4)[0] / exact.decide(h, 1e-4)[0]) for h in (weak, strong)
    ]
    assert margins[0] > margins[1] > 1


def test_robust_with_the_ideal_protocol_is_optimal():
    robust, optimal = solve(scenario("robust", protocol__ideal=True)), solve(scenario("figure2"))
    assert (robust.theory, robust.rule) == (optimal.theory, optimal.rule)


@pytest.mark.parametrize(
    "keys",
    [
        {"ir__distance": "20 m", "er__distance": "20 m", "policy__min_harvest": "9 nW"},
        {
            "ir__doppler": "20 Hz",
            "er__doppler": "20 Hz",
            "protocol__pilot_every": 4,
            "key__tones": 2,
        },
    ],
    ids=["far", "stale"],
)
def test_robust_rate_predicts_the_real_protocol(keys):
    keys = {"blocks": 400_000, "policy__objective": "rate", **keys}
    summary = simulate(scenario("robust", **keys), keep_log=False).summary
    for name, value in summary["theory"].items():
        assert holds(summary["realized"][name], value, widths=2.5), name
    naive = simulate(scenario("robust", policy__scheme="optimal", **keys), keep_log=False).summary
    rates = [each["realized"]["secrecy_rate_bps_hz"]["mean"] for each in (summary, naive)]
    assert rates[0] > rates[1]
