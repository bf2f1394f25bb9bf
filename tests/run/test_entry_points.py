"""Every entry point takes each of the user's objects that can matter to it."""

import copy
import inspect
import json
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import swiptsim
from swiptsim import InputError, KeyExchange, SwiptsimWarning, make_env, simulate
from swiptsim.own.objects import Own
from swiptsim.own.probes import PROBES
from tests.own_beams import BestAntenna, ZeroForcing
from tests.reference import scenario

RATE = "secrecy_rate_bps_hz"
POWER, ALPHA = 0.1, 0.5
KINDS = {field.name for field in fields(Own)}
# What cannot matter: the theory knows no exchange, and own metrics have no theory or reward.
LEFT_OUT = {
    "simulate": set(),
    "Simulation": set(),
    "sweep": set(),
    "compare": set(),
    "validate": {"metrics"},
    "make_env": {"metrics"},
    "solve": {"key_exchange", "metrics"},
    "region": {"key_exchange", "metrics"},
}
FALLS_BACK = 'tx.beams: taken as "shared", since "optimal" does not combine with a policy of your'


class Steady:
    def decide(self, h, g):
        return POWER, ALPHA


class Acting:
    def act(self, seen):
        return POWER, ALPHA


class Deaf(KeyExchange):
    """The IR gets every digit wrong."""

    def decode(self, received, u, settings):
        return (super().decode(received, u, settings) + 1) % settings.order


def short(**keys):
    return scenario(blocks=200, **keys)


def array(**keys):
    """With no `tx.beams`."""
    return swiptsim.load_scenario(overrides={"blocks": 200, "tx.antennas": 2} | keys)


def rate_of(result):
    return result.summary["realized"][RATE]["mean"]


def rewards_of(env, action):
    env.reset(seed=env.scenario.seed)
    return [env.step(action)[1] for _ in range(env.scenario.blocks)]


def rate(block):
    return block[RATE]


@pytest.mark.parametrize("name", LEFT_OUT)
def test_an_entry_point_takes_all_kinds_that_can_matter(name):
    assert KINDS - set(inspect.signature(getattr(swiptsim, name)).parameters) == LEFT_OUT[name]


def test_each_kind_has_a_probe():
    assert set(PROBES) == KINDS | {"policy"}


def test_an_environment_has_the_users_beams():
    env = copy.deepcopy(make_env(array(), reward=rate, beams=BestAntenna()))
    log = simulate(array(), Steady(), beams=BestAntenna()).blocks
    assert rewards_of(env, [POWER, ALPHA]) == pytest.approx(log[RATE].tolist(), rel=1e-5, abs=1e-5)


def test_an_environment_sends_no_an_where_the_beams_have_none():
    env = make_env(array(), reward=rate, beams=ZeroForcing())
    assert env.action_space.high[1] == 0
    with pytest.raises(InputError, match=r"alpha = 0\.5"):
        rewards_of(env, [POWER, ALPHA])


def test_the_ceiling_is_that_of_the_users_beams():
    setup = array(**{"protocol.ideal": True, "policy.min_harvest": "0 W"})
    policy = swiptsim.solve(setup, beams=ZeroForcing())
    ceiling = policy.theory[RATE] - policy.lam * policy.theory["tx_power_w"]
    assert make_env(setup, beams=ZeroForcing()).ceiling == pytest.approx(ceiling)


def test_a_sweep_has_the_users_exchange():
    table = swiptsim.sweep(short(), {"seed": [1, 2]}, key_exchange=Deaf(), workers=2)
    assert table.key_error_mean.min() > 0.9
    assert table[f"{RATE}_mean"][1] == rate_of(simulate(short(seed=2), key_exchange=Deaf()))


def test_a_sweep_resumes_only_with_its_exchange(tmp_path):
    options = {"out": tmp_path, "resume": True, "workers": 1}
    swiptsim.sweep(short(), {}, key_exchange=Deaf(), **options)
    with pytest.raises(InputError, match="the key exchange changed"):
        swiptsim.sweep(short(), {}, **options)


def test_a_sweep_of_the_theory_refuses_an_exchange():
    with pytest.raises(InputError, match="Deaf has no theory"):
        swiptsim.sweep(short(), {}, key_exchange=Deaf(), theory_only=True)


def test_a_sweep_says_where_the_exchange_is_idle():
    with pytest.warns(SwiptsimWarning, match="Deaf has no effect"):
        table = swiptsim.sweep(short(), {"protocol.ideal": [True, False]}, key_exchange=Deaf())
    assert table.message.str.contains("no key is sent").tolist() == [True, False]


@pytest.mark.slow
def test_a_sweep_says_that_a_robust_theory_assumes_the_papers_keys():
    table = swiptsim.sweep(short(policy__scheme="robust"), {}, key_exchange=Deaf(), workers=1)
    assert "not those of Deaf" in table.message[0]


