import numpy as np
import pytest

from swiptsim import InputError, load_scenario, solve
from swiptsim.scenario.checks.combinations import CONFLICTS, markdown_table
from swiptsim.scenario.tables.settings import Settings
from swiptsim.scenario.values.dotted import overlay
from swiptsim.schemes.registry import solver_for
from tests.own_beams import JamTheFirst
from tests.reference import ROOT

TRACE = {"trace.file": "t.csv", "trace.ir": "a", "trace.er": "b", "trace.unit": "dB"}
PAPER = {"policy.solver": "paper"}
SPARSE_PILOTS = TRACE | {"protocol.pilot_every": 2}
CORRELATED = {"er.correlation": 0.5, "ir.doppler": "1 Hz"}
NO_PILOT = {"policy.knows_er": "statistics"}
SOME_PILOTS = {"er.count": 2, "ers.2.known_by": "statistics"}
ARRAY = {"tx.antennas": 2, "tx.beams": "optimal"}
SHARED = {"tx.beams": "shared"}
NULL_SPACE = {"tx.beams": "null-space"}
WEIGHTED = {"engine.importance": True}
TIES = [
    {"ir.doppler": "1 Hz"},
    {"protocol.pilot_every": 2},
    TRACE,
    {"battery.capacity": "1 uJ", "battery.load": "1 uW"},
    {"traffic.arrival_rate": 1, "traffic.packet_bits": 1},
    {"policy.scheme": "online"},
]
SPLITTING = {"ir.receiver": "time-switching", "ir.min_harvest": "1 uW"}
QPSK = {"tx.modulation": "qpsk"}
BEYOND_THE_PAPER = [
    QPSK,
    SPLITTING,
    {"policy.power": "constant"},
    {"er.count": 2},
    NO_PILOT,
    ARRAY,
    ARRAY | NULL_SPACE,
    {"policy.scheme": "robust"},
    {"policy.scheme": "online"},
]
PER_BLOCK = {"policy.scheme": "per-block"}
NOT_PER_BLOCK = [
    *((keys, "every ER's pilots") for keys in (NO_PILOT, SOME_PILOTS, SPLITTING, QPSK)),
    ({"er.count": 2, "er.collude": True}, "combine signals"),
    ({"er.antennas": 2}, "combine signals"),
    (
        {"policy.objective": "power", "policy.max_outage": 0.1, "policy.target_rate": 8},
        "many blocks",
    ),
    ({"policy.objective": "efficiency", "tx.circuit_power": "1 W"}, "many blocks"),
    ({"code.margins": True}, "code.margins = false"),
]
NO_SURFACE = [
    *((keys, "drawn anew") for keys in TIES[:2]),
    (TRACE, "each gives the channels"),
    (WEIGHTED, "how likely"),
]
FEW_STATES = 3000  # enough to show that a set-up can be solved
# What is refused, words of the refusal, and the change that it advises.
CASES = [
    *((WEIGHTED | tie, "earlier ones", {"engine.importance": False}) for tie in TIES),
    *((PAPER | keys, "paper's model", {"policy.solver": "default"}) for keys in BEYOND_THE_PAPER),
    *(
        (ARRAY | beams | {"policy.scheme": "alternating"}, 'use tx.beams = "shared"$', SHARED)
        for beams in ({}, NULL_SPACE)
    ),
    *(
        (ARRAY | {"policy.scheme": name}, '"shared" or "null-space"', beams)
        for beams in (SHARED, NULL_SPACE)
        for name in ("no-cancel", "online")
    ),
    *(
        (ARRAY | keys, "a single ER antenna", beams)
        for beams in (SHARED, NULL_SPACE)
        for keys in ({"er.count": 2}, NO_PILOT)
    ),
    (SPLITTING | {"policy.scheme": "alternating"}, "only p and α", {"policy.scheme": "optimal"}),
    *((SPLITTING | ARRAY, "needs power too", beams) for beams in (SHARED, NULL_SPACE)),
    (SPLITTING | NO_PILOT | {"policy.scheme": "online"}, "too large", {"policy.scheme": "robust"}),
    (SOME_PILOTS | ARRAY | NULL_SPACE, "known and hidden", SHARED),
    (SOME_PILOTS | {"policy.scheme": "online"}, "all ERs or none", {"policy.scheme": "optimal"}),
    (SOME_PILOTS | {"policy.scheme": "alternating"}, "known ERs", {"policy.scheme": "optimal"}),
    (QPSK | {"policy.scheme": "alternating"}, "Gaussian", {"policy.scheme": "optimal"}),
    (QPSK | ARRAY, "Gaussian", SHARED),
    (QPSK | {"code.length": "block"}, "Gaussian", {"code.length": "infinite"}),
    (ARRAY | TRACE, "each antenna's phase", {"tx.antennas": 1}),
    (NO_PILOT | {"policy.scheme": "alternating"}, "known ERs", {"policy.scheme": "optimal"}),
    (
        TRACE | {"ir.fading": "rician", "ir.k_factor": 3},
        "own fading",
        {"ir.fading": "rayleigh", "ir.k_factor": None},
    ),
    (TRACE | {"er.doppler": "1 Hz"}, "own fading", {"er.doppler": None}),
    (TRACE | {"er.correlation": -0.5}, "own fading", {"er.correlation": 0}),
    (SPARSE_PILOTS, "without phase", {"protocol.pilot_every": 1}),
    (SPARSE_PILOTS, "without phase", {"trace.unit": "complex", "trace.file": "c.csv"}),
    *((PER_BLOCK | keys, words, {"policy.scheme": "optimal"}) for keys, words in NOT_PER_BLOCK),
    *(({"surface.elements": 4} | keys, words, {"surface": None}) for keys, words in NO_SURFACE),
    (CORRELATED, "same ir.doppler and er.doppler", {"er.doppler": "1 Hz"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "words", "advised"), CASES)
def test_a_conflict_is_refused_and_its_advice_solves(keys, words, advised, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = np.random.default_rng(1).normal(-40, 5, (100, 2))
    np.savetxt("t.csv", levels, fmt="%.2f", delimiter=",", header="a,b", comments="")
    np.savetxt("c.csv", levels + 1j, fmt="%.2f%+.2fj,%.2f%+.2fj", header="a,b", comments="")
    default = load_scenario()
    with pytest.raises(InputError, match=words):
        default.replace(keys)
    setup = default.replace(keys | advised)
    policy = solver_for(setup, FEW_STATES).solve(0.0)
    assert policy.theory["tx_power_w"] == pytest.approx(setup.tx.average_power, rel=0.01)


def test_every_conflict_has_a_case():
    refused = [Settings.model_validate(overlay({}, keys)) for keys, _, _ in CASES]
    for conflict in CONFLICTS:
        is_tried = any(conflict.applies(settings) for settings in refused)
        needs_code = "of your own" in conflict.message or "you added" in conflict.message
        assert is_tried or needs_code, conflict.message


@pytest.mark.parametrize("scheme", ["online", "alternating"])
def test_a_conflict_with_a_users_beams_is_refused(scheme):
    setup = load_scenario(overrides=ARRAY | SHARED | {"policy.scheme": scheme})
    with pytest.raises(InputError, match="beams of your own"):
        solve(setup, beams=JamTheFirst())


def test_an_event_cannot_bring_a_conflict():
    event = {"at": "1 s", "set": {"er.doppler": "2 Hz"}}
    with pytest.raises(InputError, match=r"event at 1 s: er\.correlation"):
        load_scenario(overrides=CORRELATED | {"er.doppler": "1 Hz", "events": [event]})


def test_the_manual_lists_the_conflicts():
    """If this fails, paste `markdown_table()` into the page."""
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert f"\n\n{markdown_table()}\n" in page
