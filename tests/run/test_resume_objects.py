"""Runs, sweeps and solved policies go on only with the user's objects that they were begun with."""

import enum
import json
import logging
import math
import random
import shutil
import threading
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from swiptsim import (
    InputError,
    KeyExchange,
    SwiptsimWarning,
    compare,
    load_policy,
    simulate,
    solve,
    sweep,
    validate,
)
from swiptsim.sealed import seal, unseal
from tests.reference import scenario

SAMPLE = Path(__file__).parents[1] / "data" / "answer-sheets.json"
KEYS = {"tx__antennas": 2, "tx__beams": "shared", "er__key_trials": 2}
KEYS |= {"battery": {"capacity": "1 uJ", "load": "5 uW"}}
ROUNDING = 1 + 2e-7  # as by another processor, in single precision
VARY = {"seed": [1, 2]}


class Knob:
    def __init__(self, knob=1.0):
        self.knob = knob


class Level(Knob):
    def decide(self, h, g):
        return 0.1 * self.knob, 0.5


class Threshold(Knob):
    def decide(self, h, g):
        return 0.1 * (h > 1e-4 * self.knob), 0.5


class OnNumbers(Knob):
    def decide(self, h, g):
        return 0.1, math.exp(-self.knob * h / g)


class Thrifty(Knob):
    def act(self, seen):
        return (0.3 if seen.battery_j < 3e-7 * self.knob else 0.05), 0.5


class Reacting(Knob):
    def act(self, seen):
        return 0.1, (0.5 * self.knob if seen.last and seen.last.outage else 0.1)


class Design(Knob):
    def beams(self, u, v):
        return 0.2 * u.conj() / np.linalg.norm(u), 0.1 * self.knob * v.conj() / np.linalg.norm(v)


class Leaning(Knob):
    def aim(self, u, v):
        return u.conj() + self.knob * v[:, 0].conj(), None


class Quiet(Knob, KeyExchange):
    def send(self, key, u, settings):
        return super().send(key, u, settings) * self.knob / 2

    guess = KeyExchange.guess
    rank = KeyExchange.rank


class Turned(Knob, KeyExchange):
    def decode(self, received, u, settings):
        return super().decode(received * np.exp(0.3j * self.knob), u, settings)


def with_metric(function):
    return {"policy": Level(), "metrics": {"own": function}}


# By name, the arguments of `simulate` for a value of some parameter.
OBJECTS = {
    "decide": lambda knob: {"policy": Level(knob)},
    "threshold": lambda knob: {"policy": Threshold(knob)},
    "decide on numbers": lambda knob: {"policy": OnNumbers(knob)},
    "act on the battery": lambda knob: {"policy": Thrifty(knob)},
    "act on the outcome": lambda knob: {"policy": Reacting(knob)},
    "design": lambda knob: {"policy": Design(knob)},
    "beams": lambda knob: {"policy": Level(), "beams": Leaning(knob)},
    "sending a key": lambda knob: {"policy": Level(), "key_exchange": Quiet(knob)},
    "decoding a key": lambda knob: {"policy": Level(), "key_exchange": Turned(knob)},
    "share": lambda knob: with_metric(lambda log: log.power_w > 0.1 * knob),
    "small offset": lambda knob: with_metric(lambda log: log.harvested_w - 5e-6 * knob),
    "ratio": lambda knob: with_metric(lambda log: (log.h, log.power_w + knob)),
}


def run(folder, blocks, keys=KEYS, **objects):
    return simulate(scenario(blocks=blocks, **keys), out=folder, resume=True, **objects)


def run_sweep(folder, policy=None, vary=VARY, **objects):
    setup = scenario(blocks=10, policy__scheme="no-an", **KEYS)
    policies = {"mine": policy} if policy else {}
    return sweep(setup, vary, policies=policies, out=folder, resume=True, workers=1, **objects)


