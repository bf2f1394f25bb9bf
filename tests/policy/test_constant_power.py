"""The average power in every block."""

import numpy as np
import pytest
from scipy import special

from swiptsim import InfeasibleError, solve
from tests.reference import holds, paper_rate, run, scenario, solved

POWER = 0.1  # W, the default
NOISE = 1e-8  # W
CONSTANT = {"policy__power": "constant", "protocol__ideal": True, "blocks": 20_000}


@pytest.mark.parametrize(("ir_db", "er_db"), [(0, 10), (20, 0), (30, 20)])
def test_the_theory_without_an_is_that_of_bloch_and_others(ir_db, er_db):
    links = {"ir__snr": f"{ir_db} dB", "er__snr": f"{er_db} dB"}
    setup = scenario(policy__scheme="no-an", policy__target_rate=1, **links, **CONSTANT)
    ir, er = 10 ** (ir_db / 10), 10 ** (er_db / 10)
    outage = 1 - ir / (ir + 2 * er) * np.exp(-1 / ir)
    nats = special.hyperu(1, 1, 1 / ir) - special.hyperu(1, 1, 1 / ir + 1 / er)
    theory = solve(setup).theory
    assert theory["outage"] == pytest.approx(outage, rel=0.01)
    assert theory["secrecy_rate_bps_hz"] == pytest.approx(nats / np.log(2), abs=0.002)


@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_alpha_is_the_best_by_brute_force(objective):
    setup = scenario(policy__objective=objective, **CONSTANT)
    h, g = np.random.default_rng(1).exponential(1e-4, (2, 300))
    power, alpha = solved(setup).decide(h, g)
    found = paper_rate(h / NOISE, g / NOISE, power, alpha)
    alphas = np.linspace(0, 1, 2001)[:, None]
    best = paper_rate(h / NOISE, g / NOISE, POWER, alphas).max(axis=0)
    wanted = best if objective == "rate" else 6.5 * (best >= 6.5)
    assert np.all(found >= wanted - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"policy__scheme": "alternating"},
        {"policy__scheme": "online"},
        {"policy__scheme": "fixed-alpha", "policy__objective": "outage"},
        {"policy__scheme": "robust", "protocol__ideal": False},
        {"policy__knows_er": "statistics"},
        {"er__count": 2, "er__collude": True},
        {"tx__antennas": 2, "tx__beams": "null-space"},
        {"tx__antennas": 2, "tx__beams": "optimal", "policy__min_harvest": "9 uW"},
        {"ir__receiver": "power-splitting", "ir__min_harvest": "3 uW"},
    ],
)
def test_every_way_to_choose_alpha_keeps_the_power_and_its_theory(keys):
    result = run(**CONSTANT | keys)
    rate = result.summary["realized"]["secrecy_rate_bps_hz"]
    assert result.blocks.power_w.to_numpy() == pytest.approx(POWER)
    assert holds(rate, result.policy.theory["secrecy_rate_bps_hz"])


def test_a_demand_above_the_one_harvest_is_refused():
    with pytest.raises(InfeasibleError, match=r"6\.25 µW"):
        solve(scenario(policy__min_harvest="7 uW", **CONSTANT))
