"""What a code delivers: against the reference table, closed forms, and its own limits."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, Simulation, load_scenario, simulate, validate
from swiptsim.coding.coder import coder_for
from tests.reference import holds, references, run, scenario

THROUGHPUT, RATE = "secret_throughput_bps_hz", "secrecy_rate_bps_hz"
CODE = {"code__max_failure": 0.01, "code__max_leakage": 0.001}
SIGMAS = 4.5


def at_most(share, limit, blocks):
    return share <= limit + SIGMAS * (limit / blocks) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "ranges"), references("codes", "run") + references("no-pilot", "run")
)
def test_the_reference_table(keys, ranges):
    summary = simulate(load_scenario(overrides=keys), keep_log=False).summary
    for name, (low, high) in ranges.items():
        assert low <= summary["realized"][name]["mean"] <= high, name
        if name in summary["theory"]:
            error = summary["numerical_error"][name]
            assert low - error <= summary["theory"][name] <= high + error, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"source": "line-of-sight", "protocol__uplink_pilot_power": "-10 dBm"},
        {"ir__doppler": "20 Hz", "er__doppler": "20 Hz", "protocol__pilot_every": 4},
        {"source": "trace", "code__length": "block"},
    ],
    ids=["rician", "stale", "trace"],
)
def test_both_limits_hold_and_are_not_wasted(keys):
    result = run(blocks=200_000, **CODE, **keys)
    sent = result.blocks.query("codeword_rate_bps_hz > 0")
    for events, limit in ((~sent.decoded, 0.01), (sent.leaked, 0.001)):
        assert limit / 4 < events.mean()
        assert at_most(events.mean(), limit, len(sent))
    # The limits hold given what the Tx knows, and not only on average.
    for _, blocks in sent.groupby([sent.pilot_age, sent.h_est > sent.h_est.median()]):
        assert at_most((~blocks.decoded).mean(), 0.011, len(blocks) / 4)  # fades are correlated


@pytest.mark.slow
def test_the_redundancy_is_the_quantile_of_the_rayleigh_posterior():
    """Given its estimate, a Rayleigh channel is complex Gaussian, and its gain non-central χ²."""
    policy = SimpleNamespace(decide=lambda h, g: (0.1, 0.0))
    setup = scenario(blocks=3000, er__distance="8 m", code__max_leakage=0.01)
    sent = simulate(setup, policy).blocks.query("codeword_rate_bps_hz > 0")
    mean, error = 1e-3 / 8**3, 1e-8 / 0.16
    trust = mean / (mean + error)
    variance = trust * error
    g = stats.ncx2.isf(0.01, 2, 2 * trust**2 * sent.g_est / variance) * variance / 2
    excess = sent.redundancy_bps_hz - np.log2(1 + 0.1 * g / 1e-8)
    assert 0 < excess.mean() < 0.04
    assert excess.std() < 0.05


def test_with_the_ideal_protocol_the_bound_is_delivered():
    log = run("figure4", blocks=5000, **CODE).blocks
    assert np.allclose(log[THROUGHPUT], log[RATE], rtol=0, atol=1e-9)
    assert not log.leaked.any()
    log = run("figure2", blocks=5000, code__max_leakage=0.001).blocks
    assert np.allclose(log[THROUGHPUT], 6.5 * ~log.outage, rtol=0, atol=1e-9)


def test_a_finite_length_alone_costs_the_textbook_margin():
    keys = {"code__length": "block", "protocol__block": "100 us", "code__max_leakage": 0.02}
    result = run("figure4", blocks=100_000, code__max_failure=0.05, **keys)
    sent = result.blocks.query("codeword_rate_bps_hz > 0")
    dispersion = (1 - (1 + sent.ir_sinr) ** -2.0) * np.log2(np.e) ** 2
    expected = np.log2(1 + sent.ir_sinr) - stats.norm.isf(0.05) * np.sqrt(dispersion / 100)
    assert np.allclose(sent.codeword_rate_bps_hz, expected)
    for events, chance in ((~sent.decoded, 0.05), (sent.leaked, 0.02)):
        assert stats.binomtest(events.sum(), len(sent), chance).pvalue > 1e-4


@pytest.mark.slow
def test_a_lying_er_leaves_the_bound_alone_but_reads_nearly_every_block():
    result = run(policy__scheme="no-an", er__pilot_offset="-10 dB", **CODE)
    sent = result.blocks.query("codeword_rate_bps_hz > 0")
    assert result.summary["realized"][RATE]["mean"] == pytest.approx(0.998, abs=0.02)
    assert sent.leaked.mean() > 0.95
    assert any("more than code.max_leakage" in note for note in result.summary["notes"])


@pytest.mark.sampled
@pytest.mark.parametrize("metres", [0.15, 20])
def test_a_tx_that_assumes_nothing_leaks_only_to_a_stolen_ensemble(metres):
    keys = {"policy__knows_er": "nothing", "er__distance": f"{metres} m", "blocks": 20_000}
    sent = run(**CODE, **keys).blocks.query("codeword_rate_bps_hz > 0")
    assert not sent.leaked.any()
    assert np.allclose(sent.redundancy_bps_hz, -np.log2(sent.alpha))
    thief = run(er__key_trials=4, **CODE, **keys).blocks
    assert thief.leaked.mean() > 0.05
    assert thief.key_cracked[thief.leaked].all()


def test_the_queue_is_served_by_what_was_decoded_and_counts_what_leaked():
    keys = {"blocks": 3000, "code__margins": False, "traffic__packet_bits": 100}
    result = run(traffic__arrival_rate=1e6, **keys)
    log, traffic = result.blocks[1:], result.summary["traffic"]  # the first finds no packet
    offered = (log.codeword_rate_bps_hz - log.redundancy_bps_hz) * 944
    assert traffic["delivered"] == (offered * log.decoded).sum() // 100
    assert traffic["leaked_bits"] == pytest.approx((offered * log.leaked).sum())
    # With few packets, a packet leaks in each leaking block up to and including its last.
    light = run(traffic__arrival_rate=10, **keys).summary["traffic"]
    assert 0 < light["leaked_bits"] < 10 * 100 * light["arrived"]


@pytest.mark.slow
def test_the_code_changes_nothing_else_and_ignores_the_burst_length():
    keys = {"blocks": 300, "protocol__pilot_every": 2}
    plain = run(**keys).blocks
    one, many = (run(code__length="block", engine__max_burst=n, **keys).blocks for n in (1, 8192))
    assert many[plain.columns].equals(plain)
    assert np.allclose(one.astype(float), many.astype(float), rtol=1e-6, atol=0)


@pytest.mark.slow
def test_a_run_with_a_code_is_lengthened_exactly(tmp_path):
    keys = {"code__length": "block", "traffic": {"arrival_rate": 500, "packet_bits": 8000}}
    simulate(scenario(blocks=150, **keys), out=tmp_path)
    longer = simulate(setup := scenario(blocks=400, **keys), out=tmp_path, resume=True)
    assert longer.summary == simulate(setup).summary


@pytest.mark.slow
def test_each_stretch_has_its_codes_own_theory():
    events = [{"at": "20 s", "set": {"code.max_failure": 0.1}}]
    first, second = run(blocks=40_000, events=events, **CODE).summary["stretches"]
    assert second["theory"]["decoding_failure"] > 8 * first["theory"]["decoding_failure"]
    assert holds(second["realized"]["decoding_failure"], second["theory"]["decoding_failure"])
    with pytest.raises(InputError, match="code: cannot be added"):
        scenario(events=events)


@pytest.mark.slow
def test_the_loss_budget_ends_at_the_net_secret_throughput():
    keys = {"blocks": 20_000, "code__length": "block"}
    losses = validate(scenario(**keys)).losses.set_index("step")
    delivered = run(**keys).summary["realized"][f"net_{THROUGHPUT}"]["mean"]
    assert list(losses.index[-3:]) == ["code's margins", "code's length", "overhead"]
    assert losses[RATE].iloc[-1] == pytest.approx(delivered)
    assert (losses.loss[-3:] > 0.05).all()


@pytest.mark.slow
def test_a_walking_er_needs_few_tables_and_keeps_the_limit():
    setup = scenario(blocks=30_000, protocol__ideal=True, policy__knows_er="statistics")
    policy = SimpleNamespace(decide=lambda h, g: (0.1, 0.0))
    sim = Simulation(setup.replace({"er.distance": 4, "code.max_leakage": 0.05}), policy)

    def walk():
        for step in range(1, 100):
            yield sim.env.timeout(0.3)
            sim.set("er.distance", 4 - step / 200)  # 1.7 dB in all

    sim.env.process(walk())
    made = coder_for.cache_info().misses
    sent = sim.run().blocks.query("codeword_rate_bps_hz > 0")
    assert coder_for.cache_info().misses - made == 3
    # The ER is up to 1 dB weaker than assumed, which takes 5 % down to 2.3 %.
    assert 0.02 < sent.leaked.mean() < 0.05


@pytest.mark.sampled
@pytest.mark.parametrize("change", [{"er.pilot_power": "20 dBm"}, {"code.max_leakage": 0.01}])
def test_an_event_neither_hides_a_broken_limit_nor_misleads_on_the_pilots(change):
    keys = {"er__pilot_offset": "-10 dB", "events": [{"at": "1 s", "set": change}], **CODE}
    notes = " ".join(run(blocks=2000, policy__scheme="no-an", **keys).summary["notes"])
    assert "more than code.max_leakage" in notes
    assert "lower er.pilot_power" in notes


def test_precision_waits_for_what_is_delivered():
    setup = scenario(blocks=10**6, code__margins=False)
    throughput = simulate(setup, precision=0.02).summary["realized"][THROUGHPUT]
    assert 0.015 < throughput["high"] / throughput["mean"] - 1 <= 0.02
