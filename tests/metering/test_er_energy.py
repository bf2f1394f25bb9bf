"""What the ER's pilots cost it."""

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, simulate, solve
from tests.reference import realized, run, scenario

PILOT_S = 16e-6
KEY_S = 8e-6
BLOCK_S = 1e-3


@pytest.mark.parametrize(
    ("keys", "watts"),
    [
        ({}, 0.01 * 16 / 1000),
        ({"er__pilot_power": "1 mW", "er__pilot_symbols": 4, "protocol__pilot_every": 5}, 8e-7),
        ({"er__pilot_offset": "-10 dB"}, 16e-6),
        ({"protocol__ideal": True}, 0),
        ({"policy__knows_er": "nothing"}, 0),
    ],
)
def test_the_balance_is_the_net_harvest_less_the_pilots(keys, watts):
    metrics = realized(blocks=1000, **keys)
    balance = metrics["er_balance_w"]
    assert metrics["er_pilot_w"]["mean"] == pytest.approx(watts, rel=1e-9, abs=0)
    assert balance["mean"] == pytest.approx(metrics["net_harvested_w"]["mean"] - watts, abs=1e-15)
    assert balance["low"] < balance["mean"] < balance["high"]


def test_the_advice_of_the_note_breaks_even():
    note = run(blocks=20_000).summary["notes"][-1]
    advised = note.split("below ")[1].split(",")[0]
    balance = realized(blocks=20_000, er__pilot_power=advised)["er_balance_w"]
    assert balance["low"] < 0 < balance["high"]
    assert not any("spends" in n for n in run(er__pilot_power="-10 dBm").summary["notes"])


def test_the_ers_pilot_has_its_own_power_and_length():
    default, own = run(blocks=3000), run(blocks=3000, er__pilot_power="0 dBm", er__pilot_symbols=4)
    assert own.blocks.h_est.equals(default.blocks.h_est)
    variance = 1e-8 / 0.004
    ranks = stats.ncx2.cdf(2 * own.blocks.g_est / variance, 2, 2 * own.blocks.g / variance)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
    assert own.events.query("phase == 'er pilot'").duration_s.max() == pytest.approx(4e-6)


def test_without_the_ers_pilot_the_frame_loses_that_phase():
    result = run(blocks=50, policy__knows_er="nothing")
    metrics = result.summary["realized"]
    assert "er pilot" not in set(result.events.phase)
    data_share = (BLOCK_S - KEY_S - 2 * PILOT_S) / BLOCK_S
    assert metrics["net_harvested_w"]["mean"] == pytest.approx(
        data_share * metrics["harvested_w"]["mean"]
    )
    with pytest.raises(InputError, match="decides from the ER's pilots"):
        simulate(result.scenario, solve(scenario()))


def test_a_battery_pays_for_the_pilots_before_its_load():
    battery = {"capacity": "20 nJ", "load": "2 uW", "pays_for_pilots": True}
    result = run(blocks=2000, battery=battery, er__pilot_power="-3 dBm", protocol__pilot_every=2)
    pilot_w, load_j, capacity_j = 10**-3.3, 2e-9, 20e-9
    level, unpaid, powered = 0.0, 0.0, []
    for block in result.blocks.itertuples():
        has_pilots = block.pilot_age == 0
        data_s = BLOCK_S - KEY_S - 3 * PILOT_S * has_pilots
        level += block.harvested_w * data_s - pilot_w * PILOT_S * has_pilots
        unpaid += max(-level, 0)
        powered.append(np.clip(level / load_j, 0, 1))
        level = np.clip(level - load_j, 0, capacity_j)
    energy = result.summary["battery"]
    assert np.allclose(result.blocks.load_powered, powered, atol=1e-6)
    assert energy["unpaid_pilots_j"] == pytest.approx(unpaid, rel=1e-6)
    assert unpaid > 0
    spent = energy["consumed_j"] + energy["pilots_j"] + energy["overflow_j"] + energy["final_j"]
    assert energy["harvested_j"] == pytest.approx(spent, rel=1e-9)
    assert "could not pay" in result.summary["notes"][-1]
