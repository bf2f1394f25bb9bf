import pytest

from swiptsim import simulate, solve
from tests.reference import run, scenario


@pytest.mark.parametrize("objective", ["rate", "outage"])
@pytest.mark.parametrize("metres", [2, 20])
def test_online_follows_a_moving_er(objective, metres):
    demand = 7e-6 * (2 / metres) ** 3
    keys = {
        "ir__distance": f"{metres} m",
        "er__distance": f"{metres} m",
        "policy__objective": objective,
        "policy__min_harvest": f"{demand} W",
        "policy__target_rate": 6.5 if metres == 2 else 0.5,
        "events": [{"at": "30 s", "set": {"er.distance": f"{1.2 * metres} m"}}],
    }
    result = run("online", **keys)
    late, optimum = result.blocks.query("time_s >= 100"), result.summary["stretches"][1]["theory"]
    assert late.power_w.mean() == pytest.approx(0.1, rel=0.03)
    assert late.harvested_w.mean() == pytest.approx(demand, rel=0.03)
    if objective == "rate":
        assert late.secrecy_rate_bps_hz.mean() == pytest.approx(
            optimum["secrecy_rate_bps_hz"], rel=0.01
        )
    else:
        assert late.outage.mean() == pytest.approx(optimum["outage"], rel=0.1)


def test_a_fixed_policy_does_not_follow():
    late = run("online", policy__scheme="optimal").blocks.query("time_s >= 100")
    assert late.harvested_w.mean() < 0.6 * 7e-6


def test_online_knows_nothing_of_the_fading_law():
    actual = scenario("online", blocks=5000, events=[])
    elsewhere = actual.replace({"er.distance": "1 m", "ir.fading": "nakagami", "ir.m": 4})
    first, second = (simulate(actual, solve(setup)).blocks for setup in (actual, elsewhere))
    assert first.equals(second)
