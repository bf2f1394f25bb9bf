"""An IR that decodes with its estimate, against formulas written out afresh."""

from types import SimpleNamespace

import numpy as np
import pytest

from swiptsim import InputError, simulate, validate
from tests.reference import holds, paper_rate, run, scenario

RATE = "secrecy_rate_bps_hz"
WEAK = {"protocol__downlink_pilot_power": "2.5 mW"}
ESTIMATE = {"ir__decodes_with": "estimate", **WEAK}
BEAMS = ["shared", "null-space", "optimal"]
NOISE = 1e-8  # W


def test_the_estimates_error_is_noise_to_the_message():
    log = run(blocks=2000, **ESTIMATE).blocks.query("key_ok")
    expected = log.h * (1 - log.alpha) * log.power_w / (NOISE + log.ir_estimate_error * log.power_w)
    assert np.allclose(log.ir_sinr, expected, rtol=1e-9, atol=0)


def test_it_changes_no_draw_and_no_decision():
    knowing = run(blocks=2000, **WEAK).blocks
    estimating = run(blocks=2000, **ESTIMATE).blocks
    same = knowing.columns.drop(["ir_sinr", RATE, "outage"])
    assert estimating[same].equals(knowing[same])


def test_a_worthless_pilot_leaves_no_rate_even_without_an():
    keys = {**ESTIMATE, "protocol__downlink_pilot_power": "-100 dBm", "policy__scheme": "no-an"}
    assert run(blocks=2000, **keys).blocks[RATE].max() < 1e-3


def test_the_ideal_protocol_has_no_error_to_decode_with():
    log = run(blocks=500, protocol__ideal=True, ir__decodes_with="estimate").blocks
    assert np.allclose(log[RATE], paper_rate(log.h / NOISE, log.g / NOISE, log.power_w, log.alpha))


@pytest.mark.sampled
@pytest.mark.parametrize("beams", BEAMS)
def test_samples_give_the_formulas_sinr(beams):
    keys = {"tx__antennas": 2, "tx__beams": beams, "waveform__every": 1}
    log = run(blocks=300, **keys, **ESTIMATE).blocks.query("ir_sinr > 0")
    ratio = log.measured_ir_sinr / log.ir_sinr
    symbols = 900
    assert ratio.mean() == pytest.approx(1, abs=0.015)
    assert ratio.std() < 2 / symbols**0.5


def test_a_message_on_its_own_beam_gets_a_second_pilot_with_the_same_error():
    keys = {"tx__antennas": 2, "policy__scheme": "no-an", **ESTIMATE}
    result = run(blocks=20_000, **keys)
    assert result.scenario.frame().tx_pilot == 2 * result.scenario.protocol.downlink_pilot_symbols
    log = result.blocks.query("ir_sinr > 0")
    error = log.h_message / log.ir_sinr - NOISE / log.power_w
    pilot_energy = 2.5e-3 * 16
    assert error.mean() == pytest.approx(NOISE / pilot_energy, rel=4.5 / len(log) ** 0.5)


def test_a_reacting_policy_is_told_the_logs_sinr():
    told = []

    def act(seen):
        told.append(seen.last and seen.last.ir_sinr)
        return 0.1, 0.5

    log = simulate(scenario(blocks=200, **ESTIMATE), SimpleNamespace(act=act)).blocks
    assert np.allclose(told[1:], log.ir_sinr[:-1], rtol=1e-12)


@pytest.mark.slow
def test_stale_pilots_on_two_beams_resume_exactly(tmp_path):
    keys = {"ir__doppler": "20 Hz", "er__doppler": "20 Hz", "protocol__pilot_every": 7}
    keys |= {"tx__antennas": 2, **ESTIMATE}
    whole = run(blocks=200, **keys)
    simulate(scenario(blocks=101, **keys), whole.policy, out=tmp_path)
    assert simulate(whole.scenario, out=tmp_path, resume=True).summary == whole.summary


@pytest.mark.slow
def test_the_robust_scheme_plans_for_it():
    keys = {"policy__scheme": "robust", "policy__objective": "outage", "policy__target_rate": 4}
    aware = run(blocks=200_000, **keys, **ESTIMATE)
    outage = aware.summary["realized"]["outage"]
    assert holds(outage, aware.policy.theory["outage"])
    unaware = simulate(aware.scenario, run(blocks=1, **keys, **WEAK).policy)
    assert outage["high"] < unaware.summary["realized"]["outage"]["low"]


def test_the_loss_budget_has_the_step():
    losses = validate(scenario(blocks=20_000, **ESTIMATE)).losses.set_index("step")
    knowing, estimating = (run(blocks=20_000, **keys).blocks[RATE] for keys in (WEAK, ESTIMATE))
    assert losses.loss["decoding with the estimate"] == pytest.approx((knowing - estimating).mean())


def notes(**keys):
    return [note for note in run(blocks=9000, **keys).summary["notes"] if "decodes_with" in note]


def test_a_run_notes_what_it_would_cost():
    (note,) = notes(**WEAK)
    knowing, estimating = (run(blocks=9000, **keys).blocks[RATE] for keys in (WEAK, ESTIMATE))
    stated = float(note.partition("about ")[2].partition("%")[0]) / 100
    assert stated == pytest.approx(1 - estimating.mean() / knowing.mean(), abs=0.02)


@pytest.mark.parametrize("keys", [{}, ESTIMATE, {"protocol__ideal": True}])
def test_no_note_where_it_costs_little_or_is_counted(keys):
    assert notes(**keys) == []


def test_it_cannot_change_during_a_run():
    with pytest.raises(InputError, match="cannot change during a run"):
        scenario(events=[{"at": "1 s", "set": {"ir.decodes_with": "estimate"}}])
