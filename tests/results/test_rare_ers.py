"""Importance sampling of the ERs' rare channels, against closed forms and plain draws."""

import shutil

import numpy as np
import pytest
from scipy import integrate, stats

import swiptsim
from swiptsim import load_scenario
from swiptsim.model.links import law_of
from swiptsim.physics.channels.fading import JointFading, Nakagami, Rayleigh, Rician
from swiptsim.physics.channels.rare_states import RareErs
from tests.reference import DATA, holds, references, run, scenario, seeds_that_cover, solved

pytestmark = pytest.mark.filterwarnings("ignore:the theory's numerical error")

TRUTH = [row for row in references("truth", "run") if "engine.importance" in row[0]]
POWER_W = 0.1
ALPHA = 0.5
SNR = 1250  # the IR's, per antenna, at that power
NULL_SPACE = {"tx__beams": "null-space", "protocol__ideal": True, "engine__importance": True}
LAWS = {str(law): law for law in (Rayleigh(), Rician(3), Nakagami(0.7), Nakagami(3))}
LAWS["tabulated"] = law_of(scenario(er__fading=stats.uniform(0.1, 2)).er)


class Constant:
    def __init__(self, alpha=ALPHA):
        self.alpha = alpha

    def decide(self, h, g):
        return POWER_W, self.alpha


def summary_of(policy, **keys):
    return swiptsim.simulate(scenario(**keys), policy, keep_log=False).summary


def has_note(summary, words):
    return any(words in note for note in summary["notes"])


def null_space_outage(antennas, target, ers=1, collude=False, correlation=0.0, k_factor=0.0):
    """For noiseless Rayleigh ERs, whose power along the beam over that across has an F law."""
    across = antennas - 1
    law = stats.ncx2(2 * antennas, 2 * antennas * k_factor + 1e-12, scale=0.5 / (1 + k_factor))

    def density(log_h):
        h = np.exp(log_h)
        ratio = ((1 + (1 - ALPHA) * SNR * h) / 2**target - 1) * ALPHA / (1 - ALPHA) / across
        if collude:
            return h * law.pdf(h) * stats.betaprime(ers, antennas - ers).sf(ratio)
        centrality = 2 * h * correlation**2 / (1 - correlation**2) + 1e-12
        one = stats.ncf.sf(ratio * across, 2, 2 * across, centrality)
        return h * law.pdf(h) * -np.expm1(ers * np.log1p(-one))

    least = (2**target - 1) / ((1 - ALPHA) * SNR)
    log_h = np.linspace(np.log(least * 1.001), np.log(100), 4001)
    return law.cdf(least * 1.001) + integrate.simpson(density(log_h), x=log_h)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), TRUTH, ids=str)
def test_the_reference_table(keys, ranges):
    setup = load_scenario(overrides=keys)
    summary = swiptsim.simulate(setup, solved(setup), keep_log=False).summary
    low, high = ranges["outage"]
    assert low <= summary["realized"]["outage"]["mean"] <= high
    assert not summary["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ranges"), TRUTH, ids=str)
def test_null_space_intervals_cover_the_truth(keys, ranges):
    assert seeds_that_cover(keys, np.mean(ranges["outage"])) >= 90


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("antennas", "target", "case"),
    [
        (4, 2, {}),
        (6, 3, {"ers": 3}),
        (6, 2, {"ers": 3, "collude": True}),
        (6, 2, {"correlation": 0.9}),
        (4, 2, {"k_factor": 5}),
    ],
    ids=str,
)
def test_a_rare_outage_behind_null_space_an_has_its_closed_form(antennas, target, case):
    keys = {"er__count": case.get("ers", 1), "er__collude": case.get("collude", False)}
    keys |= {"er__correlation": case.get("correlation", 0), "er__noise": "-130 dBm"}
    if "k_factor" in case:
        keys |= {"ir__fading": "rician", "ir__k_factor": case["k_factor"]}
    keys |= {"tx__antennas": antennas, "policy__target_rate": target, "blocks": 60_000}
    outage = summary_of(Constant(), **NULL_SPACE, **keys)["realized"]["outage"]
    assert holds(outage, null_space_outage(antennas, target, **case))
    assert outage["high"] < 2 * outage["low"]


def test_a_rate_that_needs_the_ers_fades_has_its_closed_form():
    """Near g = 0 the ER's density is flat, and then g integrates exactly."""
    er_snr = SNR * 1e7
    keys = {"tx__antennas": 2, "er__noise": "-120 dBm", "blocks": 40_000}
    rate = summary_of(Constant(alpha=0), **NULL_SPACE, **keys)["realized"]["secrecy_rate_bps_hz"]
    exact = stats.gamma(2).expect(lambda h: SNR * h - np.log1p(SNR * h)) / er_snr / np.log(2)
    assert holds(rate, exact)
    assert rate["high"] < 1.3 * rate["low"]


