"""Runs with several ERs, alone and together with the other features."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swiptsim
from swiptsim import InputError
from tests.reference import BUSY, holds, run, scenario

TWO = {"ers": {"desk": {"distance": "1 m"}, "door": {"distance": "3 m", "noise": "-70 dBm"}}}
BATTERY = {"capacity": "1 uJ", "load": "5 uW"}


class Steady:
    def __init__(self, alpha=0.5):
        self.alpha = alpha
        self.told = []

    def decide(self, h, g):
        self.told.append(g)
        return 0.1, self.alpha


def steady(policy=None, **keys):
    return swiptsim.simulate(scenario(**{"blocks": 500} | keys), policy or Steady())


@pytest.mark.sampled
@pytest.mark.parametrize("objective", ["rate", "outage"])
def test_each_er_gets_its_demand_in_an_ideal_run(objective):
    keys = {"protocol__ideal": True, "policy__objective": objective, "blocks": 400_000}
    result = run("several-ers", keep_log=False, **keys)
    for er in result.scenario.receivers:
        own = result.summary["ers"][er.name]
        assert holds(own["realized"]["harvested_w"], own["theory"]["harvested_w"])
        assert own["theory"]["harvested_w"] >= er.min_harvest * (1 - 1e-6)
    assert result.summary["budgets"]["harvest_met"]
    assert not result.summary["notes"]


@pytest.mark.parametrize("collude", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.001, 0.5])
def test_the_sinr_from_samples_is_the_formulas(collude, alpha):
    log = steady(Steady(alpha), er__collude=collude, waveform__every=1, **TWO).blocks
    b = np.array([log["ers.desk.g"] / 1e-8, log["ers.door.g"] / 1e-10])
    b = b.sum(axis=0) if collude else b.max(axis=0)
    assert log.er_sinr.to_numpy() == pytest.approx(b * 0.1 * (1 - alpha) / (1 + b * 0.1 * alpha))
    # A block's 928 samples give its SINR to 4.6 %, and 500 blocks their mean to 0.2 %.
    assert np.log(log.measured_er_sinr / log.er_sinr).mean() == pytest.approx(0, abs=0.008)


@pytest.mark.parametrize("keys", [{}, {"er__doppler": "20 Hz", "key__tones": 2}])
def test_a_further_er_changes_no_other_draw(keys):
    one, two, three = (steady(er__count=count, **keys).blocks for count in (1, 2, 3))
    for column in ("h", "h_est", "key_ok", "ir_sinr"):
        assert one[column].equals(three[column])
    for column in ("g", "g_est", "key_guessed"):
        assert one[column].equals(three[f"ers.1.{column}"])
        assert two[f"ers.2.{column}"].equals(three[f"ers.2.{column}"])
    before = steady(ers={"b": {}}, **keys).blocks
    after = steady(ers={"a": {}, "b": {}}, **keys).blocks
    assert before["ers.b.g"].equals(after["ers.b.g"])
    assert not after["ers.a.g"].equals(after["ers.b.g"])


def test_each_er_has_its_own_pilot_slot_and_honesty():
    result = steady(ers={"a": {"pilot_symbols": 4}, "b": {"pilot_offset": "20 dB"}}, blocks=4000)
    sent = result.events.query("block == 0 and event == 'send'").set_index("node").duration_s
    assert (sent["er a"], sent["er b"]) == pytest.approx((4e-6, 16e-6))
    means = result.blocks.mean()
    assert means["ers.a.g_est"] / means["ers.a.g"] == pytest.approx(1, abs=0.01)
    assert means["ers.b.g_est"] / means["ers.b.g"] == pytest.approx(100, rel=0.01)
    assert means.harvested_w == pytest.approx(
        (means["ers.a.harvested_w"] + means["ers.b.harvested_w"]) / 2
    )


@pytest.mark.parametrize("collude", [False, True])
def test_a_key_is_lost_to_any_er_and_shared_by_those_that_collude(collude):
    ers = {"near": {}, "thief": {"distance": "40 m", "key_trials": 4**8}}
    log = steady(ers=ers, er__collude=collude, waveform__every=1).blocks
    assert log.key_guessed.equals(log["ers.near.key_guessed"] | log["ers.thief.key_guessed"])
    near, thief = (0.05 * log[f"ers.{name}.g"] / 1e-8 for name in ers)
    expected = near + thief if collude else np.maximum(near / (1 + near), thief)
    assert log.er_sinr.to_numpy() == pytest.approx(expected)
    assert np.log(log.measured_er_sinr / log.er_sinr).mean() == pytest.approx(0, abs=0.01)


def test_events_and_set_reach_one_er_by_name():
    events = [{"at": "0.1 s", "set": {"ers.desk.distance": "2 m"}}]
    sim = swiptsim.Simulation(scenario(blocks=300, events=events, **TWO), Steady())

    def move():
        yield sim.env.timeout(0.2)
        sim.set("ers.door.distance", 6)

    sim.env.process(move())
    moved, still = sim.run().blocks, steady(blocks=300, **TWO).blocks
    for name, start in (("desk", 100), ("door", 200)):
        ratio = (moved[f"ers.{name}.g"] / still[f"ers.{name}.g"]).to_numpy()
        assert ratio == pytest.approx(np.where(np.arange(300) < start, 1, 1 / 8))
    with pytest.raises(InputError, match="their names are desk, door"):
        scenario(events=[{"at": "1 s", "set": {"ers.dsek.distance": "2 m"}}], **TWO)


def test_a_trace_gives_each_er_a_column(tmp_path):
    (tmp_path / "t.csv").write_text("ir,x,y\n-40,-30,-50\n-41,-33,-52\n")
    trace = {"file": tmp_path / "t.csv", "ir": "ir", "unit": "dB", "normalize": False}
    listed = steady(trace=trace | {"er": ["x", "y"]}, er__count=2, blocks=2).blocks
    named = steady(trace=trace, ers={"p": {"column": "y"}, "q": {"column": "x"}}, blocks=2).blocks
    for log, columns in ((listed, ["ers.1.g", "ers.2.g"]), (named, ["ers.q.g", "ers.p.g"])):
        assert 10 * np.log10(log[columns].to_numpy()) == pytest.approx(
            np.array([[-30, -50], [-33, -52]])
        )
    with pytest.raises(InputError, match="for each of er 1, er 2"):
        scenario(trace=trace | {"er": "x"}, er__count=2)


def test_decide_gets_the_gain_that_counts():
    policy = Steady()
    log = steady(policy, **TWO).blocks
    expected = np.maximum(log["ers.desk.g_est"], 100 * log["ers.door.g_est"])
    assert np.concatenate(policy.told) == pytest.approx(expected)


def test_act_sees_every_er_and_its_battery():
    seen_by_block = []

    class Watcher:
        def act(self, seen):
            seen_by_block.append(seen)
            return (0.5 if seen.ers["door"].battery_j < 1e-8 else 0.01), 0.5

    log = steady(Watcher(), battery=BATTERY, er__collude=True, **TWO).blocks
    for seen, before in zip(seen_by_block[1:], log.to_dict("records"), strict=False):
        assert seen.last.er_sinr == pytest.approx(before["er_sinr"])
        for name, er in seen.ers.items():
            assert er.g == log[f"ers.{name}.g_est"][seen.block]
            assert er.battery_j == pytest.approx(before[f"ers.{name}.battery_j"], abs=1e-18)
    assert log["ers.desk.battery_j"].mean() > 10 * log["ers.door.battery_j"].mean()


@pytest.mark.slow
def test_the_environments_reward_prices_each_demand():
    setup = scenario("several-ers", protocol__ideal=True, blocks=6000)
    env, policy = swiptsim.make_env(setup), swiptsim.solve(setup)
    _, info = env.reset(seed=1)
    rewards = []
    for _ in range(setup.blocks):
        action = policy.decide(info["h"], [er.g for er in info["ers"].values()])
        _, reward, *_, info = env.step(action)
        rewards.append(reward)
    assert np.mean(rewards) == pytest.approx(env.ceiling, abs=4 * np.std(rewards) / 6000**0.5)


def test_bursts_and_resuming_change_nothing(tmp_path):
    keys = BUSY | {"er__count": 2, "er__collude": True, "waveform__every": 50, "blocks": 700}
    whole = run(**keys)
    short = swiptsim.simulate(scenario(engine__max_burst=3, **keys), whole.policy)
    swiptsim.simulate(scenario(**keys | {"blocks": 301}), whole.policy, out=tmp_path)
    resumed = swiptsim.simulate(whole.scenario, out=tmp_path, resume=True)
    for other in (short, resumed):
        pd.testing.assert_frame_equal(other.blocks, whole.blocks, rtol=1e-6)


@pytest.mark.slow
def test_the_commands_show_each_er(cli):
    assert set(cli("solve several-ers --json").json["ers"]["far"]["theory"]) == {"harvested_w"}
    keys = "--set blocks=5000 --set battery.capacity=1uJ --set battery.load=2uW"
    assert "Each ER's harvested power" in cli(f"run several-ers {keys} --out run").out
    assert cli("report run").status == 0
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert all(f">{name}<" in page for name in ("near", "mid", "far"))
    checked = cli("validate --set er.count=2 --set blocks=5000 --json").json
    assert checked["passed"]
    assert "ers.2.harvested_w" in {row["figure"] for row in checked["comparisons"]}
    swept = cli("sweep --vary er.count=1,2 --set blocks=100 --workers 1 --json").json["rows"]
    assert [row["ers.2.harvested_w_mean"] is None for row in swept] == [True, False]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"er.count": 33}, "er.count: must be less than or equal to 32"),
        ({"er.count": 2, "ers.desk.distance": "1 m"}, "named 1 to 2"),
        ({"ers.distance": "1 m"}, "ers.NAME.distance"),
        ({"ers.a b.distance": "1 m"}, "cannot name an ER"),
        ({"ers.a.fading": "rician"}, "ers.a: .* needs the setting k_factor"),
        ({"ers.a.collude": True}, "er.collude"),
        ({"ers.a.column": "x"}, "no .trace."),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        swiptsim.load_scenario(overrides=keys)
