"""A channel model of the user's own."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import integrate, special

import swiptsim
from swiptsim import InputError, SwiptsimWarning, simulate, solve
from tests.own_beams import BestAntenna
from tests.own_channels import Clusters, Keyhole, Rayleigh, normal
from tests.reference import broken_limits, holds, scenario, solved

RATE = "secrecy_rate_bps_hz"
STEADY = {"policy__power": "constant", "policy__scheme": "no-an", "protocol__ideal": True}
DEFAULT_GAIN = 1.25e-4


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({"policy__min_harvest": "7 uW"}, Rayleigh()),
        ({"policy__knows_er": "statistics"}, Rayleigh()),
        ({"tx__antennas": 2, "tx__beams": "shared", "er__count": 2}, Rayleigh(2, 2)),
    ],
)
def test_a_rayleigh_model_agrees_with_the_built_in_law(keys, model):
    setup = scenario(**keys, protocol__ideal=True, blocks=50_000)
    built_in = solved(setup).theory[RATE]
    policy = solve(setup, channels=model)
    assert policy.theory[RATE] == pytest.approx(built_in, abs=2 * policy.numerical_error[RATE])
    run = simulate(setup, policy, channels=model, keep_log=False)
    assert holds(run.summary["realized"][RATE], built_in)


def test_a_keyholes_outage_is_that_of_the_closed_form():
    """The product of two exponential gains is below x with the chance 1 − 2√x·K1(2√x)."""
    setup = scenario(**STEADY, er__listens=False)
    least = (2**6.5 - 1) / 1250
    exact = 1 - 2 * least**0.5 * special.k1(2 * least**0.5)
    policy = solve(setup, channels=Keyhole())
    assert policy.theory["outage"] == pytest.approx(exact, abs=2 * policy.numerical_error["outage"])


@pytest.mark.slow
def test_the_stated_error_covers_the_truth_in_most_samples():
    class Shifted(Rayleigh):
        def draw(self, rng, blocks):
            rng.random(self.skipped)
            return super().draw(rng, blocks)

    exact, _ = integrate.quad(lambda h: np.log2(1 + 1250 * h) * np.exp(-h), 0, np.inf)
    covered = 0
    for Shifted.skipped in range(0, 40 * 10**5, 10**5):
        policy = solve(scenario(**STEADY, er__listens=False), channels=Shifted())
        covered += abs(policy.theory[RATE] - exact) <= policy.numerical_error[RATE]
    assert covered >= 34  # of 40; at 95 %, fewer has a chance of 0.3 %


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"protocol__uplink_pilot_power": "-20 dBm", "policy__scheme": "robust"},
        {"policy__knows_er": "statistics", "policy__scheme": "no-an", "er__distance": "8 m"},
        {"tx__antennas": 3, "tx__beams": "null-space", "ir__csi_error": 0.05},
    ],
)
def test_a_code_keeps_its_limits_on_a_keyhole(keys):
    setup = scenario(**keys, code__margins=True, blocks=400_000)
    result = simulate(setup, channels=Keyhole(setup.tx.antennas))
    assert result.summary["realized"]["secret_throughput_bps_hz"]["mean"] > 0.1
    assert broken_limits(result) == []


def test_a_model_is_scaled_by_the_path_loss_and_not_normalised():
    run = simulate(scenario(**STEADY, blocks=20_000), channels=Rayleigh(size=2))
    assert run.summary["link_budget"]["er"]["gain"] == pytest.approx(4 * DEFAULT_GAIN, rel=0.01)
    assert holds(run.summary["realized"]["harvested_w"], 0.5 * 0.1 * 4 * DEFAULT_GAIN)


def test_a_model_that_includes_the_path_loss_is_taken_as_it_is():
    model = Rayleigh(size=1e-3)
    model.includes_path_loss = True
    with pytest.warns(SwiptsimWarning, match="er.distance: no effect with a channel model"):
        run = simulate(scenario(**STEADY, blocks=20_000, er__distance="1 m"), channels=model)
    assert holds(run.summary["realized"]["harvested_w"], 0.5 * 0.1 * 1e-6)


@pytest.fixture(scope="module")
def clustered():
    setup = scenario(tx__antennas=2, tx__beams="shared", key__tones=2, blocks=25_000)
    policy = solve(setup, channels=Clusters(2))
    return setup, policy, simulate(setup, policy, channels=Clusters(2)).blocks


def test_bursts_and_workers_change_nothing(clustered):
    setup, policy, log = clustered
    short = setup.replace({"engine.max_burst": 1000})
    assert_frame_equal(simulate(short, policy, channels=Clusters(2), workers=2).blocks, log)
    assert log.h.is_unique


def test_a_run_resumes_only_with_its_own_model_and_opens_without_it(clustered, tmp_path):
    setup, policy, log = clustered
    simulate(setup.replace({"blocks": 9000}), policy, channels=Clusters(2), out=tmp_path)
    with pytest.raises(InputError, match=r"pass channels=Clusters\(\)"):
        simulate(setup, out=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"the channels .* changed"):
        simulate(setup, channels=Clusters(2, size=1.1), out=tmp_path, resume=True)
    simulate(setup, channels=Clusters(2), out=tmp_path, resume=True)
    stored = swiptsim.load_run(tmp_path)
    assert_frame_equal(stored.blocks, log)
    swiptsim.write_report(stored, tmp_path / "report.html")
    assert "own model, Clusters" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_policy_for_another_model_warns_and_gets_the_theory_of_this_one():
    setup = scenario(**STEADY, blocks=20_000)
    with pytest.warns(SwiptsimWarning, match="solved for another channels"):
        summary = simulate(setup, solved(setup), channels=Rayleigh(size=0.01)).summary
    assert holds(summary["realized"][RATE], summary["theory"][RATE], widths=3)


def test_every_study_takes_a_model():
    setup = scenario(**STEADY, tx__antennas=2, tx__beams="shared", blocks=5000)
    own = {"channels": Keyhole(2, size=2), "beams": BestAntenna()}
    harvest = solve(setup, **own).theory["harvested_w"]
    assert harvest == pytest.approx(0.5 * 0.1 * 4 * DEFAULT_GAIN, rel=0.02)
    table = swiptsim.sweep(setup, {"er.distance": [2]}, theory_only=True, **own)
    assert table.theory_harvested_w.item() == harvest
    assert swiptsim.region(setup, 2, **own).harvested_w.iloc[0] == harvest
    compared = swiptsim.compare(setup, {"plain": None, "half": "fixed-alpha"}, **own)
    assert compared.set_index("metric").baseline_mean["harvested_w"] == pytest.approx(harvest, 0.1)


def test_an_environment_takes_a_model():
    env = swiptsim.make_env(scenario(), reward=lambda block: block.h, channels=Rayleigh(size=1e-3))
    env.reset(seed=1)
    _, gain, *_ = env.step((0.1, 0.5))
    assert 0 < gain < 1e-4 * DEFAULT_GAIN


class Giving:
    def __init__(self, draw):
        self.draw = draw


def links(rng, blocks):
    return normal(rng, blocks, 1), normal(rng, blocks, 1, 1)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Rayleigh(antennas=2), r"gave the shapes \(2048, 2\)"),
        (Rayleigh(size=np.nan), "not finite"),
        (Rayleigh(size=0), "always 0"),
        (Giving(lambda rng, n: [abs(link) for link in links(rng, n)]), "no complex numbers"),
        (Giving(lambda rng, n: links(rng, n)[0]), "must return complex u and v"),
        (Giving(lambda rng, n: links(np.random.default_rng(), n)), "take all chance from rng"),
        (Rayleigh, "is a class"),
        ("rayleigh", "needs a method draw"),
    ],
)
def test_a_bad_model_is_refused_before_the_run(model, words):
    with pytest.raises(InputError, match=words):
        swiptsim.Simulation(scenario(), channels=model)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda rng, n: links(np.random.default_rng(1), n), "ignores rng"),
        (lambda rng, n: [normal(rng, 1) * each for each in links(rng, n)], "depend on each other"),
    ],
)
def test_a_model_whose_blocks_are_not_independent_warns(draw, words):
    with pytest.warns(SwiptsimWarning, match=words):
        solve(scenario(**STEADY), channels=Giving(draw))


@pytest.mark.parametrize(
    "keys", [{"ir__doppler": "5 Hz"}, {"engine__importance": True}, {"er__fading": "awgn"}]
)
def test_what_a_model_cannot_have_is_refused(keys):
    with pytest.raises(InputError, match="a model of your own as channels: does not combine"):
        solve(scenario(**keys), channels=Rayleigh())
