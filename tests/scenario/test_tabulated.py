"""SciPy distributions as fading laws, and functions as harvesters."""

import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import swiptsim
from swiptsim import InputError, load_scenario
from swiptsim.model.links import law_of
from swiptsim.model.receivers import harvester_of
from swiptsim.physics.receivers.harvester import Linear, Logistic
from swiptsim.report.tables.run import setup_tables
from swiptsim.scenario.template import commented_toml
from swiptsim.scenario.values.tabulated.table import MARK, corners

BASE = load_scenario(overrides={"blocks": 2000})
NEWER_DISCRETE_LAWS = [stats.Binomial(n=3, p=0.5)] if hasattr(stats, "Binomial") else []
LOGISTIC = {"model": "logistic", "saturation": "20 uW", "steepness": 1e5, "midpoint": "20 uW"}


class KappaMu(stats.rv_continuous):
    """By its density alone, which overflows far out. It is ncx2(2μ, 2κμ), scaled."""

    def _pdf(self, x, kappa, mu):
        scale = mu * (1 + kappa) ** ((mu + 1) / 2) / kappa ** ((mu - 1) / 2) / np.exp(mu * kappa)
        bessel = special.iv(mu - 1, 2 * mu * np.sqrt(kappa * (1 + kappa) * x))
        return scale * x ** ((mu - 1) / 2) * np.exp(-mu * (1 + kappa) * x) * bessel


class ByCdf(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - np.exp(-x)


class HalfMissing(stats.rv_continuous):
    def _pdf(self, x):
        return 0.7 * np.exp(-x)


def clipped(x):
    return min(0.5 * max(x - 2e-6, 0), 2e-5)


LAWS = [
    *[(law, law) for law in (stats.gamma(0.5), stats.gamma(2, scale=1e-9), stats.gamma(1e4))],
    *[(law, law) for law in (stats.lognorm(2), stats.uniform(1, 2), stats.pareto(3))],
    (stats.expon, stats.expon()),
    (KappaMu(a=0)(2, 1.5), stats.ncx2(3, 6)),
    (ByCdf(a=0), stats.expon()),
    (3 * stats.make_distribution(stats.gamma)(a=2.5), stats.gamma(2.5)),
    (stats.exp(stats.Normal()), stats.lognorm(1)),
]


@pytest.mark.parametrize(("law", "exact"), LAWS)
def test_a_laws_quantiles_hold_into_both_tails(law, exact):
    shares = np.geomspace(1e-10, 0.5, 3000)
    rayleigh = np.append(-np.log1p(-shares), -np.log(shares))
    table = law_of(BASE.replace({"ir.fading": law}).ir)
    gains = table.shape(np.sqrt(rayleigh)[None]) ** 2
    quantiles = np.append(exact.ppf(shares), exact.isf(shares)) / exact.mean()
    assert abs(gains / quantiles - 1).max() < 5e-5


def test_a_gap_in_a_law_stays_empty():
    law = stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]))
    below = np.linspace(0.0005, 0.9995, 1000)
    gains = law_of(BASE.replace({"ir.fading": law}).ir).shape(np.sqrt(-np.log1p(-below))[None]) ** 2
    assert gains == pytest.approx(law.ppf(below) / 1.5, rel=5e-5)


@pytest.mark.parametrize(
    "function",
    [
        Logistic(0.02, 150.0, 0.014),
        Logistic(0.002, 6400.0, 0.003),
        clipped,
        lambda x: 0.7 * x**2 / (x + 1e-3),
        lambda x: 0.4 * x if x > 3e-5 else 0,
        lambda x: 1e-3 * math.tanh(500 * x),
    ],
)
def test_a_function_holds_from_picowatts_to_watts(function):
    inputs = np.geomspace(1e-12, 100, 20_011)
    harvester = harvester_of(BASE.replace({"harvester.model": function}))
    exact = np.array([function(x) for x in inputs])
    assert np.all(abs(harvester(inputs) - exact) <= np.maximum(1e-3 * exact, 2e-18))
    assert len(harvester.segments) < 150


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-1, 1), min_size=2, max_size=40), st.floats(0, 0.5))
def test_chords_stay_within_their_tolerance(values, tolerance):
    x = np.arange(len(values), dtype=float)
    y = np.array(values)
    kept = corners(x, y, tolerance)
    assert abs(np.interp(x, x[kept], y[kept]) - y).max() <= tolerance + 1e-12