def test_a_comparison_has_the_users_exchange():
    table = swiptsim.compare(short(), {"best": None, "mine": Steady()}, key_exchange=Deaf())
    row = table.set_index("metric").loc[RATE]
    assert row["mean"] == pytest.approx(rate_of(simulate(short(), Steady(), key_exchange=Deaf())))
    assert row.baseline_mean == pytest.approx(rate_of(simulate(short(), key_exchange=Deaf())))


def test_an_exchange_without_effect_is_named():
    setup = array(**{"tx.beams": "null-space"})
    with pytest.warns(SwiptsimWarning, match="Deaf has no effect.*null-space"):
        swiptsim.compare(setup, {"one": Steady(), "other": Steady()}, key_exchange=Deaf())
    with pytest.warns(SwiptsimWarning, match="Deaf has no effect.*null-space"):
        make_env(setup, reward=rate, key_exchange=Deaf())


def test_a_loss_budget_has_the_users_exchange():
    policy = swiptsim.solve(short())
    papers = swiptsim.validate(short(), policy)
    deaf = swiptsim.validate(short(), policy, key_exchange=Deaf())
    with_wrong_keys = deaf.losses.set_index("step")[RATE]["wrong keys"]
    assert with_wrong_keys == pytest.approx(rate_of(simulate(short(), policy, key_exchange=Deaf())))
    assert deaf.comparisons.equals(papers.comparisons)
    assert "Deaf" in " ".join(deaf.notes)


@pytest.mark.parametrize("policy", [Steady, Acting])
@pytest.mark.parametrize(("cancels", "kind"), [(True, "shared"), (False, "null-space")])
def test_a_users_policy_takes_other_beams_than_the_default(policy, cancels, kind):
    setup = array(**{"ir.cancels_an": cancels})
    with pytest.warns(SwiptsimWarning, match=f'tx.beams: taken as "{kind}"'):
        result = simulate(setup, policy())
    assert result.blocks.equals(simulate(setup.replace({"tx.beams": kind}), policy()).blocks)


def test_optimal_beams_that_were_asked_for_are_not_exchanged():
    setup = array(**{"tx.beams": "optimal"})
    with pytest.raises(InputError, match="chooses no direction"):
        simulate(setup, Steady())
    with pytest.raises(InputError, match="chooses no direction"):
        make_env(setup)


def test_a_run_on_the_beams_so_taken_resumes(tmp_path):
    simulate(array(blocks=100), Steady(), out=tmp_path)
    resumed = simulate(array(), Steady(), out=tmp_path, resume=True)
    assert resumed.blocks.equals(simulate(array(), Steady()).blocks)
    assert swiptsim.load_run(tmp_path).scenario.beams == "shared"


def test_an_environment_and_its_policy_take_the_same_beams():
    with pytest.warns(SwiptsimWarning, match=FALLS_BACK):
        env = make_env(array(), reward=rate)
    learned = env.as_policy(lambda observation: (POWER, ALPHA))
    mean = np.mean(rewards_of(env, [POWER, ALPHA]))
    assert mean == pytest.approx(rate_of(simulate(array(), learned)), rel=1e-5)


@pytest.mark.slow
def test_in_studies_only_the_users_policy_takes_other_beams():
    setup = array(**{"policy.scheme": "no-an"})
    with pytest.warns(SwiptsimWarning, match=FALLS_BACK):
        swept = swiptsim.sweep(setup, {}, policies={"mine": Steady()}, workers=1)
    assert swept.beams.tolist() == ["optimal", "shared"]
    with pytest.warns(SwiptsimWarning, match=FALLS_BACK):
        compared = swiptsim.compare(setup, {"solved": None, "mine": Steady()})
    row = compared.set_index("metric").loc[RATE]
    assert [row.baseline_mean, row["mean"]] == pytest.approx(swept[f"{RATE}_mean"].tolist())


@pytest.mark.slow
def test_a_sweep_shows_which_beams_each_point_took(cli):
    line = "sweep --set tx.antennas=2 --set policy.scheme=no-an --vary er.count=1,2 --theory-only"
    rows = [row.split() for row in cli(line, "--out", "swept").out.splitlines()]
    assert ["er.count=1", "optimal"] in [row[:2] for row in rows]
    assert ["er.count=2", "shared"] in [row[:2] for row in rows]
    assert pd.read_csv("swept/results.csv").beams.tolist() == ["optimal", "shared"]


def test_one_antenna_has_no_kind_of_beams(cli):
    line = "sweep --set policy.scheme=no-an --set tx.beams=shared --vary tx.antennas=1,2"
    rows = json.loads(cli(line, "--theory-only", "--json").out)["rows"]
    assert [row["beams"] for row in rows] == [None, "shared"]
