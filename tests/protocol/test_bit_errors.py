"""Bit errors: counted from samples, by formula, and in theory."""

import numpy as np
import pytest
from scipy.special import ndtr

from swiptsim import load_scenario, simulate
from swiptsim.physics.signals.modulation import MODULATIONS, bit_error_rate_with_estimate
from tests.reference import broken_limits, holds, references, run, scenario, solved

NAMES = [name for name in MODULATIONS if name != "gaussian"]
EVEN = {"policy__scheme": "fixed-alpha", "policy__power": "constant"}
FADING = {"ir__snr": "18 dB", "er__snr": "18 dB", "waveform__every": 1, "blocks": 400}
STILL = {"ir__fading": "awgn", "er__fading": "awgn", "protocol__ideal": True}
SIGMAS = 4.5


class Even:
    """Half of a constant power is AN. It needs no solve."""

    def decide(self, h, g):
        return 0.1, 0.5


def log_of(**keys):
    return simulate(scenario(**FADING | keys), Even()).blocks


def counts_match(log, who):
    """Whether counted less expected errors are zero, within chance."""
    excess = log[f"measured_{who}_ber"] - log[f"expected_{who}_ber"]
    return abs(excess.mean()) < SIGMAS * excess.sem()


@pytest.mark.parametrize(("keys", "ranges"), references("constellations", "run"), ids=str)
def test_the_reference_runs(keys, ranges):
    summary = simulate(load_scenario(overrides=keys), keep_log=False).summary
    for metric, (low, high) in ranges.items():
        assert low <= summary["realized"][metric]["mean"] <= high
        assert low <= summary["theory"][metric] <= high


@pytest.mark.parametrize("name", NAMES)
def test_counted_errors_match_the_formula_with_right_keys_and_wrong_ones(name):
    log = log_of(tx__modulation=name)
    right, wrong = log[log.key_ok], log[~log.key_ok]
    assert len(wrong) > 10
    assert counts_match(right, "ir")
    assert counts_match(wrong, "ir")
    assert counts_match(log, "er")


