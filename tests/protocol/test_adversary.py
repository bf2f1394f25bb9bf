import numpy as np
import pytest

from swiptsim import Simulation
from tests.reference import holds, realized, run, scenario

RATE = "secrecy_rate_bps_hz"
DATA_SYMBOLS = 944  # of a block's 1,000, after three pilots of 16 and a key of 8
LOUD_KEY = {"key__power": "60 dBm"}  # so that the ER's own noise plays no part


@pytest.mark.parametrize(("tones", "order"), [(1, 4), (2, 4), (3, 4), (1, 2), (1, 8)])
def test_each_tone_leaves_an_m_fold_ambiguity(tones, order):
    metrics = realized(key__tones=tones, key__psk_order=order, **LOUD_KEY)
    assert holds(metrics["key_guessed"], order**-tones)
    assert metrics["key_cracked"]["mean"] == 0


@pytest.mark.parametrize(("trials", "tones"), [(1, 1), (3, 1), (4, 2), (9, 2), (65536, 8)])
def test_trials_work_through_the_ambiguity(trials, tones):
    metrics = realized(blocks=10_000, er__key_trials=trials, key__tones=tones, **LOUD_KEY)
    assert holds(metrics["key_cracked"], trials / 4**tones)


def test_a_stolen_ensemble_undoes_the_an_and_tones_restore_it():
    broken, defended = realized("stolen-ensemble"), realized("stolen-ensemble", key__tones=8)
    no_an, safe = (
        realized("stolen-ensemble", policy__scheme="no-an"),
        realized("stolen-ensemble", er__key_trials=0),
    )
    assert broken[RATE]["mean"] < no_an[RATE]["high"]
    assert defended[RATE]["mean"] == pytest.approx(safe[RATE]["mean"], rel=0.015)
    assert defended["key_error"]["low"] > safe["key_error"]["high"]
    assert defended["net_" + RATE]["mean"] == pytest.approx(0.832 * defended[RATE]["mean"])


def test_a_nearby_er_guesses_better():
    shares = [realized(er__correlation=rho)["key_guessed"]["mean"] for rho in (0, 0.5, -0.9, 1)]
    assert shares == sorted(shares)
    assert shares[1] > 0.4
    assert shares[3] > 0.99


def test_an_understated_channel_fools_the_tx():
    lying, honest = (
        run("lying-er", er__pilot_offset=x, protocol__ideal=True).blocks for x in ("-20 dB", "0 dB")
    )
    assert (abs(lying.g_est / lying.g - 0.01) < 1e-12).all()
    assert honest.query("power_w > 0").outage.mean() == 0
    assert lying.query("power_w > 0").outage.mean() == 1


@pytest.mark.slow
def test_a_key_that_recurs_does_not_repeat_its_an():
    sim, heard = Simulation(scenario("demo", blocks=30, key__bits=1, key__psk_order=2)), {}

    def listen():
        while True:
            row = yield sim.next_block()
            signals = sim.last_signals
            if row["key_ok"] and row["power_w"] * row["alpha"] > 0:
                an = signals["ir_samples"] - signals["cleaned_samples"]
                heard.setdefault(int(signals["sent_key"][0]), []).append(an / np.linalg.norm(an))

    sim.env.process(listen())
    sim.run()
    for rows in map(np.array, heard.values()):
        likeness = abs(np.triu(rows @ rows.conj().T, 1))
        assert len(rows) > 5
        assert likeness.max() < 4 / DATA_SYMBOLS**0.5
