"""The Gymnasium environment."""

import copy
import pickle
import sys

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, make_env, simulate, solve
from tests.reference import scenario

gymnasium = pytest.importorskip("gymnasium")
ENV_ID = "swiptsim.rl:Swipt-v0"
ACTION = (0.1, 0.5)
TRACE_GAINS = np.arange(1.0, 51.0)
check_env = pytest.importorskip("gymnasium.utils.env_checker").check_env
STORES = {
    "battery": {"capacity": "60 nJ", "load": "6 uW"},
    "traffic": {"arrival_rate": 600, "packet_bits": 8000},
}


def play(env, choose, seed=None):
    """One episode's rewards and outcomes."""
    observation, info = env.reset(seed=seed)
    rewards, outcomes, truncated = [], [], False
    while not truncated:
        observation, reward, _, truncated, info = env.step(choose(observation, info))
        rewards.append(reward)
        outcomes.append(info["last"])
    return np.array(rewards), outcomes


@pytest.mark.parametrize(
    "keys", [{}, STORES | {"code__margins": False, "protocol__pilot_every": 2}]
)
@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_gymnasiums_own_check(keys):
    check_env(make_env(scenario(blocks=50, **keys)), skip_render_check=True)


def test_seeded_resets_repeat_and_others_differ():
    env = make_env(scenario(blocks=20), reward=lambda outcome: outcome.harvested_w)
    first, following, again = (play(env, lambda *_: (0.1, 0.5), seed)[0] for seed in (5, None, 5))
    assert np.array_equal(first, again)
    assert (first != following).all()
    assert env.ceiling is None
    with pytest.raises(InputError, match="reset"):
        env.step((0.1, 0.5))


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_the_optimal_policy_earns_its_theory_and_a_plain_one_less(objective):
    setup = scenario(
        "figure4", blocks=6000, policy__objective=objective, policy__min_harvest="15 uW"
    )
    env, policy = make_env(setup), solve(setup)
    log = simulate(setup, policy).blocks
    actions = log[["power_w", "alpha"]].to_numpy()
    rewards, outcomes = play(env, lambda _, info: actions[info["block"]], setup.seed)
    assert np.allclose([each.secrecy_rate_bps_hz for each in outcomes], log.secrecy_rate_bps_hz)
    assert rewards.mean() == pytest.approx(env.ceiling, abs=4 * stats.sem(rewards))
    plain, _ = play(env, lambda *_: (0.1, 0.5), setup.seed)
    assert (plain <= rewards + 1e-6).all()
    assert plain.mean() < rewards.mean()


def test_a_small_learner_improves_and_then_runs_in_simulate():
    setup = scenario(blocks=200, policy__min_harvest="15 uW", **STORES)
    env, rng = make_env(setup), np.random.default_rng(1)

    def policy_of(weights):
        return lambda observation, _=None: 1 / (1 + np.exp(-weights @ np.append(observation, 1)))

    def worth(weights, seed):
        return play(env, policy_of(weights), seed)[0].mean()

    weights = start = np.zeros((2, 7))
    for seed in range(25):  # hill climbing, with both candidates on the same draws
        trial = weights + 0.5 * rng.standard_normal(weights.shape)
        weights = max(weights, trial, key=lambda each: worth(each, seed))
    assert worth(start, 99) + 3 < worth(weights, 99)

    _, outcomes = play(env, policy_of(weights), setup.seed)
    log = simulate(setup, env.as_policy(policy_of(weights))).blocks
    assert np.allclose([each.battery_j for each in outcomes], log.battery_j, rtol=1e-9, atol=0)
    assert np.array_equal([each.power_w for each in outcomes], log.power_w)


def test_the_ceiling_holds_where_the_er_is_weaker_than_the_tx_fears():
    keys = {"policy__knows_er": "nothing", "er__distance": "30 m", "protocol__ideal": True}
    env = make_env(scenario(blocks=3000, **keys))
    rewards, _ = play(env, lambda *_: (0.1, 0.0))
    assert rewards.mean() < env.ceiling + 4 * stats.sem(rewards)