@pytest.mark.sampled
@pytest.mark.parametrize(
    "more",
    [
        {"er.correlation": 0.7, "policy.min_harvest": "7 uW"},
        {"policy.knows_er": "statistics"},
    ],
)
def test_gamma_gives_the_nakagami_results(more):
    links = {"fading": "nakagami", "m": 2}
    named = BASE.replace({"ir": links, "er": links, **more})
    own = named.replace({"ir.fading": stats.gamma(2), "er.fading": stats.gamma(2)})
    expected = swiptsim.simulate(named)
    found = swiptsim.simulate(own)
    assert found.summary["theory"] == pytest.approx(expected.summary["theory"], rel=1e-3, abs=0)
    assert found.blocks.h.to_numpy() == pytest.approx(expected.blocks.h.to_numpy(), rel=5e-5)


@pytest.mark.slow
def test_gamma_gives_a_nakagami_outage_of_one_in_a_billion():
    keys = {"policy.objective": "outage", "policy.target_rate": 0.02, "protocol.ideal": True}
    named = BASE.replace({**keys, "ir": {"fading": "nakagami", "m": 2, "distance": 1.2}})
    expected = swiptsim.solve(named).theory["outage"]
    found = swiptsim.solve(named.replace({"ir.fading": stats.gamma(2)})).theory["outage"]
    assert 5e-10 < expected < 2e-9
    assert found == pytest.approx(expected, rel=1e-3, abs=0)


def test_with_doppler_a_law_has_the_ranks_of_rayleigh_fading():
    moving = BASE.replace({"ir.doppler": 50})
    rayleigh = swiptsim.simulate(moving).blocks.h.to_numpy()
    own = swiptsim.simulate(moving.replace({"ir.fading": stats.gamma(3)})).blocks.h.to_numpy()
    mean = BASE.path_loss.gain(2)
    expected = stats.gamma(3).isf(np.exp(-rayleigh / mean)) / 3
    assert own / mean == pytest.approx(expected, rel=1e-4)


def test_a_proportional_function_is_the_linear_harvester():
    named = BASE.replace({"policy.min_harvest": "7 uW"})
    own = named.replace({"harvester.model": lambda x: 0.5 * x})
    assert harvester_of(own) == Linear(0.5)
    assert swiptsim.solve(own).theory == swiptsim.solve(named).theory


def test_a_choice_drops_the_keys_of_the_old_one():
    rician = {"fading": "rician", "k_factor": 3}
    named = BASE.replace({"ir": rician, "harvester": LOGISTIC})
    own = named.replace({"ir.fading": stats.gamma(2), "harvester.model": clipped})
    assert own.replace({"ir": rician, "harvester": LOGISTIC}) == named
    assert own.replace({"ir.fading": "rayleigh", "harvester.model": "linear"}) == BASE
    assert named.replace({"ir.fading": "Rician"}) == named
    assert named.replace({"ir.fading": own.ir.fading}).ir == own.ir
    with pytest.raises(InputError, match="k_factor applies only"):
        named.replace({"ir.fading": stats.gamma(2), "ir.k_factor": 3})


