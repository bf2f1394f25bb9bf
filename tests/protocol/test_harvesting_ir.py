"""An IR that harvests, in runs and with the other features."""

import numpy as np
import pytest

import swiptsim
from swiptsim import InputError, simulate
from tests.reference import broken_limits, holds, run, scenario, solved

KINDS = ["power-splitting", "time-switching"]
RATE = "secrecy_rate_bps_hz"
NOISE = 1e-8  # W, the default
EFFICIENCY = 0.5
DATA_SHARE = 0.944
IR_PILOT_W = 0.01 * 16 / 1000  # 10 dBm in 16 of a block's symbols


class Constant:
    def __init__(self, *answer):
        self.answer = answer

    def decide(self, h, g):
        return self.answer


class Acting:
    """It keeps what it is told."""

    def __init__(self):
        self.told = []

    def act(self, seen):
        self.told.append(seen.last)
        return 0.1, 0.5, (1 + seen.block % 4) / 4


def test_power_splitting_follows_its_formulas():
    power, alpha, split, antenna_noise = 0.1, 0.5, 0.2, 4e-9
    keys = {"ir__receiver": KINDS[0], "ir__antenna_noise": f"{antenna_noise} W", "blocks": 100}
    log = simulate(scenario(**keys, protocol__ideal=True), Constant(power, alpha, split)).blocks
    noise = antenna_noise + (NOISE - antenna_noise) / split
    assert np.allclose(log.ir_sinr, log.h * (1 - alpha) * power / noise)
    assert np.allclose(log.ir_harvested_w, EFFICIENCY * (1 - split) * log.h * power, atol=0)


def test_a_curved_harvester_gets_the_whole_power_for_part_of_the_time():
    power, split, knee = 0.1, 0.25, 1e-5
    keys = {"harvester__model": lambda x: 0.5 * knee * np.tanh(x / knee), "blocks": 100}
    setup = scenario(**keys, ir__receiver=KINDS[1], ir__split=split)
    log = simulate(setup, Constant(power, 0.5)).blocks
    whole = simulate(scenario(**keys), Constant(power, 0.5)).blocks
    expected = (1 - split) * 0.5 * knee * np.tanh(log.h * power / knee)
    assert np.allclose(log.ir_harvested_w, expected, rtol=2e-3, atol=0)
    assert np.allclose(log[RATE], split * whole[RATE])


@pytest.mark.parametrize("decodes_with", ["channel", "estimate"])
@pytest.mark.parametrize(
    "keys", [{"ir__receiver": KINDS[0], "ir__antenna_noise": "5 nW"}, {"ir__receiver": KINDS[1]}]
)
def test_the_samples_have_the_sinr_of_the_formulas(keys, decodes_with):
    blocks, split = 400, 0.25
    more = {"ir__decodes_with": decodes_with, "protocol__downlink_pilot_power": "5 dBm"}
    setup = scenario(**keys, **more, ir__split=split, waveform__every=1, blocks=blocks)
    log = simulate(setup, Constant(0.1, 0.5)).blocks
    samples = 944 * (split if "time" in keys["ir__receiver"] else 1)
    errors = np.log(log.measured_ir_sinr / log.ir_sinr)
    deviation = (2 / samples) ** 0.5  # of a ratio of two sums of that many powers
    assert abs(errors.mean()) < 4 * deviation / blocks**0.5
    assert errors.std() == pytest.approx(deviation, rel=0.25)


@pytest.mark.parametrize("kind", KINDS)
def test_the_theory_holds_in_an_ideal_run(kind):
    summary = run(kind, keep_log=False, protocol__ideal=True).summary
    for name, theory in summary["theory"].items():
        assert holds(summary["realized"][name], theory), name


def test_its_balance_is_its_net_harvest_less_its_pilots():
    realized = run(KINDS[1], blocks=2000).summary["realized"]
    expected = DATA_SHARE * realized["ir_harvested_w"]["mean"] - IR_PILOT_W
    assert realized["ir_balance_w"]["mean"] == pytest.approx(expected)


