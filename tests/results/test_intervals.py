from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from swiptsim import simulate, solve
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import proportion_interval
from swiptsim.results.statistics.tally import Statistic, Tally
from tests.reference import holds, realized, scenario


@pytest.mark.parametrize("hits", [0, 1, 3, 999, 1000])
def test_proportions_get_the_exact_interval(hits):
    exact, ours = (
        stats.binomtest(hits, 1000).proportion_ci(),
        proportion_interval(hits / 1000, 1000, 0.95),
    )
    assert (ours["low"], ours["high"]) == pytest.approx((exact.low, exact.high), abs=1e-9)


@given(st.lists(st.integers(1, 300), min_size=2, max_size=8), st.none() | st.integers(2, 500))
def test_a_tally_does_not_depend_on_how_blocks_arrive(sizes, period):
    values = np.random.default_rng(1).exponential(size=sum(sizes))
    whole, pieces = Tally([Statistic("x")], period), Tally([Statistic("x")], period)
    whole.add({"x": values})
    for piece in np.split(values, np.cumsum(sizes[:-1])):
        pieces.add({"x": piece})
    correlated = Dependence(correlated=True)
    assert pieces.interval("x", correlated) == pytest.approx(whole.interval("x", correlated))
    mean, low, high = pieces.interval("x", Dependence()).values()
    assert mean == pytest.approx(values.mean())
    assert high - low == pytest.approx(2 * stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


@pytest.mark.slow
@pytest.mark.parametrize("doppler", [None, "20 Hz"])
@pytest.mark.parametrize("source", ["figure2", "figure4"])
def test_intervals_hold_the_truth(source, doppler):
    policy = solve(
        setup := scenario(source, blocks=20_000, ir__doppler=doppler, er__doppler=doppler)
    )
    runs = [
        simulate(setup.replace({"seed": seed}), policy, keep_log=False).summary["realized"]
        for seed in range(100)
    ]
    for name, truth in policy.theory.items():
        assert sum(holds(run[name], truth, widths=1) for run in runs) >= 90, name
        # Nor may they be needlessly wide.
        width = np.mean([run[name]["high"] - run[name]["low"] for run in runs])
        assert width < 1.5 * 3.92 * np.std([run[name]["mean"] for run in runs])


def test_repeats_of_a_trace_are_no_new_evidence():
    once, often = (
        realized("trace", blocks=n, protocol__ideal=True)["secrecy_rate_bps_hz"]
        for n in (2000, 200_000)
    )
    assert often["high"] - often["low"] == pytest.approx(once["high"] - once["low"], rel=0.05)


@pytest.mark.parametrize("blocks", [1, 2, 3])
@pytest.mark.parametrize("doppler", [None, "0.01 Hz"])
def test_tiny_runs_have_finite_ordered_intervals(blocks, doppler):
    for name, metric in realized("battery", blocks=blocks, ir__doppler=doppler).items():
        least = -1 if name == "er_balance_w" else 0
        assert least <= metric["low"] <= metric["mean"] <= metric["high"] < np.inf


@pytest.mark.sampled
@pytest.mark.parametrize(
    "keys",
    [
        {"source": "figure4", "blocks": 100, "ir__doppler": "1 Hz", "er__doppler": "1 Hz"},
        {"source": "figure4", "blocks": 2000, "ir__doppler": "1 Hz", "er__doppler": "1 Hz"},
        {"source": "figure2", "blocks": 1000, "ir__doppler": "20 Hz", "er__doppler": "20 Hz"},
        {"source": "figure2", "blocks": 8000, "tx__peak_power": "50 dBm"},
    ],
    ids=["one fade", "a few fades", "short", "rare peaks"],
)
def test_intervals_hold_where_a_run_has_seen_little(keys):
    policy = solve(setup := scenario(**keys))
    runs = [
        simulate(setup.replace({"seed": seed}), policy, keep_log=False).summary
        for seed in range(60)
    ]
    for name, truth in policy.theory.items():
        assert sum(holds(run["realized"][name], truth, widths=1) for run in runs) >= 52, name


def test_precision_waits_for_enough_fades_and_for_the_last_event():
    slow = scenario("figure4", blocks=30_000, ir__doppler="0.01 Hz", er__doppler="0.01 Hz")
    summary = simulate(slow, precision=0.05).summary
    assert not summary["precision"]["reached"]
    assert "independent fades" in summary["notes"][-1]
    assert 60_000 < simulate(scenario("moving-er"), precision=0.05).summary["blocks"] < 70_000


@pytest.mark.parametrize("power", [0.0, 0.1, 1.0])
def test_no_interval_has_zero_width(power):
    stores = {
        "battery": {"capacity": "1 uJ", "load": "1 mW"},
        "traffic": {"arrival_rate": 1e-6, "packet_bits": 8},
    }
    policy = SimpleNamespace(decide=lambda h, g: (power, 1.0))
    for name, metric in (
        simulate(scenario(blocks=500, **stores), policy).summary["realized"].items()
    ):
        assert metric["low"] < metric["high"], name


def test_a_run_that_never_saw_a_positive_rate_still_holds_it():
    keys = {"tx__peak_power": "20 dBm", "er__correlation": 0.9, "er__noise": "-100 dBm"}
    summary = simulate(
        scenario(protocol__ideal=True, policy__scheme="no-an", blocks=20_000, **keys)
    ).summary
    rate = summary["realized"]["secrecy_rate_bps_hz"]
    assert rate["mean"] == 0 < summary["theory"]["secrecy_rate_bps_hz"] < rate["high"] < 0.01