def unchecked(resume):
    """The warnings that something could not be checked."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        resume()
    return [str(each.message) for each in caught if "unchecked" in str(each.message)]


def drop_sheets(path):
    """As an earlier release wrote it."""
    document = unseal(path, "file", "")
    for key in ("answer_sheets", "beams_sheet", "checksum"):
        document.get("state", {}).pop(key, None)
        document.pop(key, None)
    path.write_text(json.dumps(seal(document)))


@pytest.mark.sampled
@pytest.mark.parametrize("name", OBJECTS)
def test_a_run_refuses_other_parameters_and_then_resumes_with_its_own(tmp_path, name):
    run(tmp_path, 10, **OBJECTS[name](1.0))
    with pytest.raises(InputError, match="other answers"):
        run(tmp_path, 20, **OBJECTS[name](1.1))
    assert not unchecked(lambda: run(tmp_path, 15, **OBJECTS[name](1.0)))
    resumed = run(tmp_path, 20, **OBJECTS[name](1.0))
    assert resumed.blocks.equals(simulate(resumed.scenario, **OBJECTS[name](1.0)).blocks)


@pytest.mark.sampled
@pytest.mark.parametrize("name", OBJECTS)
def test_another_machines_rounding_is_no_change(tmp_path, name):
    run(tmp_path, 10, **OBJECTS[name](1.0))
    assert not unchecked(lambda: run(tmp_path, 20, **OBJECTS[name](ROUNDING)))


@pytest.mark.sampled
@pytest.mark.parametrize("name", OBJECTS)
def test_stored_answers_still_hold(tmp_path, name):
    """The sample is never regenerated: with other fixed blocks, users' folders would not resume."""
    run(tmp_path, 10, **OBJECTS[name](1.0))
    now = json.loads((tmp_path / "checkpoint.json").read_text())["state"]["answer_sheets"]
    stored = json.loads(SAMPLE.read_text())[name]
    answers = {key: sheet["answers"] for key, sheet in now.items()}
    assert answers == {key: pytest.approx(each, rel=1e-5, abs=1e-5) for key, each in stored.items()}


@pytest.mark.sampled
@pytest.mark.parametrize("name", OBJECTS)
def test_a_sweep_refuses_other_parameters_and_then_resumes_with_its_own(tmp_path, name):
    whole = run_sweep(tmp_path, **OBJECTS[name](1.0))
    (tmp_path / "rows" / "run-3-0.json").unlink()
    with pytest.raises(InputError, match="other answers"):
        run_sweep(tmp_path, **OBJECTS[name](1.1))
    assert not unchecked(lambda: run_sweep(tmp_path, **OBJECTS[name](1.0)))
    assert run_sweep(tmp_path, **OBJECTS[name](1.0)).equals(whole)


@pytest.mark.slow
def test_beams_among_a_sweeps_policies_are_told_apart_though_it_starts_with_one_antenna(tmp_path):
    vary = {"tx.antennas": [1, 2]}
    run_sweep(tmp_path, Leaning(1.0), vary)
    with pytest.raises(InputError, match=r"'mine' \(other answers"):
        run_sweep(tmp_path, Leaning(1.1), vary)


def test_another_class_is_refused_even_with_the_same_answers(tmp_path):
    class Twin(Level):
        pass

    run(tmp_path / "run", 10, policy=Level())
    run_sweep(tmp_path / "sweep", Level())
    with pytest.raises(InputError, match="once Level, now Twin"):
        run(tmp_path / "run", 20, policy=Twin())
    with pytest.raises(InputError, match="once Level, now Twin"):
        run_sweep(tmp_path / "sweep", Twin())


def test_the_phases_and_bases_of_beams_are_no_change(tmp_path):
    class Rotated(Knob):
        def aim(self, u, v):
            cos, sin = np.cos(self.knob), np.sin(self.knob)
            an = np.stack([u, v[:, 0]], axis=-1) @ [[cos, sin], [-sin, cos]]
            return u.conj() * np.exp(1j * self.knob), an

    keys = {"tx__antennas": 3}
    run(tmp_path, 10, keys, policy=Level(), beams=Rotated(1))
    assert not unchecked(lambda: run(tmp_path, 20, keys, policy=Level(), beams=Rotated(2)))


KINDS = {
    "a mean": lambda log: log.power_w,
    "a share": lambda log: log.outage,
    "a ratio": lambda log: (log.power_w, log.alpha),
}


@pytest.mark.sampled
@pytest.mark.parametrize(("before", "now"), [(a, b) for a in KINDS for b in KINDS if a != b])
def test_a_metric_of_another_kind_is_refused(tmp_path, before, now):
    run(tmp_path, 10, **with_metric(KINDS[before]))
    with pytest.raises(InputError, match=rf"'own' \(once {before}, now {now}\)"):
        run(tmp_path, 20, **with_metric(KINDS[now]))


