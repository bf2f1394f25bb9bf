"""Key exchanges of the user's own."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swiptsim
from swiptsim import InputError, KeyExchange, SwiptsimWarning, simulate
from swiptsim.model.problem import protocol_of
from swiptsim.physics.key.own_exchange import checked_exchange
from swiptsim.policy.sampling.pilot_sample import pilot_sample

PAGE = (Path(__file__).parents[2] / "docs" / "key.md").read_text(encoding="utf-8")
MIXED = {
    "key.tones": 3,
    "protocol.pilot_every": 4,
    "ir.doppler": "10 Hz",
    "er.doppler": "10 Hz",
    "waveform.every": 50,
    "er.key_trials": 3,
    "er.correlation": 0.5,
}


def scenario(changes=None, blocks=300):
    return swiptsim.load_scenario(overrides={"blocks": blocks} | (changes or {}))


def mean(result, name):
    return result.summary["realized"][name]["mean"]


def near(chance, blocks):
    return pytest.approx(chance, abs=4 * (chance * (1 - chance) / blocks) ** 0.5)


class Steady:
    def decide(self, h, g):
        return 0.1, 0.5


class Acting:
    def act(self, seen):
        return (0.1 if seen.last and seen.last.key_ok else 0.05), 0.5


class Same(KeyExchange):
    pass


class Lossy(KeyExchange):
    """It loses the keys that begin with two zeros: 1 in 16."""

    def decode(self, received, u, settings):
        key = super().decode(received, u, settings)
        key[0, (key[:2] == 0).all(axis=0)] = 1
        return key


class Quiet(KeyExchange):
    def send(self, key, u, settings):
        return super().send(key, u, settings) / 2

    guess = KeyExchange.guess


@pytest.fixture(scope="module")
def example():
    names = {}
    (snippet,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(snippet, names)
    return names


def test_the_example_is_guessed_one_time_in_sixteen(example):
    result = example["result"]
    blocks = result.summary["blocks"]
    assert mean(result, "key_guessed") == near(1 / 16, blocks)
    assert mean(result, "key_cracked") == near(4 / 16, blocks)
    shares = [mean(result, name) for name in ("key_guessed", "key_cracked", "key_error")]
    assert " | ".join(f"{100 * share:.2f} %" for share in shares) in PAGE


def test_sixteen_trials_break_the_example(example):
    setup = scenario({"er.key_trials": 16}, 2000)
    result = simulate(setup, Steady(), key_exchange=example["AmplitudeTwist"]())
    assert mean(result, "key_cracked") > 0.98


def test_an_empty_subclass_is_the_papers_exchange():
    papers = simulate(scenario(MIXED), Steady())
    same = simulate(scenario(MIXED), Steady(), key_exchange=Same())
    pd.testing.assert_frame_equal(same.blocks, papers.blocks)
    assert same.summary["key_exchange"] == "Same"
    assert simulate(scenario(MIXED), Steady(), key_exchange=KeyExchange()).summary == papers.summary


def test_the_burst_length_plays_no_part():
    logs = [
        simulate(scenario(MIXED | {"engine.max_burst": n}), Acting(), key_exchange=Lossy()).blocks
        for n in (1, 7, 8192)
    ]
    pd.testing.assert_frame_equal(logs[0], logs[1])
    pd.testing.assert_frame_equal(logs[0], logs[2])


def test_each_node_gets_what_it_knows_and_cannot_spoil_it():
    got = {}

    class Spy(KeyExchange):
        def send(self, key, u, settings):
            got["tx"] = u[0, -1]
            symbols = super().send(key, u, settings)
            key[:] = u[:] = 0
            return symbols

        def decode(self, received, u, settings):
            got["ir"] = u[0, -1]
            u[:] = 0
            return super().decode(received, u, settings)

        def guess(self, overheard, v, hint, settings):
            got["er"] = v[0, -1]
            assert hint.shape == v.shape == (2, overheard.shape[1])
            return super().guess(overheard, v, hint, settings)

    setup = scenario({"key.tones": 2})
    log = simulate(setup, Steady(), key_exchange=Spy()).blocks
    pd.testing.assert_frame_equal(log, simulate(setup, Steady()).blocks)
    last = log.iloc[-1]
    assert abs(got["tx"]) ** 2 == pytest.approx(last.h_est, rel=1e-9)
    assert abs(got["er"]) ** 2 == pytest.approx(last.g, rel=1e-9)
    assert got["ir"] != got["tx"]
    assert got["ir"] == pytest.approx(got["tx"], rel=0.2)


def test_weaker_symbols_cost_less_power():
    papers = simulate(scenario(), Steady())
    quiet = simulate(scenario(), Steady(), key_exchange=Quiet())
    setup = scenario()
    saved = 0.75 * setup.key.power * setup.key.symbols / setup.frame().symbols
    gap = mean(papers, "net_tx_power_w") - mean(quiet, "net_tx_power_w")
    assert gap == pytest.approx(saved, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "spoil", "reason"),
    [
        ("send", lambda x: x[1:], "shape"),
        ("send", lambda x: x * 1.01, "above key.power"),
        ("send", lambda x: x * np.nan, "not finite"),
        ("send", lambda x: None, "array of numbers"),
        ("decode", lambda x: x[:, 0], "shape"),
        ("decode", lambda x: x + 4, "from 0 to 3"),
        ("decode", lambda x: x + 0.5, "whole numbers"),
        ("guess", lambda x: x - 4, "from 0 to 3"),
        ("guess", lambda x: x + 1j, "whole numbers"),
        ("rank", lambda x: np.vstack([x, x]), "count, symbols, blocks"),
    ],
)
def test_bad_answers_are_refused(method, spoil, reason):
    methods = {"guess": KeyExchange.guess, "rank": KeyExchange.rank}
    methods[method] = lambda *known: spoil(getattr(KeyExchange, method)(*known))
    exchange = type("Bad", (KeyExchange,), methods)()
    with pytest.raises(InputError, match=f"Bad.{method} .*{reason}"):
        simulate(scenario({"er.key_trials": 2}), Steady(), key_exchange=exchange)


class NewSend(KeyExchange):
    def send(self, key, u, settings):
        return super().send(key[::-1], u, settings)


class Quieter(Quiet):
    def send(self, key, u, settings):
        return super().send(key, u, settings) / 2


class TooFew(KeyExchange):
    def decode(self, received):
        return received


@pytest.mark.parametrize(
    ("exchange", "changes", "reason"),
    [
        (Same, {}, r"as in Same\(\)"),
        ("paper", {}, "subclass of swiptsim.KeyExchange"),
        (TooFew(), {}, r"must take \(self, received, u, settings\)"),
        (NewSend(), {}, "keeps KeyExchange.guess"),
        (Quieter(), {}, "keeps Quiet.guess"),
        (Quiet(), {"er.key_trials": 2}, "keeps KeyExchange.rank"),
        (Quiet(), {"events": [{"at": "0.1 s", "set": {"er.key_trials": 2}}]}, "event at .*rank"),
    ],
)
def test_mistakes_are_refused_before_the_run(exchange, changes, reason):
    with pytest.raises(InputError, match=reason):
        swiptsim.Simulation(scenario(changes), Steady(), key_exchange=exchange)


def test_trials_cannot_begin_without_a_ranking():
    sim = swiptsim.Simulation(scenario(), Steady(), key_exchange=Quiet())
    with pytest.raises(InputError, match="override rank"):
        sim.set("er.key_trials", 2)


def test_mixing_blocks_is_warned_of():
    class Mixing(KeyExchange):
        def send(self, key, u, settings):
            return super().send(key, u, settings) / key.shape[1]

        guess = KeyExchange.guess

    with pytest.warns(SwiptsimWarning, match="Mixing.send answers differently"):
        simulate(scenario(), Steady(), key_exchange=Mixing())


def test_the_ideal_protocol_uses_it_only_if_keys_are_sent():
    ideal = {"protocol.ideal": True}
    with pytest.warns(SwiptsimWarning, match="Lossy has no effect"):
        idle = simulate(scenario(ideal), Steady(), key_exchange=Lossy())
    assert "no effect" in idle.summary["notes"][-1]
    used = simulate(scenario(ideal | {"waveform.every": 500}, 4000), key_exchange=Lossy())
    assert mean(used, "key_error") == near(1 / 16, 4000)
    assert "even without noise" in used.summary["notes"][0]


@pytest.mark.slow
def test_a_code_counts_on_the_given_exchange():
    """Wrong keys are commoner than the failures allowed, so the paper's margins would not do."""
    setup = scenario({"code.max_failure": 0.02, "key.tones": 2}, 20_000)
    result = simulate(setup, key_exchange=Lossy())
    assert mean(result, "key_error") > 0.05
    assert mean(result, "decoding_failure") < 0.025
    theory = result.summary["theory"]
    assert mean(result, "decoding_failure") == near(theory["decoding_failure"], 20_000)
    throughput = result.summary["realized"]["secret_throughput_bps_hz"]
    reach = throughput["high"] - throughput["low"]
    assert theory["secret_throughput_bps_hz"] == pytest.approx(throughput["mean"], abs=reach)


