"""The Gymnasium environment."""

import numpy as np
import pytest
from scipy import stats

from swiptsim import InputError, make_env, simulate, solve
from tests.reference import scenario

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
    assert np.array_equal(first, again) and (first != following).all() and env.ceiling is None
    with pytest.raises(InputError, match="reset"):
        env.step((0.1, 0.5))


@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_the_optimal_policy_earns_its_theory_and_a_plain_one_less(objective):
    setup = scenario(
        "figure4", blocks=6000, policy__objective=objective, policy__min_harvest="15 uW"
    )
    env, policy = make_env(setup), solve(setup)
    log = simulate(setup, policy).blocks
    actions = log[["power_w", "alpha"]].to_numpy()
    rewards, outcomes = play(env, lambda _, info: actions[info["block"]])
    assert np.allclose([each.secrecy_rate_bps_hz for each in outcomes], log.secrecy_rate_bps_hz)
    assert rewards.mean() == pytest.approx(env.ceiling, abs=4 * stats.sem(rewards))
    plain, _ = play(env, lambda *_: (0.1, 0.5), setup.seed)
    assert (plain <= rewards + 1e-6).all() and plain.mean() < rewards.mean()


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