@pytest.mark.parametrize(("before", "now"), [("a mean", "a ratio"), ("a ratio", "a mean")])
def test_it_is_refused_in_a_folder_without_a_record_too(tmp_path, before, now):
    run(tmp_path, 10, **with_metric(KINDS[before]))
    drop_sheets(tmp_path / "checkpoint.json")
    with pytest.raises(InputError, match="'own' has changed between a mean and a ratio"):
        run(tmp_path, 20, **with_metric(KINDS[now]))


@pytest.mark.parametrize(
    "keys",
    [
        lambda knob: {"er__fading": stats.gamma(2 * knob)},
        lambda knob: {"harvester__model": lambda watts: knob * watts / 2},
    ],
)
def test_another_law_or_harvester_is_refused(tmp_path, keys):
    run(tmp_path, 10, keys(1.0), policy=Level())
    with pytest.raises(InputError, match=r"(fading|model) changed"):
        run(tmp_path, 20, keys(1.1), policy=Level())


def test_a_run_without_a_record_warns_once_and_has_one_from_then_on(tmp_path):
    run(tmp_path, 10, policy=Level())
    drop_sheets(tmp_path / "checkpoint.json")
    (warning,) = unchecked(lambda: run(tmp_path, 20, policy=Level()))
    assert "no record of the policy" in warning
    with pytest.raises(InputError, match="other answers"):
        run(tmp_path, 30, policy=Level(1.1))


def test_a_sweep_without_a_record_warns(tmp_path):
    run_sweep(tmp_path, Level())
    drop_sheets(tmp_path / "sweep.json")
    (warning,) = unchecked(lambda: run_sweep(tmp_path, Level()))
    assert "no record of the policy 'mine'" in warning


class Random:
    def __init__(self):
        self.rng = np.random.default_rng()

    def decide(self, h, g):
        return 0.1, self.rng.random(len(h))


class LateLearner:
    power = 0.1

    def act(self, seen):
        if seen.block == 300:
            self.power = 0.05
        return self.power, 0.5


class Locked(Level):
    def __init__(self):
        self.knob = 1.0
        self.lock = threading.Lock()


@pytest.mark.sampled
@pytest.mark.parametrize("kind", [Random, LateLearner, Locked])
@pytest.mark.parametrize("is_fresh", [True, False])
def test_what_cannot_be_checked_resumes_with_a_warning(tmp_path, kind, is_fresh):
    run(tmp_path, 310, policy=(used := kind()))
    (warning,) = unchecked(lambda: run(tmp_path, 320, policy=kind() if is_fresh else used))
    assert "random or learned" in warning


@pytest.mark.slow
def test_a_sweep_of_a_random_policy_resumes_with_a_warning(tmp_path):
    run_sweep(tmp_path, Random())
    (warning,) = unchecked(lambda: run_sweep(tmp_path, Random()))
    assert "'mine' are random or learned" in warning


# Each defines `draw`, with its state in another place that a copy of the object would share.
SHARED_STATE = {
    "a global": "rng = np.random.default_rng(1)\ndef draw(): return rng.random()",
    "a global number": "n = 0\ndef draw():\n global n\n n += 1\n return 1 / n",
    "a closure": "draw = (lambda rng: lambda: rng.random())(np.random.default_rng(1))",
    "a default": "def draw(rng=np.random.default_rng(1)): return rng.random()",
    "a class": "class C:\n n = 0\ndef draw():\n C.n += 1\n return 1 / C.n",
    "a module": "own.rng = np.random.default_rng(1)\ndef draw(): return own.rng.random()",
    "a bound method": "draw = np.random.default_rng(1).random",
    "a built-in method": "draw = random.Random(1).random",
    "a partial": "draw = partial(np.random.Generator.random, np.random.default_rng(1))",
    "NumPy": "np.random.seed(1)\ndef draw(): return np.random.random()",
    "Python": "random.seed(1)\ndef draw(): return random.random()",
}


@pytest.mark.sampled
@pytest.mark.parametrize("place", SHARED_STATE)
def test_asking_changes_no_result(tmp_path, place):
    def powers(out):
        script = {"np": np, "random": random, "partial": partial, "own": ModuleType("own")}
        script["__name__"] = "script"
        policy = "class Mine:\n def act(self, seen): return 0.1 * draw(), 0.5"
        exec(f"{SHARED_STATE[place]}\n{policy}", script)
        result = simulate(scenario(blocks=10), script["Mine"](), out=out)
        return [*result.blocks.power_w, script["draw"]()]

    assert powers(tmp_path) == powers(None)