def test_the_battery_is_observed_against_its_largest_capacity():
    events = [{"at": "1 ms", "set": {"battery.capacity": "1 mJ"}}]
    env = make_env(scenario(blocks=50, events=events, **STORES))
    env.reset()
    observation, *_, info = [env.step((1, 0.5)) for _ in range(40)][-1]
    assert observation[3] == pytest.approx(info["battery_j"] / 1e-3)


def harvest(outcome):
    return outcome.harvested_w


def pickled(env):
    return pickle.loads(pickle.dumps(env))


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("ir,er\n" + "".join(f"{gain},{1 / gain}\n" for gain in TRACE_GAINS))
    return {"file": str(path), "ir": "ir", "er": "er", "unit": "power"}


@pytest.mark.usefixtures("real_workers")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_unseeded_environments_of_a_vector_differ(mode):
    setup = scenario(blocks=2, er__count=2, **STORES)
    envs = gymnasium.make_vec(ENV_ID, 2, mode, scenario=setup, reward=harvest, render_mode=None)
    gains = [envs.reset()[1]["h"]]
    for _ in range(setup.blocks + 1):  # into the next episode
        gains.append(envs.step(np.array([ACTION, ACTION]))[-1]["h"])
    envs.close()
    assert len(np.unique(gains)) == np.size(gains)


def test_the_registered_id_gives_the_draws_of_simulate():
    _, info = gymnasium.make(ENV_ID, scenario="figure4").reset(seed=np.int64(3))
    log = simulate(scenario("figure4", blocks=1, seed=3)).blocks
    assert info["h"] == pytest.approx(log.h_est[0])


def test_only_an_unseeded_episode_starts_within_the_trace(trace):
    env = make_env(scenario(blocks=len(TRACE_GAINS), trace=trace), reward=harvest)
    first_rows = []
    for seed in (1, None, None, None):
        gains = np.array([each.h for each in play(env, lambda *_: ACTION, seed)[1]])
        gains *= TRACE_GAINS.mean() / gains.mean()
        first_rows.append(round(gains[0]) - 1)
        assert gains == pytest.approx(np.roll(TRACE_GAINS, -first_rows[-1]))
    assert first_rows[0] == 0
    assert len(set(first_rows)) == len(first_rows)


@pytest.mark.slow
@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
@pytest.mark.parametrize("kind", ["fading", "trace"])
def test_a_copy_made_at_any_step_goes_on_as_the_original(duplicate, kind, trace):
    events = [{"at": "8 ms", "set": {"er.noise": "-40 dBm", "tx.peak_power": "25 dBm"}}]
    keys = {"blocks": 12, "events": events, "code__margins": False, **STORES}
    if kind == "trace":
        env = make_env(scenario(trace=trace, **keys), reward=lambda block: block.battery_j)
    else:
        moving = {"ir__doppler": "20 Hz", "protocol__pilot_every": 3, "er__count": 2}
        env = make_env(scenario(**moving, **keys))

    def advance(env, step):
        observation, *rest = env.step(ACTION) if step % (keys["blocks"] + 1) else env.reset()
        return observation.tolist(), rest

    env.reset(seed=1)
    copies = []
    for step in range(1, 2 * keys["blocks"]):  # the second episode has no seed
        copies.append(duplicate(env))
        expected = advance(env, step)
        assert [advance(each, step) for each in copies] == [expected] * len(copies)


def test_a_bad_seed_or_render_mode_is_refused():
    with pytest.raises(InputError, match="seed"):
        make_env(scenario(), reward=harvest).reset(seed=-1)
    with pytest.raises(InputError, match="render_mode must be None"):
        make_env(scenario(), render_mode="human")


def test_the_advice_names_the_missing_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "swiptsim.run.environment", raising=False)
    with pytest.raises(InputError, match="pip install gymnasium"):
        make_env(scenario())