@pytest.mark.slow
def test_they_are_saved_as_data_and_shown_by_name(tmp_path):
    event = {"at": 1, "set": {"er.fading": stats.lognorm(1), "er.distance": 3}}
    changes = {"ir.fading": stats.gamma(2), "harvester.model": clipped, "events": [event]}
    scenario = BASE.replace(changes)
    result = swiptsim.simulate(scenario, out=tmp_path / "run")
    assert load_scenario(tmp_path / "run/scenario.toml") == scenario
    assert swiptsim.load_run(tmp_path / "run").scenario == scenario
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    again = swiptsim.simulate(BASE.replace(changes), out=tmp_path / "run", resume=True)
    assert again.summary["realized"] == result.summary["realized"]

    (tmp_path / "init.toml").write_text(commented_toml(scenario, []), encoding="utf-8")
    assert load_scenario(tmp_path / "init.toml") == scenario

    result.policy.save(tmp_path / "policy.json")
    policy = swiptsim.load_policy(tmp_path / "policy.json")
    assert policy == result.policy
    assert policy.differences(scenario.replace({"ir.fading": stats.gamma(3)})) == ["ir.fading"]

    swiptsim.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    printed = f"{setup_tables(scenario, result.summary)} {result}"
    for text in (page, scenario._repr_html_(), printed):
        assert "gamma(2) #" in text
        assert "lognorm(1) #" in text
        assert MARK not in text


def test_sim_set_takes_them():
    def change(sim):
        yield sim.env.timeout(1)
        sim.set("harvester.model", lambda x: 0.25 * x)
        sim.set("er.fading", stats.uniform(1, 1))
        sim.set("er.distance", 1)

    sim = swiptsim.Simulation(BASE.replace({"protocol.ideal": True}))
    sim.env.process(change(sim))
    late = sim.run().blocks.iloc[1000:]
    assert late.g.between(1e-3 / 1.5001, 2e-3 / 1.4999).all()
    assert late.harvested_w.to_numpy() == pytest.approx(0.25 * late.g * late.power_w, rel=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
def test_they_are_values_of_a_sweep(tmp_path):
    vary = {"ir.fading": ["rayleigh", stats.gamma(2)], "harvester.model": [lambda x: 0.3 * x]}
    table = swiptsim.sweep(BASE, vary, workers=2, out=tmp_path)
    assert table.status.tolist() == ["ok", "ok"]
    assert table["ir.fading"][1].startswith("gamma(2) #")
    assert "function (30 % at 1 mW)" in table.label[1]
    assert len(table.label[1]) < 100
    with pytest.raises(InputError, match="points changed"):
        swiptsim.sweep(BASE, vary | {"harvester.model": [clipped]}, out=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("ir.fading", stats.norm(5), "negative"),
        ("ir.fading", stats.Normal(), "negative"),
        ("ir.fading", stats.Normal, "class"),
        ("ir.fading", stats.poisson(3), "discrete"),
        *[("ir.fading", law, "discrete") for law in NEWER_DISCRETE_LAWS],
        ("ir.fading", stats.gamma, "lacks its parameters"),
        ("ir.fading", stats.gamma(-1), "NaN"),
        ("ir.fading", stats.gamma(2, scale=0), "NaN"),
        ("ir.fading", stats.gamma([1, 2]), "arrays"),
        ("ir.fading", stats.pareto(1), "infinite"),
        ("ir.fading", stats.levy(), "infinite"),
        ("ir.fading", HalfMissing(a=0), "integrates to 0.7"),
        ("ir.fading", clipped, "neither"),
        ("ir.fading", f"x{MARK}0 1, 1 2", "mean 1"),
        ("harvester.model", lambda x: 2 * x, "more than its input"),
        ("harvester.model", lambda x: 0.5 * x - 1e-6, "negative"),
        ("harvester.model", lambda x: x * np.sqrt(1 - x), "not a number"),
        ("harvester.model", lambda x: x * math.sqrt(1 - x), "raised ValueError"),
        ("harvester.model", lambda x: 0, "nothing"),
        ("harvester.model", lambda x: None, "one real number"),
        ("harvester.model", lambda x: math.fabs(x) * random.random(), "random"),
        ("harvester.model", stats.gamma(2), "neither"),
        ("harvester.model", f"x{MARK}0 0, 1", "damaged"),
        ("harvester.model", f"x{MARK}0 0, 1 2", "between 0 and itself"),
        ("harvester", clipped, "harvester.model"),
    ],
)
def test_nonsense_is_refused_with_the_reason(key, value, reason):
    with pytest.raises(InputError, match=f"{key}: .*{reason}"):
        BASE.replace({key: value})