def test_asking_leaves_no_trace_in_the_object_or_on_the_screen(tmp_path, capsys):
    class Talking:
        def act(self, seen):
            print(seen.block)
            self.note(seen.block)
            return 0.1, 0.5

    blocks = []
    policy = Talking()
    policy.note = blocks.append
    run(tmp_path, 3, policy=policy)
    assert blocks == [0, 1, 2]
    assert capsys.readouterr().out.split() == ["0", "1", "2"]


def test_a_policy_that_uses_libraries_is_still_checked(tmp_path):
    class Mode(enum.Enum):
        LOUD = 0.1

    @dataclass(frozen=True)
    class Mine:
        mode: Mode = Mode.LOUD
        law = stats.expon(scale=1e-4)

        @property
        def power(self):
            logging.getLogger("mine").debug("asked")
            return self.mode.value

        def decide(self, h, g):
            return self.power, np.clip(self.law.cdf(g), 0, stats.norm.cdf(math.pi))

    run(tmp_path, 10, policy=Mine())
    assert not unchecked(lambda: run(tmp_path, 20, policy=Mine()))


def test_act_is_asked_with_all_that_it_may_read(tmp_path):
    def act(seen):
        harvest = seen.last.ers["far"]["harvested_w"] if seen.last else 0
        return 0.1 * (seen.ers["near"].g > harvest), 1 / (1 + seen.queue_bits + seen.pilot_age)

    keys = {"ers__near__distance": "1 m", "ers__far__distance": "3 m"}
    keys |= {"traffic": {"arrival_rate": "2000 Hz", "packet_bits": 4000}}
    run(tmp_path, 10, keys, policy=SimpleNamespace(act=act))
    assert not unchecked(lambda: run(tmp_path, 20, keys, policy=SimpleNamespace(act=act)))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """The set-up, and the file of its policy for Leaning(1)."""
    setup = scenario(blocks=10, tx__antennas=2, policy__scheme="no-an")
    path = tmp_path_factory.mktemp("solved") / "policy.json"
    solve(setup, beams=Leaning(1.0)).save(path)
    return setup, path


USES = {
    "simulate": lambda setup, policy, beams: simulate(setup, policy, beams=beams),
    "validate": lambda setup, policy, beams: validate(setup, policy, beams=beams),
    "compare": lambda setup, policy, beams: compare(setup, {"a": policy, "b": None}, beams=beams),
    "theory": lambda setup, policy, beams: sweep(
        setup, VARY, policies={"a": policy}, beams=beams, theory_only=True, workers=1
    ),
}


@pytest.mark.parametrize("use", USES)
def test_a_policy_refuses_beams_with_other_parameters(solved, use):
    setup, path = solved
    with pytest.raises(InputError, match="for Leaning with other parameters"):
        USES[use](setup, load_policy(path), Leaning(1.1))


def test_a_policy_knows_its_beams_in_another_set_up(solved):
    setup, path = solved
    moved = setup.replace({"er.distance": "5 m", "tx.antennas": 3})
    assert not unchecked(lambda: simulate(moved, load_policy(path), beams=Leaning(ROUNDING)))


@pytest.mark.parametrize(
    "keys",
    [
        {"er__known_by": "statistics"},
        pytest.param({"er__count": 2, "er__antennas": 2}, marks=pytest.mark.slow),
    ],
)
def test_a_policy_tells_its_beams_from_others_whatever_the_ers(keys):
    class Tilted(Knob):
        def aim(self, u, v):
            return u.conj() * [1, self.knob] + (0 if v is None else v.sum(axis=1).conj()), None

    setup = scenario(blocks=10, tx__antennas=2, tx__beams="shared", policy__scheme="no-an", **keys)
    policy = solve(setup, beams=Tilted(1.0))
    assert not unchecked(lambda: simulate(setup, policy, beams=Tilted(1.0)))
    with pytest.raises(InputError, match="other parameters"):
        simulate(setup, policy, beams=Tilted(1.1))


def test_a_policy_without_a_record_of_its_beams_warns(solved, tmp_path):
    setup, path = solved
    drop_sheets(older := Path(shutil.copy(path, tmp_path)))
    with pytest.warns(SwiptsimWarning, match="no record of how Leaning aimed"):
        simulate(setup, load_policy(older), beams=Leaning(1.0))