@pytest.mark.sampled
@pytest.mark.parametrize(
    "keys",
    [
        {"er__count": 3},
        {"er__count": 3, "er__collude": True, "tx__antennas": 4, "tx__beams": "null-space"},
        {"er__count": 2, "er__antennas": 2, "tx__antennas": 3, "tx__beams": "null-space"},
        {"er__key_trials": 4},
        {"ir__cancels_an": False},
        {"ir__receiver": "power-splitting", "ir__split": 0.3, "ir__antenna_noise": "-53 dBm"},
        {"ir__receiver": "time-switching", "ir__split": 0.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("who", ["ir", "er"])
def test_they_do_so_with_the_other_features(keys, who):
    assert counts_match(log_of(tx__modulation="16qam", **keys), who)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["bpsk", "16qam"])
def test_and_for_an_ir_that_detects_with_a_poor_estimate(name):
    """Its error turns the points. Taken as noise, it would give BPSK far too many errors."""
    keys = {"ir__decodes_with": "estimate", "protocol__downlink_pilot_power": "3 dBm"}
    log = log_of(tx__modulation=name, ir__fading="awgn", blocks=3000, **keys)
    assert counts_match(log[log.key_ok], "ir")


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("keys", "ranges"),
    [row for row in references("meeting", "run") if "ir_ber" in row[1]],
    ids=str,
)
def test_the_reference_runs_in_which_the_estimate_causes_the_errors(keys, ranges):
    summary = simulate(load_scenario(overrides=keys), keep_log=False).summary
    low, high = ranges["ir_ber"]
    assert low <= summary["realized"]["ir_ber"]["mean"] <= high


def rate_over_errors(constellation, snr, error_variance):
    """The bit error rate on a channel of 1, integrated over the plane of the estimate."""
    axis = np.arange(1 - constellation.levels, constellation.levels, 2.0)
    points = axis[:, None] + 1j * (axis if constellation.axes == 2 else np.zeros(1))
    deviation = np.sqrt(np.mean(abs(points) ** 2) / (2 * snr))
    ranks = np.arange(len(axis))
    gray = ranks ^ ranks >> 1
    wrong = np.bitwise_count(gray[:, None, None] ^ gray) / np.log2(len(axis))
    edges = np.array([-np.inf, *(axis[1:] - 1), np.inf])
    step = 0.14 if constellation.levels > 2 else 0.05
    imaginary = np.arange(step / 2, 5, step)
    shear = step * (0.618 * np.arange(len(imaginary)) % 1)  # so that no row lies along a threshold
    total = weights = 0.0
    for real in np.arange(-5, 5, step):
        errors = real + shear + 1j * imaginary
        estimates = 1 + np.sqrt(error_variance) * errors[:, None, None, None]
        gaps = (edges - (points[..., None] / estimates).real) * abs(estimates) / deviation
        tails = -np.sign(gaps) * ndtr(-abs(gaps))  # apart from the steps, so that they keep digits
        chances = np.diff(tails) + np.diff(np.sign(gaps)) / 2
        weight = np.exp(-(abs(errors) ** 2))
        total += weight @ (chances * wrong).sum(axis=-1).mean(axis=(1, 2))
        weights += weight.sum()
    return total / weights


@pytest.mark.sampled
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("noise", "error"), [(0.7, 1.0), (0.15, 0.1), (0.06, 0.25), (0.05, 0.5)])
def test_the_table_for_an_estimate_matches_direct_integration(name, noise, error):
    """Noise and error are root mean squares, in half steps."""
    constellation = MODULATIONS[name]
    snr = (noise * constellation.half_step) ** -2
    variance = (error * constellation.half_step) ** 2
    radii = np.linspace(0, 5, 5000)
    over_noise = snr * variance * radii**2
    rates = bit_error_rate_with_estimate(
        constellation, snr / (1 + over_noise), over_noise / (1 + over_noise)
    )
    mean = np.average(rates, weights=radii * np.exp(-(radii**2)))
    assert mean == pytest.approx(rate_over_errors(constellation, snr, variance), rel=0.01, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_an_estimate_without_error_gives_the_plain_rate(name):
    constellation = MODULATIONS[name]
    sinr = np.linspace(0, constellation.saturating_sinr, 200)
    rates = bit_error_rate_with_estimate(constellation, sinr, np.zeros(len(sinr)))
    assert rates == pytest.approx(constellation.bit_error_rate(sinr), rel=0.005, abs=0)


def test_the_summary_counts_the_bits_of_the_samples():
    result = run(tx__modulation="qpsk", **FADING | EVEN)
    counted = result.blocks.measured_ir_ber.mean()
    assert result.summary["realized"]["ir_ber"]["mean"] == pytest.approx(counted)


def test_blocks_without_a_message_do_not_count():
    result = run(tx__modulation="qpsk", ir__distance="15 m", er__distance="10 m", blocks=2000)
    log = result.blocks
    sent = log[log.power_w * (1 - log.alpha) > 0]
    assert len(sent) < 0.9 * len(log)
    assert result.summary["realized"]["er_ber"]["mean"] == pytest.approx(
        sent.expected_er_ber.mean()
    )


def test_a_count_of_no_errors_bounds_the_rate_by_the_bits():
    keys = {"ir__snr": "20 dB", "blocks": 50, "waveform__every": 1}
    interval = run(tx__modulation="qpsk", **STILL, **EVEN, **keys).summary["realized"]["ir_ber"]
    bits = 50 * 1000 * 2
    assert interval == {"mean": 0, "low": 0, "high": pytest.approx(-np.log(0.025) / bits)}


@pytest.mark.slow
def test_intervals_cover_a_rate_that_rests_on_rare_fades():
    keys = {"ir__snr": "35 dB", "protocol__ideal": True, "blocks": 2000}
    setup = scenario(tx__modulation="qpsk", **EVEN, **keys)
    half_snr = 10**3.5 / 4  # of the message, on one axis
    truth = (1 - np.sqrt(half_snr / (1 + half_snr))) / 2
    runs = (simulate(setup.replace({"seed": seed}), solved(setup)) for seed in range(100))
    assert sum(holds(each.summary["realized"]["ir_ber"], truth, widths=1) for each in runs) >= 90


@pytest.mark.slow
def test_a_code_keeps_its_limits_and_its_rates_within_the_constellation():
    keys = {"protocol__uplink_pilot_power": "-10 dBm", "er__correlation": 0.9}
    result = run(tx__modulation="16qam", code__max_leakage=0.01, **keys)
    assert broken_limits(result) == []
    assert result.blocks.codeword_rate_bps_hz.max() <= 4


def test_a_policy_that_reacts_is_told_the_constellations_rate():
    rates = []

    class Reacting:
        def act(self, seen):
            if seen.last:
                rates.append(seen.last.secrecy_rate_bps_hz)
            return 0.1, 0.9

    log = simulate(scenario(tx__modulation="qpsk", blocks=50), Reacting()).blocks
    assert rates == pytest.approx(log.secrecy_rate_bps_hz[:-1].tolist())