@pytest.mark.slow
def test_a_robust_run_says_what_its_theory_assumes():
    result = simulate(scenario({"policy.scheme": "robust"}, 20_000), key_exchange=Lossy())
    notes = " ".join(result.summary["notes"])
    assert "assume the paper's key errors, not those of Lossy" in notes
    assert "the key is sent by Lossy" in notes


def test_a_run_resumes_only_with_its_own_exchange(tmp_path):
    simulate(scenario(), Steady(), key_exchange=Quiet(), out=tmp_path / "own")
    simulate(scenario(), Steady(), out=tmp_path / "papers")
    longer = scenario(blocks=600)
    for folder, other in [("own", None), ("own", Same()), ("papers", Same())]:
        with pytest.raises(InputError, match="another key exchange"):
            simulate(longer, Steady(), key_exchange=other, out=tmp_path / folder, resume=True)
    resumed = simulate(longer, Steady(), key_exchange=Quiet(), out=tmp_path / "own", resume=True)
    assert resumed.summary == simulate(longer, Steady(), key_exchange=Quiet()).summary
    assert swiptsim.load_run(tmp_path / "own").summary["key_exchange"] == "Quiet"


def test_the_environment_uses_it():
    pytest.importorskip("gymnasium")
    env = swiptsim.make_env(scenario(), reward=lambda block: block.key_ok, key_exchange=Lossy())
    env.reset(seed=scenario().seed)
    rewards = [env.step((0.1, 0.5))[1] for _ in range(300)]
    assert rewards == simulate(scenario(), Steady(), key_exchange=Lossy()).blocks.key_ok.tolist()
    assert sum(rewards) < 295
    with pytest.warns(SwiptsimWarning, match="no effect"):
        swiptsim.make_env(scenario({"protocol.ideal": True}), key_exchange=Lossy())


def test_sampled_key_errors_are_those_of_a_run(example):
    """Here they hang on both ends' estimates, as a code's margins must know."""
    setup = scenario({"protocol.downlink_pilot_power": "-10 dBm"}, 40_000)
    exchange = example["AmplitudeTwist"]()
    sample = pilot_sample(protocol_of(setup, checked_exchange(exchange)), range(1), 2**18, 0)
    sampled = sample.weight @ ~sample.key_ok
    assert sampled > 0.05
    result = simulate(setup, Steady(), key_exchange=exchange)
    assert mean(result, "key_error") == near(sampled, 40_000)
