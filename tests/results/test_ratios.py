"""Metrics that are a ratio of two means: a code's leaks and failures per secret sent."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import swiptsim
from swiptsim.physics.channels.rare_states import deepened
from swiptsim.results.notes.budgets import misses_theory
from swiptsim.results.notes.summary import code_notes
from swiptsim.results.statistics.dependence import Dependence
from swiptsim.results.statistics.intervals import proportion_interval
from swiptsim.results.statistics.tally import Kind, Statistic, Tally
from swiptsim.results.statistics.weighted_tally import WeightedTally
from tests.reference import DATA, scenario

SHARE = Statistic("share", Kind.PROPORTION, most=1.0, terms=2)
SEEDS = 200
LEAST_COVERED = stats.binom.ppf(0.001, SEEDS, 0.95)
# Without AN the Tx is often silent, and without margins its secrets often fail and leak.
BOLD = {"policy__scheme": "no-an", "er__distance": "3 m", "code__margins": False}
SILENT = SimpleNamespace(decide=lambda h, g: (0.0, 0.0))


def covered(intervals, truth):
    return sum(each["low"] <= truth <= each["high"] for each in intervals)


def interval_of(terms, statistic=SHARE, dependence=None, weight=None):
    dependence = dependence or Dependence()
    tally = Tally([statistic], dependence.trace_rows)
    if weight is not None:
        tally = WeightedTally([statistic])
    tally.add({statistic.name: np.array(terms)}, weight)
    return tally.interval(statistic.name, dependence)


def shares_in(log):
    sent = log[log.codeword_rate_bps_hz > 0]
    return {"leakage_when_sent": sent.leaked, "failure_when_sent": ~sent.decoded}


def test_independent_blocks_get_the_exact_interval_on_the_secrets_sent():
    result = swiptsim.simulate(scenario(blocks=10_000, **BOLD))
    for name, events in shares_in(result.blocks).items():
        assert len(events) < len(result.blocks)
        exact = stats.binomtest(int(events.sum()), len(events))
        expected = [exact.statistic, *exact.proportion_ci()]
        assert list(result.summary["realized"][name].values()) == pytest.approx(expected)


def test_a_weighted_run_weights_the_secrets():
    result = swiptsim.simulate(scenario(blocks=5000, engine__importance=True, **BOLD))
    for name, events in shares_in(result.blocks).items():
        expected = np.average(events, weights=result.blocks.weight[events.index])
        assert result.summary["realized"][name]["mean"] == pytest.approx(expected)


@pytest.mark.parametrize("chance", [0.002, 0.2])
def test_weighted_intervals_hold_a_share_that_deep_fades_do_not_cause(chance):
    blocks = 1000
    intervals = []
    for rng in map(np.random.default_rng, range(SEEDS)):
        scatter = rng.normal(size=(1, blocks, 2)) @ [1, 1j] / np.sqrt(2)
        _, weight = deepened(scatter, np.zeros((1, 1)), rng.random(blocks), plain_share=0.5)
        sent = rng.random(blocks) < 0.5
        intervals.append(interval_of([sent & (rng.random(blocks) < chance), sent], weight=weight))
    assert covered(intervals, chance) >= LEAST_COVERED


@pytest.mark.parametrize("repeats", [1, 20])
def test_intervals_hold_on_a_trace_whose_rows_come_in_runs(repeats):
    runs, run_length, chance = 400, 10, 0.1
    dependence = Dependence(correlated=True, trace_rows=runs * run_length)
    intervals = []
    for rng in map(np.random.default_rng, range(SEEDS)):
        sent = rng.random(runs) < 0.3
        terms = np.repeat([sent & (rng.random(runs) < chance), sent], run_length, axis=1)
        intervals.append(interval_of(np.tile(terms, repeats), dependence=dependence))
    assert covered(intervals, chance) >= LEAST_COVERED


def test_intervals_hold_with_doppler():
    """With h and g exponential, a secret is sent if h > 1, and leaks if g > 2h."""
    truth = np.exp(-3) / 3 / np.exp(-1)
    blocks, doppler, paths = 4000, 0.02, 64  # in cycles per block
    dependence = Dependence(correlated=True, slowest_doppler=doppler)
    intervals = []
    for rng in map(np.random.default_rng, range(SEEDS)):
        angles, phases = rng.uniform(0, 2 * np.pi, (2, 2, paths, 1))
        turns = (2 * np.pi * doppler * np.cos(angles) * np.arange(blocks) + phases).astype("f4")
        h, g = (np.cos(turns).sum(axis=1) ** 2 + np.sin(turns).sum(axis=1) ** 2) / paths
        intervals.append(interval_of([(h > 1) & (g > 2 * h), h > 1], dependence=dependence))
    assert covered(intervals, truth) >= LEAST_COVERED


@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_a_ratio_of_any_two_means_has_the_jackknifes_width(unit):
    rng = np.random.default_rng(1)
    blocks = 20_000
    spent = unit * rng.exponential(size=blocks)
    gained = np.log1p(spent / unit * rng.exponential(size=blocks))
    left_out = (gained.sum() - gained) / (spent.sum() - spent)
    error = np.sqrt((blocks - 1) * left_out.var())
    _, low, high = interval_of([gained, spent], Statistic("x", terms=2)).values()
    assert high - low == pytest.approx(2 * stats.norm.ppf(0.975) * error, rel=0.01)


def test_intervals_hold_the_difference_of_two_ratios_on_the_same_draws():
    blocks, chance, gap = 2000, 0.2, 0.02
    intervals = []
    for rng in map(np.random.default_rng, range(SEEDS)):
        sending, leaking = rng.random((2, blocks))
        first, second = sending < 0.5, sending < 0.4
        terms = [first & (leaking < chance + gap), first, second & (leaking < chance), second]
        intervals.append(interval_of(terms, Statistic("x", Kind.SIGNED, terms=4)))
    assert covered(intervals, gap) >= LEAST_COVERED
    error = np.std([each["mean"] for each in intervals])
    width = np.mean([each["high"] - each["low"] for each in intervals])
    assert width == pytest.approx(2 * 1.96 * error, rel=3 / np.sqrt(2 * SEEDS))


def test_a_comparison_gives_each_policy_its_own_share():
    setup = scenario(blocks=3000, **BOLD)
    steady = SimpleNamespace(decide=lambda h, g: (0.1, 0.5))
    table = swiptsim.compare(setup, {"solved": None, "steady": steady, "silent": SILENT})
    rows = table[table.metric == "leakage_when_sent"].set_index("policy")
    baseline, own = (
        shares_in(swiptsim.simulate(setup, policy).blocks)["leakage_when_sent"].mean()
        for policy in (None, steady)
    )
    found = rows.loc["steady", ["mean", "baseline_mean", "difference"]].tolist()
    assert found == pytest.approx([own, baseline, own - baseline])
    assert rows.loc["silent", ["mean", "difference", "low", "high"]].isna().all()


@pytest.mark.parametrize("importance", [False, True])
def test_a_run_without_a_secret_has_no_such_share(tmp_path, importance):
    setup = scenario(blocks=100, engine__importance=importance, **BOLD)
    swiptsim.simulate(setup, SILENT, out=tmp_path)
    assert "leakage_when_sent" not in swiptsim.load_run(tmp_path).summary["realized"]


def test_each_stretch_has_its_own_share_or_none():
    policy = SimpleNamespace(decide=lambda h, g: (np.where(h > 1e-9, 0.1, 0.0), 0.5))
    events = [{"at": "1 s", "set": {"ir.distance": "5000 m"}}]
    setup = scenario(blocks=2000, events=events, code__margins=False, protocol__ideal=True)
    summary = swiptsim.simulate(setup, policy).summary
    near, far = (stretch["realized"] for stretch in summary["stretches"])
    assert near["leakage_when_sent"] == pytest.approx(summary["realized"]["leakage_when_sent"])
    assert "leakage_when_sent" not in far


def test_a_theory_without_a_realized_value_is_not_missed():
    assert not misses_theory({"theory": {"leakage_when_sent": 0.001}, "realized": {}}, {})


@pytest.mark.parametrize(
    ("leaks", "sent"), [(5, 10), (249, 1164), (1150, 10**6), (1, 10), (13, 10**4)]
)
def test_a_broken_limit_is_noted_only_beyond_chance(leaks, sent):
    limit = 0.001
    setup = scenario(code__max_leakage=limit, policy__objective="outage")
    realized = {"leakage_when_sent": proportion_interval(leaks / sent, sent, 0.95)}
    is_beyond_chance = stats.binom.sf(leaks - 1, sent, limit) < 1e-4
    assert bool(list(code_notes(setup, realized))) == is_beyond_chance


@pytest.mark.parametrize(("objective", "notes"), [("rate", 1), ("outage", 0)])
def test_failures_are_limited_only_under_the_rate_objective(objective, notes):
    realized = {
        "leakage_when_sent": proportion_interval(0, 1000, 0.95),
        "failure_when_sent": proportion_interval(0.5, 1000, 0.95),
    }
    setup = scenario(code__margins=True, policy__objective=objective)
    assert len(list(code_notes(setup, realized))) == notes


@pytest.mark.parametrize("kind", [Tally, WeightedTally])
def test_sums_are_restored_by_name(kind):
    first, last = Statistic("first"), Statistic("last")
    columns = {"first": np.ones(4), "last": np.arange(4.0), "share": np.tri(2, 4, 1)}
    saved = kind([first, SHARE, last])
    saved.add(columns, np.ones(4) if kind is WeightedTally else None)
    restored = kind([last, Statistic("new"), SHARE, first])
    restored.restore(json.loads(json.dumps(saved.state())))
    assert restored.intervals(Dependence()) == saved.intervals(Dependence())


def test_a_run_begun_without_the_shares_claims_none(tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "run-0.2.0", tmp_path / "run")
    setup = swiptsim.load_run(folder).scenario.replace({"blocks": 40})
    resumed = swiptsim.simulate(setup, out=folder, resume=True)
    assert "leakage_when_sent" not in resumed.summary["realized"]


def test_a_resumed_run_has_the_shares_of_an_unbroken_one(tmp_path):
    setup = scenario(blocks=10_000, **BOLD)
    swiptsim.simulate(setup.replace({"blocks": 9000}), out=tmp_path)
    resumed = swiptsim.simulate(setup, out=tmp_path, resume=True)
    assert resumed.summary["realized"] == swiptsim.simulate(setup).summary["realized"]
