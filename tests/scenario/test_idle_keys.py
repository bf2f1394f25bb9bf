"""However a user changes keys, those without effect are pointed out, and only those."""

import warnings

import pytest

import swiptsim
from swiptsim import SwiptsimWarning, load_scenario

IDLE_ALPHA = "policy.alpha: no effect with the optimal scheme"
IDLE_ANGLE = "er.angle: no effect with one antenna"
IDLE_TONES = "key.tones: no effect with a scheme without AN"
TURN = [{"at": "5 ms", "set": {"er.angle": "10 deg"}}]


def short(keys=None):
    return load_scenario(overrides={"blocks": 20} | (keys or {}))


def idle_warnings(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SwiptsimWarning)
        function(*arguments, **options)
    return [str(each.message) for each in caught if "no effect" in str(each.message)]


@pytest.mark.parametrize(
    "changes",
    [
        {"policy.alpha": 0.3},
        {"protocol": {"ideal": True, "pilot_every": 2}},
        {"code.margins": False, "code.max_leakage": 0.01},
        {"ers.a.angle": "10 deg", "er.collude": True},
    ],
)
def test_replace_warns_as_loading_does(changes):
    expected = idle_warnings(short, changes)
    assert expected
    assert idle_warnings(short().replace, changes) == expected


@pytest.mark.parametrize(
    ("before", "changes", "expected"),
    [
        ({"key.tones": 2}, {"policy.scheme": "no-an"}, [IDLE_TONES]),
        ({"policy.alpha": 0.3}, {"policy.alpha": 0.2}, [IDLE_ALPHA]),
        ({"policy.alpha": 0.3}, {"seed": 2}, []),
        ({"policy.alpha": 0.3}, {"policy.alpha": 0.3}, []),
        ({}, {"policy.alpha": 0.3, "policy.scheme": "fixed-alpha"}, []),
    ],
    ids=["made idle", "set idly", "old", "set again", "in use"],
)
def test_replace_warns_only_of_what_the_change_did(before, changes, expected):
    assert idle_warnings(short(before).replace, changes) == expected


def test_the_warning_names_the_users_line():
    with pytest.warns(SwiptsimWarning) as caught:
        short().replace({"policy.alpha": 0.3})
    assert caught[0].filename == __file__


def test_swiptsims_own_variants_are_silent():
    setup = short({"protocol.uplink_pilot_power": "0 dBm"})
    assert not idle_warnings(setup.with_all_ers, {"angle": "10 deg"})
    assert not idle_warnings(swiptsim.validate, setup)


def test_a_change_in_mid_run_warns():
    assert idle_warnings(swiptsim.Simulation(short()).set, "er.angle", "10 deg") == [IDLE_ANGLE]


def test_an_event_warns_when_it_is_loaded():
    assert idle_warnings(short, {"events": TURN}) == [IDLE_ANGLE]


def test_an_event_warns_when_it_happens():
    assert idle_warnings(swiptsim.simulate, short().replace({"events": TURN})) == [IDLE_ANGLE]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("schemes", "expected"),
    [(["no-an", "fixed-alpha:0"], [IDLE_TONES]), (["no-an", "optimal"], [])],
)
def test_a_study_warns_of_a_key_that_none_of_its_schemes_uses(schemes, expected):
    setup = short({"key.tones": 2})
    vary = {"policy.scheme": [name.partition(":")[0] for name in schemes], "policy.alpha": [0]}
    swept = idle_warnings(swiptsim.sweep, setup, vary, theory_only=True, workers=1)
    assert [text for text in swept if text.startswith("key.")] == expected
    assert idle_warnings(swiptsim.compare, setup, {name: name for name in schemes}) == expected
    assert idle_warnings(swiptsim.region, setup, 2, schemes) == expected


@pytest.mark.sampled
@pytest.mark.parametrize("study", ["compare --set blocks=100", "region --points 2"])
def test_alpha_is_not_idle_if_a_scheme_of_the_study_reads_it(cli, study):
    line = f"{study} --set policy.alpha=0.3 --schemes optimal"
    assert "no effect" not in cli(f"{line},fixed-alpha").err
    assert "policy.alpha: no effect" in cli(f"{line},no-an").err
