"""Rare outages, against the reference table and closed forms."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import swiptsim
from swiptsim import InputError, load_scenario
from swiptsim.physics.channels.rare_states import deepened
from swiptsim.report.plots.log_overview import LogOverview
from tests.reference import references, run, scenario, seeds_that_cover, solved

RARE = references("rare", "run")


@pytest.mark.sampled
@pytest.mark.parametrize(("keys", "ranges"), RARE, ids=str)
def test_the_reference_table(keys, ranges):
    setup = load_scenario(overrides=keys)
    outage = swiptsim.simulate(setup, solved(setup), keep_log=False).summary["realized"]["outage"]
    low, high = ranges["outage"]
    assert low <= outage["mean"] <= high
    assert 0.95 * outage["mean"] < outage["low"]
    assert outage["high"] < 1.05 * outage["mean"]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), RARE, ids=str)
def test_intervals_cover_the_truth(keys, ranges):
    assert seeds_that_cover(keys, np.mean(ranges["outage"])) >= 90


@pytest.mark.parametrize(("antennas", "k_factor"), [(1, 0), (1, 30), (4, 0), (3, 2), (64, 1)])
def test_weighted_scatter_has_the_true_law_deep_into_its_tail(antennas, k_factor):
    rng = np.random.default_rng(antennas)
    scatter = rng.normal(0, 0.5**0.5, (antennas, 60_000)).view(complex)
    null = -(k_factor**0.5) * np.exp(1j * np.arange(antennas))[:, None]
    moved, weight = deepened(scatter, null, rng.random(30_000), 0.5)
    distance = np.sum(abs(moved - null) ** 2, axis=0)
    law = stats.ncx2(2 * antennas, 2 * antennas * k_factor + 1e-12, scale=0.5)
    assert weight.max() <= 2
    for share in (0.5, 1e-3, 1e-10):
        terms = weight * (distance < law.ppf(share))
        assert terms.mean() == pytest.approx(share, abs=4 * stats.sem(terms))
        assert stats.sem(terms) < 0.06 * share


def test_the_real_protocol_gives_what_a_plain_run_does():
    keys = {"tx__antennas": 2, "tx__beams": "shared", "er__count": 2, "er__correlation": 0.5}
    keys |= {"protocol__uplink_pilot_power": "-15 dBm", "blocks": 150_000, "keep_log": False}
    plain = run(**keys).summary["realized"]
    weighted = run(engine__importance=True, seed=2, **keys).summary["realized"]
    for name, own in weighted.items():
        reach = np.hypot(own["high"] - own["low"], plain[name]["high"] - plain[name]["low"])
        assert own["mean"] == pytest.approx(plain[name]["mean"], abs=reach + 1e-15), name


@pytest.fixture(scope="module")
def weighted():
    return run("figure2", engine__importance=True, blocks=20_000)


def test_the_summary_and_the_plots_use_the_logs_weights(weighted):
    log = weighted.blocks
    outage = np.average(log.outage, weights=log.weight)
    assert log.outage.mean() > 10 * outage
    assert weighted.summary["realized"]["outage"]["mean"] == pytest.approx(outage)
    overview = LogOverview(weighted, ["outage"])
    assert overview.running("outage")[1][0, -1] == pytest.approx(outage)
    assert overview.series("outage")[1].mean() == pytest.approx(outage, rel=0.05)
    gains, percent = (
        swiptsim.plot_distribution(weighted, "h", Figure().subplots()).lines[0].get_data()
    )
    assert percent / 100 == pytest.approx(stats.expon(scale=1.25e-4).cdf(gains), abs=0.02)


def test_bursts_and_resuming_change_nothing(weighted, tmp_path):
    setup, policy = weighted.scenario, weighted.policy
    short = swiptsim.simulate(setup.replace({"engine.max_burst": 999}), policy)
    swiptsim.simulate(setup.replace({"blocks": 9000}), policy, out=tmp_path)
    for other in (short, swiptsim.simulate(setup, out=tmp_path, resume=True)):
        pd.testing.assert_frame_equal(other.blocks, weighted.blocks)
        assert other.summary["realized"] == weighted.summary["realized"]


def test_validation_and_the_loss_budget_use_the_weights(weighted):
    checked = swiptsim.validate(weighted.scenario, weighted.policy)
    outage = checked.losses.set_index("step").outage
    assert checked.passed
    assert outage["residual AN"] == pytest.approx(outage["wrong keys"], abs=0.01)


def test_a_run_with_few_outages_suggests_it_where_it_would_work():
    def suggests(**keys):
        notes = run("rare-outage", blocks=5000, **keys).summary["notes"]
        return any("engine.importance" in note for note in notes)

    assert suggests(engine__importance=False)
    assert not suggests()
    assert not suggests(engine__importance=False, ir__doppler="50 Hz")


def test_a_policy_that_reacts_is_refused():
    class Acting:
        def act(self, seen):
            return 0.1, 0.5

    class Peeking:
        def decide(self, h, g):
            return (0.1 if sim.last_block else 0.2), 0.5

    setup = scenario(engine__importance=True, blocks=10)
    sim = swiptsim.Simulation(setup, Peeking())
    for start in (
        lambda: swiptsim.simulate(setup, Acting()),
        lambda: swiptsim.make_env(setup),
        sim.run,
    ):
        with pytest.raises(InputError, match="reacts to earlier blocks"):
            start()
