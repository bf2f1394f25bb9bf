"""The ERs' names, and when two scenarios are the same."""

import pickle
import unicodedata
import warnings

import numpy as np
import pytest
import scipy.stats

from swiptsim import InputError, Simulation, SwiptsimWarning, load_scenario, simulate
from tests.reference import scenario


class Reader:
    """A policy that looks its ER up as the user spelt it."""

    def __init__(self, name):
        self.name = name
        self.gains = []

    def act(self, seen):
        assert seen.ers[self.name].g > 0
        if seen.last:
            self.gains.append(seen.last.ers[self.name]["g"])
        return 0.05, 0.5


@pytest.mark.parametrize("text", ["[ers.Desk]", '[[events]]\nat = 0\nset = {"ERS.Desk.m" = 1}'])
def test_a_respelt_name_warns_with_both_spellings(text, tmp_path):
    path = tmp_path / "named.toml"
    path.write_text(text.replace("at = 0", 'at = "0 s"'))
    with pytest.warns(SwiptsimWarning, match="Desk is named desk"):
        load_scenario(path, {"er.fading": "nakagami", "er.m": 2, "ers.desk": {}})


@pytest.mark.parametrize(
    "name", ["Front-Desk", "मेज़", "โต๊ะ", "cafe\u0301", "İzmir", "می\u200cز", "桌"]
)
def test_a_name_in_any_script_is_found_as_it_was_written(name, tmp_path):
    setup = load_scenario(overrides={"blocks": 3, f"ers.{name}.distance": "3 m"})
    assert setup.ers[name].distance == setup.value_of(f"ers.{name}.distance") == 3
    reader = Reader(name)
    log = simulate(setup, reader, out=tmp_path / "run").blocks
    assert reader.gains == pytest.approx(log[f"ers.{setup.er_names[0]}.g"][:-1].tolist())
    assert load_scenario(tmp_path / "run" / "scenario.toml") == setup


def test_both_forms_of_an_accent_are_one_er_without_a_warning():
    with warnings.catch_warnings(action="error"):
        setup = scenario(ers={"caf\xe9": {}}).replace({"ers.cafe\u0301.distance": 3})
    assert setup.er_names == ["caf\xe9"]


def test_a_name_of_letters_alone_keeps_the_characters_that_seed_its_draws():
    letters = unicodedata.normalize("NFD", "책상")
    assert scenario(ers={letters: {}}).er_names == [letters]
    with pytest.warns(SwiptsimWarning, match="two ERs"):
        scenario(ers={letters: {}, "책상": {}})


@pytest.mark.parametrize("name", ["a b", "a/b", "\u0301", "x" * 33])
def test_what_is_no_word_cannot_name_an_er(name):
    with pytest.raises(InputError, match="cannot name an ER"):
        scenario(ers={name: {}})


def test_an_unknown_name_is_answered_with_the_known_ones():
    with pytest.raises(KeyError, match="desk"):
        scenario(ers={"desk": {}}).ers["door"]


def test_equal_scenarios_are_one_key():
    events = [{"at": "1 s", "set": {"er.distance": "3 m"}}]
    keys = {"events": events, "ers": {"a": {}}, "ir__fading": scipy.stats.gamma(2)}
    setup = scenario(er__distance="1 m", **keys)
    same = scenario(er__distance="100 cm", **keys)
    assert len({setup, same, pickle.loads(pickle.dumps(setup))}) == 1
    assert setup != setup.replace({"events": []})


def test_the_order_of_the_ers_and_their_own_keys_tell_scenarios_apart():
    tables = [{"a": {}, "b": {}}, {"b": {}, "a": {}}, {"a": {"distance": "2 m"}, "b": {}}]
    assert len({scenario(ers=ers) for ers in tables}) == len(tables)


@pytest.mark.parametrize("whole", [np.int8, np.uint8, np.int64, np.uint64])
def test_numpys_integers_are_whole_numbers(whole):
    keys = {"blocks": 5, "seed": 7, "er.count": 2, "er.distance": 3, "key.bits": 64}
    setup = load_scenario(overrides={key: whole(value) for key, value in keys.items()})
    assert setup == load_scenario(overrides=keys)
    simulation = Simulation(setup, Reader(whole(2)))
    simulation.set("er.key_trials", whole(4))
    assert simulation.run().changes["er.key_trials"].tolist() == [4]


def test_results_take_an_ers_name_as_it_was_written():
    result = simulate(load_scenario(overrides={"ers.Desk.distance": "2 m", "blocks": 10}))
    assert result.summary["ers"]["Desk"] is result.summary["ers"]["desk"]
    assert result.policy.ers["Desk"] is result.policy.ers["desk"]
