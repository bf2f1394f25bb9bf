"""From what happened in some blocks to their rows of the log."""

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.key import same_key
from swiptsim.physics.secrecy import is_outage, residual_gain, secrecy_rate, sinr
from swiptsim.physics.waveform import measure_sinr, scaled
from swiptsim.protocol.burst import Burst
from swiptsim.results.log import Columns

LOGGED_AS_SEEN = ("h_est", "g_est", "power_w", "alpha", "key_ok", "key_guessed")
LOGGED_IF_SEEN = ("measured_ir_sinr", "measured_er_sinr", "lambda", "mu")


def per_block(burst: Burst, notes: Columns) -> Columns:
    """The nodes' notes with their keys and samples reduced to one value per block."""
    seen = {name: values for name, values in notes.items() if values.ndim == 1}
    seen |= _key_outcomes(burst, notes)
    if burst.scenario.waveform.every:
        seen |= _measured_sinrs(burst, notes, seen["key_cracked"])
    return seen


def _key_outcomes(burst: Burst, notes: Columns) -> Columns:
    never = np.zeros(burst.count, bool)
    if not burst.setup.er_listens:
        return {"key_ok": ~never, "key_guessed": never, "key_cracked": never}
    sent, cracked = notes["sent_key"], ~never if burst.setup.er_tries_all else never
    if "tried_keys" in notes:
        cracked = (notes["tried_keys"] == sent).all(axis=1).any(axis=0)
    ok, guessed = same_key(notes["decoded_key"], sent), same_key(notes["guessed_key"], sent)
    return {"key_ok": ok, "key_guessed": guessed, "key_cracked": cracked}


def _measured_sinrs(burst: Burst, notes: Columns, cracked: Array) -> Columns:
    ir, er = np.full((2, burst.count), np.nan)
    if len(rows := burst.sampled):
        message, lengths = notes["message"], burst.data_symbols[rows].astype(int)
        u, v, at_er = notes["u"][rows], notes["v"][rows], notes["er_samples"]
        if cracked[rows].any():
            at_er = at_er - scaled(notes["an"], v * cracked[rows])
        ir[rows] = measure_sinr(notes["cleaned_samples"], message, u, lengths)
        er[rows] = measure_sinr(at_er, message, v, lengths)
    return {"measured_ir_sinr": ir, "measured_er_sinr": er}


def log_rows(span: Burst, seen: Columns) -> Columns:
    scenario, power, alpha = span.scenario, seen["power_w"], seen["alpha"]
    h, g = gain_of(seen["u"]), gain_of(seen["v"])
    error = gain_of(seen["u"] - seen["ir_estimate"])
    residual = (
        residual_gain(h, seen["ir_estimate"], error, seen["key_ok"]) if scenario.cancels_an else h
    )
    b = g / scenario.er.noise
    ir_sinr = sinr(h / scenario.ir.noise, residual / scenario.ir.noise, power, alpha)
    er_sinr = sinr(b, b * ~seen["key_cracked"], power, alpha)
    rate = secrecy_rate(ir_sinr, er_sinr)
    return {
        "block": span.blocks,
        "time_s": span.blocks * scenario.protocol.block,
        "h": h,
        "g": g,
        **{name: seen[name] for name in LOGGED_AS_SEEN},
        "ir_sinr": ir_sinr,
        "er_sinr": er_sinr,
        "secrecy_rate_bps_hz": rate,
        "outage": is_outage(rate, scenario.policy.target_rate),
        "harvested_w": seen["harvested_w"],
        "ir_estimate_error": error,
        "key_cracked": seen["key_cracked"],
        "pilot_age": span.pilot_age,
        **{name: seen[name] for name in LOGGED_IF_SEEN if name in seen},
    }


def derived_figures(span: Burst, rows: Columns) -> Columns:
    """What the summary counts beyond the log's own columns."""
    frame, scenario = span.setup.frame, span.scenario
    share = span.data_symbols / frame.symbols
    net_power = share * rows["power_w"] + frame.key * scenario.key.power / frame.symbols
    net_power[span.piloted] += (
        frame.tx_pilot * scenario.protocol.downlink_pilot_power / frame.symbols
    )
    return {
        "tx_power_w": rows["power_w"],
        "net_secrecy_rate_bps_hz": share * rows["secrecy_rate_bps_hz"],
        "net_harvested_w": share * rows["harvested_w"],
        "net_tx_power_w": net_power,
        "key_error": ~rows["key_ok"],
    }