@pytest.mark.slow
@pytest.mark.parametrize("collude", [False, True])
@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_weighted_ers_have_the_law_of_plain_ones(law, correlation, collude):
    fading = JointFading(Rician(1), (law, law), (correlation,) * 2, 3, (0.0, 0.3, -0.5))
    blocks = 40_000
    rng = np.random.default_rng(1)

    def draw():
        return rng.normal(0, 0.5**0.5, (3, 3, 2 * blocks)).view(complex)

    def events(ir, own):
        u, v, other = fading.channels(ir[None], own[:, None])
        along = abs((v * u.conj()).sum(axis=0)) ** 2 / (abs(u) ** 2).sum(axis=0)
        is_aligned = along > 0.85 * (abs(v) ** 2).sum(axis=0)
        return np.array([np.ones(blocks), along < 0.1, along > 4, is_aligned, abs(other[0]) < 0.5])

    plain, scatter = draw(), draw()
    ers = RareErs((30.0, 3.0), collude)
    own, weight = ers.draw(fading, scatter[0], scatter[1:], rng.random(blocks), 0.5)
    gaps = weight * events(scatter[0], own) - events(plain[0], plain[1:])
    assert weight.max() <= 2
    assert np.all(abs(gaps.mean(axis=1)) < 4 * stats.sem(gaps, axis=1))


@pytest.mark.slow
def test_optimal_beams_under_the_real_protocol_give_what_a_plain_run_does():
    keys = {"tx__antennas": 2, "tx__beams": "optimal", "er__correlation": 0.5}
    keys |= {"policy__scheme": "no-an", "blocks": 20_000}
    plain = run(**keys).summary["realized"]
    result = run(engine__importance=True, seed=2, **keys)
    assert result.blocks.weight.max() <= 2
    for name, own in result.summary["realized"].items():
        reach = np.hypot(own["high"] - own["low"], plain[name]["high"] - plain[name]["low"])
        assert own["mean"] == pytest.approx(plain[name]["mean"], abs=reach + 1e-15), name


def test_bursts_and_resuming_change_nothing(tmp_path):
    setup = scenario(tx__antennas=3, er__count=2, er__collude=True, blocks=9000, **NULL_SPACE)
    whole = swiptsim.simulate(setup, Constant())
    swiptsim.simulate(setup.replace({"blocks": 700}), Constant(), out=tmp_path)
    resumed = swiptsim.simulate(setup, Constant(), out=tmp_path, resume=True)
    assert resumed.blocks.weight.equals(whole.blocks.weight)
    assert resumed.summary["notes"] == whole.summary["notes"]


def test_a_run_that_began_without_the_ers_rare_channels_goes_on_and_says_so(tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "run-0.3.0", tmp_path / "run")
    stored = swiptsim.load_run(folder)
    old_weights = stored.blocks.weight.tolist()
    for blocks in (40, 60):
        setup = stored.scenario.replace({"blocks": blocks})
        longer = swiptsim.simulate(setup, out=folder, resume=True)
        assert has_note(longer.summary, "began in a release")
    assert longer.blocks.weight[: len(old_weights)].tolist() == old_weights


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tx__beams": "shared", "policy__scheme": "no-an"}, "peaks of an ER's channel"),
        ({"tx__beams": "shared", "er__distance": "30 m"}, "peaks of an ER's channel"),
        ({"tx__beams": "shared", "protocol__ideal": False}, "noise in the pilots and the key"),
        ({"tx__beams": "shared", "er__key_trials": 1}, "guess of the key"),
    ],
    ids=str,
)
def test_a_cause_out_of_reach_is_named_and_the_key_not_recommended(keys, cause):
    usual = {"tx__antennas": 8, "protocol__ideal": True, "policy__target_rate": 0.1, "blocks": 3000}
    policy = Constant(alpha=0 if "policy__scheme" in keys else ALPHA)
    keys = usual | keys | {"ir__noise": "-70 dBm"}
    assert has_note(summary_of(policy, engine__importance=True, **keys), cause)
    plain = summary_of(policy, **keys)
    assert has_note(plain, "too few to tell")
    assert not has_note(plain, "engine.importance")


def test_an_outage_that_rests_on_a_few_blocks_gets_a_note():
    keys = NULL_SPACE | {"tx__antennas": 4, "policy__target_rate": 2}
    assert has_note(summary_of(Constant(), blocks=300, **keys), "A few blocks carry")
    assert not has_note(summary_of(Constant(), blocks=30_000, **keys), "A few blocks carry")
