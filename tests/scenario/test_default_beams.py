"""Where `tx.beams` is not given, the best kind that serves is taken, and named."""

import warnings

import pytest

import swiptsim
from swiptsim import InputError, SwiptsimWarning, load_scenario
from tests.reference import solved

ARRAY = {"tx.antennas": 4, "blocks": 200}
TWO_ERS = ARRAY | {"er.count": 2}
HARVESTING_IR = ARRAY | {"ir.receiver": "time-switching", "ir.min_harvest": "1 uW"}


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        (TWO_ERS, "shared"),
        (HARVESTING_IR, "shared"),
        (ARRAY | {"policy.knows_er": "statistics"}, "shared"),
        (ARRAY | {"tx.modulation": "qpsk"}, "shared"),
        (ARRAY | {"policy.scheme": "online"}, "shared"),
        (ARRAY | {"policy.scheme": "no-cancel"}, "null-space"),
        (TWO_ERS | {"ir.cancels_an": False}, "null-space"),
        (TWO_ERS | {"ir.cancels_an": False, "ers.2.known_by": "statistics"}, "shared"),
    ],
)
def test_the_kind_is_taken_and_named(keys, kind):
    for make in (lambda: load_scenario(overrides=keys), lambda: load_scenario().replace(keys)):
        with pytest.warns(SwiptsimWarning, match=f'tx.beams: taken as "{kind}"'):
            assert make().tx.beams == kind


@pytest.mark.parametrize("keys", [ARRAY, ARRAY | {"ir.cancels_an": False}, {"er.count": 2}])
def test_a_scenario_that_optimal_beams_serve_keeps_them_in_silence(keys):
    with warnings.catch_warnings(action="error"):
        setup = load_scenario(overrides=keys)
    assert setup == load_scenario(overrides=keys | {"tx.beams": "optimal"})


def test_beams_that_were_given_are_never_exchanged():
    with pytest.raises(InputError, match="does not combine"):
        load_scenario(overrides=ARRAY | {"tx.beams": "optimal"}).replace({"er.count": 2})


def test_a_change_chooses_anew_and_leaves_the_original_alone(tmp_path):
    (path := tmp_path / "s.toml").write_text(load_scenario(overrides=TWO_ERS).to_toml())
    two = load_scenario(path)
    assert two.replace({"er.count": 1}).tx.beams == "optimal"
    assert two.replace({"tx.antennas": 2}).tx.beams == "shared"
    assert two.tx.beams == "shared"


def test_a_lower_demand_within_a_study_keeps_the_beams():
    assert load_scenario(overrides=HARVESTING_IR).with_demand(0.0).beams == "shared"


def test_an_event_keeps_the_beams():
    events = [{"at": "0.1 s", "set": {"ir.cancels_an": False}}]
    log = swiptsim.simulate(load_scenario(overrides=TWO_ERS | {"events": events})).blocks
    assert (log.h_an == log.h_message).all()


def test_an_event_that_would_need_other_beams_is_refused():
    events = [{"at": "0.1 s", "set": {"policy.scheme": "no-cancel"}, "resolve": True}]
    with pytest.raises(InputError, match=r"event at 0\.1 s: .*use tx\.beams"):
        load_scenario(overrides=ARRAY | {"events": events})


def test_a_policy_records_the_kind_and_fits_the_scenario_that_names_it():
    policy = solved(load_scenario(overrides=TWO_ERS))
    assert policy.solved_for["tx.beams"] == "shared"
    assert not policy.differences(load_scenario(overrides=TWO_ERS | {"tx.beams": "shared"}))


def test_a_stored_run_opens_and_resumes_with_its_beams_only(tmp_path):
    setup = load_scenario(overrides=TWO_ERS)
    swiptsim.simulate(setup, solved(setup), out=tmp_path)
    assert swiptsim.load_run(tmp_path).scenario.beams == "shared"
    longer = setup.replace({"blocks": 300})
    with pytest.raises(InputError, match=r"tx\.beams"):
        swiptsim.simulate(longer.replace({"tx.beams": "null-space"}), out=tmp_path, resume=True)
    assert swiptsim.simulate(longer, out=tmp_path, resume=True).summary["blocks"] == 300


@pytest.mark.parametrize(
    ("keys", "vary"), [(ARRAY, {"er.count": [2]}), ({"er.count": 2}, {"tx.antennas": [4]})]
)
def test_a_sweep_takes_and_names_the_kind(keys, vary):
    with pytest.warns(SwiptsimWarning, match='taken as "shared", since .* several ERs'):
        table = swiptsim.sweep(load_scenario(overrides=keys), vary, theory_only=True, workers=1)
    shared = solved(load_scenario(overrides=TWO_ERS | {"tx.beams": "shared"}))
    rate = shared.theory["secrecy_rate_bps_hz"]
    assert table.theory_secrecy_rate_bps_hz.item() == pytest.approx(rate, rel=1e-3)
