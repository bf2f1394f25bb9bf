"""Metrics that a run has on request: a user's means and ratios, and the further built-in ones."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import swiptsim
from swiptsim import InputError, simulate
from tests.reference import holds, scenario, solved

PLAIN = {
    "protocol__ideal": True,
    "policy__power": "constant",
    "policy__scheme": "no-an",
    "policy__target_rate": 1,
    "ir__snr": "10 dB",
    "er__snr": "0 dB",
    "blocks": 10_000,
}
METRICS = {
    "strong": lambda log: log["ir_sinr"] > 10,
    "gap": lambda log: log["er_sinr"] - log["ir_sinr"],
    "ratio": lambda log: (log["ir_sinr"], log["er_sinr"]),
}
TRUTH = {"strong": np.exp(-1), "gap": -9, "ratio": 10}


def test_they_count_every_block_whatever_the_log_keeps():
    setup = scenario(**PLAIN)
    log = simulate(setup, solved(setup)).blocks
    thinned = setup.replace({"log.every": 100})
    realized = simulate(thinned, solved(setup), metrics=METRICS).summary["realized"]
    assert realized["strong"]["mean"] == pytest.approx((log.ir_sinr > 10).mean())
    assert realized["gap"]["mean"] == pytest.approx((log.er_sinr - log.ir_sinr).mean())
    assert realized["ratio"]["mean"] == pytest.approx(log.ir_sinr.sum() / log.er_sinr.sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"ir__doppler": "20 Hz", "er__doppler": "20 Hz"}, {"engine__importance": True}]
)
def test_their_intervals_cover(keys):
    seeds = 60
    setups = [scenario(seed=seed, **PLAIN, **keys) for seed in range(seeds)]
    runs = [simulate(each, solved(each), metrics=METRICS, keep_log=False) for each in setups]
    least = stats.binom.ppf(1e-3, seeds, 0.95)
    for name, truth in TRUTH.items():
        covered = sum(holds(run.summary["realized"][name], truth, widths=1) for run in runs)
        assert covered >= least, name


def test_the_further_metrics_have_their_closed_forms():
    truths = {
        "ir_rate_bps_hz": special.hyperu(1, 1, 1 / 10) / np.log(2),
        "er_rate_bps_hz": special.hyperu(1, 1, 1) / np.log(2),
        "positive_secrecy": 10 / 11,
        "outage_when_sent": 1 - 10 / 12 * np.exp(-1 / 10),
    }
    realized = simulate(scenario(**PLAIN), metrics=list(truths)).summary["realized"]
    for name, truth in truths.items():
        assert holds(realized[name], truth), name


def test_the_outage_given_transmission_leaves_out_silent_blocks():
    setup = scenario(policy__objective="outage", protocol__ideal=True, blocks=5000)
    realized = simulate(setup, solved(setup), metrics=["outage_when_sent"]).summary["realized"]
    assert realized["outage"]["mean"] > 0.01
    assert realized["outage_when_sent"]["mean"] == 0


def test_a_resumed_run_keeps_them_and_refuses_others(tmp_path):
    setup = scenario(**PLAIN)
    longer = setup.replace({"blocks": 30_000})
    simulate(setup, metrics=METRICS, out=tmp_path / "run")
    with pytest.raises(InputError, match="metrics"):
        simulate(longer, out=tmp_path / "run", resume=True)
    simulate(longer, metrics=METRICS, out=tmp_path / "run", resume=True)
    resumed = swiptsim.load_run(tmp_path / "run").summary["realized"]["ratio"]
    assert resumed == pytest.approx(simulate(longer, metrics=METRICS).summary["realized"]["ratio"])


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
def test_a_sweep_measures_and_plots_them():
    vary = {"ir.snr": "10dB,20dB"}
    results = swiptsim.sweep(scenario(**PLAIN), vary, metrics=METRICS, workers=2)
    ax = swiptsim.plot_sweep(results, Figure().subplots(), metric="ratio")
    assert results.ratio_mean.tolist() == pytest.approx([10, 100], rel=0.06)
    assert ax.get_ylabel() == "ratio"


def test_a_comparison_pairs_them():
    setup = scenario(**PLAIN)
    noisy = solved(setup.replace({"policy.scheme": "fixed-alpha", "policy.alpha": 0.5}))
    policies = {"quiet": solved(setup), "noisy": noisy}
    table = swiptsim.compare(setup, policies, metrics=METRICS).set_index("metric")
    strong = table.assign(mean=table.difference).loc["strong"]
    assert holds(strong, np.exp(-2) - np.exp(-1))


def test_the_commands_name_the_further_ones(cli):
    asked = "--set blocks=1000 --metrics positive_secrecy --json"
    assert "positive_secrecy" in cli(f"run {asked}").json["realized"]
    assert "positive_secrecy_mean" in cli(f"sweep --vary ir.snr=30dB {asked}").json["rows"][0]
    assert cli("run --metrics positive").refused("positive_secrecy")


def test_a_name_stays_text_in_the_report(tmp_path):
    result = simulate(scenario(**PLAIN), metrics={"<b>$x": METRICS["gap"]})
    swiptsim.write_report(result, tmp_path / "report.html")
    assert "&lt;b&gt;$x" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("metrics", "words"),
    [
        ({"x": lambda log: log["snr"]}, "asks for 'snr', but the log has block"),
        ({"x": lambda log: log["alpha"].mean()}, "a number for each block"),
        ({"x": lambda log: 1 / log["alpha"]}, "not finite in block 0"),
        ({"outage": METRICS["gap"]}, "uses the name"),
        ({"x": 3}, "must be a function"),
        (["x"], "needs a function"),
        (METRICS["gap"], "expected metrics by name"),
    ],
)
def test_slips_are_named(metrics, words):
    with pytest.raises(InputError, match=words):
        simulate(scenario(**PLAIN), metrics=metrics)


NEVER = {"never": lambda log: (log["power_w"], log["power_w"] < 0)}
NO_VALUE = "ratio 'never' has no value, since its denominator is 0"


def test_a_run_says_why_a_ratio_has_no_value():
    with pytest.warns(swiptsim.SwiptsimWarning, match=NO_VALUE):
        summary = simulate(scenario(blocks=50), metrics=NEVER).summary
    assert f"The {NO_VALUE}." in summary["notes"]


def test_a_run_says_why_a_stretch_lacks_a_ratio():
    setup = scenario(blocks=50, events=[{"at": "20 ms", "set": {"er.distance": "3 m"}}])
    metrics = {"never": lambda log: (log["power_w"], log["stretch"])}
    notes = simulate(setup, metrics=metrics).summary["notes"]
    assert f"In 1 of the stretches, the {NO_VALUE}." in notes


def test_a_sweep_says_why_a_ratio_has_no_value():
    table = swiptsim.sweep(scenario(blocks=50), {"seed": [1]}, metrics=NEVER, workers=1)
    assert NO_VALUE in table.message[0]


def test_a_comparison_says_why_a_ratio_has_no_value():
    with pytest.warns(swiptsim.SwiptsimWarning, match=NO_VALUE):
        swiptsim.compare(scenario(blocks=50), {"a": "optimal", "b": "no-an"}, metrics=NEVER)


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", " =1"])
def test_a_name_is_no_formula_in_the_header_of_a_csv(tmp_path, name):
    metrics = {name: lambda log: log["h"]}
    swiptsim.sweep(scenario(blocks=50), {"seed": [1]}, metrics=metrics, out=tmp_path, workers=1)
    header, _ = (tmp_path / "results.csv").read_text().splitlines()
    assert f"'{name}_mean" in header.split(",")