def test_a_missed_demand_is_noted():
    summary = simulate(scenario(KINDS[0], blocks=5000), Constant(0.1, 0.5, 0.9)).summary
    assert not summary["budgets"]["ir"]["harvest_met"]
    assert any("misses the IR's demand" in note for note in summary["notes"])


@pytest.mark.parametrize("kind", KINDS)
def test_act_is_told_what_the_log_holds(kind):
    acting = Acting()
    setup = scenario(kind, blocks=200, code__length="block", code__margins=False)
    log = simulate(setup, acting).blocks.iloc[:-1]
    for name in ("split", "ir_harvested_w", "ir_sinr", RATE, "secret_throughput_bps_hz"):
        assert [last[name] for last in acting.told[1:]] == pytest.approx(log[name].tolist()), name


@pytest.mark.parametrize(
    ("answer", "words"), [((0.1, 0.5), "power, alpha and split"), ((0.1, 0.5, 2), "split = 2")]
)
def test_an_answer_needs_a_valid_split(answer, words):
    with pytest.raises(InputError, match=words):
        simulate(scenario(KINDS[0], blocks=10), Constant(*answer))


def test_the_environment_has_a_split_only_where_it_is_chosen():
    chosen = swiptsim.make_env(scenario(KINDS[1]))
    chosen.reset(seed=1)
    *_, info = chosen.step((0.1, 0.5, 0.25))
    assert info["last"].split == 0.25
    fixed = swiptsim.make_env(scenario(KINDS[1], ir__split=0.5), reward=lambda block: 0.0)
    assert fixed.action_space.shape == (2,)


def test_the_optimal_policy_earns_the_environments_ceiling():
    setup = scenario(KINDS[1], protocol__ideal=True, blocks=100_000)
    log = simulate(setup, solved(setup)).blocks
    policy = solved(setup)
    earned = log[RATE] - policy.lam * log.power_w + policy.mu * log.harvested_w
    earned += policy.ir["mu"] * log.ir_harvested_w
    assert earned.mean() == pytest.approx(swiptsim.make_env(setup).ceiling, abs=4 * earned.sem())


def test_an_event_changes_a_fixed_split():
    events = [{"at": "50 ms", "set": {"ir.split": 0.1}}]
    log = run(KINDS[0], ir__split=0.4, events=events, blocks=100).blocks
    assert log.split.tolist() == [0.4] * 50 + [0.1] * 50


@pytest.mark.parametrize("keys", [{}, {"policy__scheme": "online"}], ids=["optimal", "online"])
def test_a_resumed_run_is_the_unbroken_one(keys, tmp_path):
    setup = scenario(KINDS[1], blocks=300, **keys)
    simulate(setup.replace({"blocks": 100}), solved(setup), out=tmp_path)
    resumed = simulate(setup, out=tmp_path, resume=True)
    assert resumed.blocks.equals(simulate(setup, solved(setup)).blocks)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_code_keeps_its_limits(kind):
    result = run(kind, code__length="block", ir__decodes_with="estimate", blocks=300_000)
    delivered = result.summary["realized"]["secret_throughput_bps_hz"]
    assert broken_limits(result) == []
    assert holds(delivered, result.summary["theory"]["secret_throughput_bps_hz"])
    assert delivered["mean"] > 0.75 * result.summary["realized"][RATE]["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_robust_scheme_keeps_its_demand_and_most_of_the_optimum(kind):
    keys = {"policy__objective": "outage", "blocks": 300_000}
    summary = run(kind, keep_log=False, policy__scheme="robust", **keys).summary
    optimum = solved(scenario(kind, **keys)).theory["outage"]
    assert holds(summary["realized"]["ir_harvested_w"], 8e-6)
    assert holds(summary["realized"]["outage"], summary["theory"]["outage"])
    assert summary["theory"]["outage"] < optimum + 0.05


@pytest.mark.slow
def test_the_online_scheme_learns_its_price():
    summary = run(KINDS[1], policy__scheme="online", protocol__ideal=True, keep_log=False).summary
    assert summary["realized"]["ir_harvested_w"]["mean"] == pytest.approx(8e-6, rel=0.03)
    assert summary["realized"][RATE]["mean"] == pytest.approx(summary["theory"][RATE], rel=0.01)
