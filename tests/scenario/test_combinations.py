import pytest

from swiptsim import InputError, load_scenario
from swiptsim.scenario.combinations import CONFLICTS, markdown_table
from swiptsim.scenario.dotted import overlay
from swiptsim.scenario.settings import Settings
from tests.reference import ROOT

TRACE = {"trace.file": "t.csv", "trace.ir": "a", "trace.er": "b", "trace.unit": "dB"}
PAPER = {"policy.solver": "paper"}
SPARSE_PILOTS = TRACE | {"protocol.pilot_every": 2}
CORRELATED = {"er.correlation": 0.5, "ir.doppler": "1 Hz"}
NO_PILOT = {"policy.knows_er": "statistics"}
ARRAY = {"tx.antennas": 2}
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
# What is refused, words of the refusal, and the change that it advises.
CASES = [
    *((WEIGHTED | tie, "independently", {"engine.importance": False}) for tie in TIES),
    *(
        (ARRAY | beams | choice, 'one beam; use tx.beams = "shared"', SHARED)
        for beams in ({}, NULL_SPACE)
        for choice in [
            PAPER,
            *({"policy.scheme": name} for name in ("alternating", "no-cancel", "robust", "online")),
        ]
    ),
    (ARRAY | {"policy.scheme": "fixed-alpha"}, '"shared" or "null-space"', NULL_SPACE),
    (ARRAY | {"er.count": 2}, "aim at one ER", NULL_SPACE),
    (ARRAY | NO_PILOT, "by the ER's pilots", NULL_SPACE),
    (ARRAY | TRACE, "each antenna's phase", {"tx.antennas": 1}),
    ({"er.count": 2, "policy.scheme": "robust"}, "one ER only", {"policy.scheme": "optimal"}),
    ({"er.count": 2, "policy.scheme": "alternating"}, "one ER only", {"policy.scheme": "optimal"}),
    ({"er.count": 2} | PAPER, "one ER only", {"policy.solver": "default"}),
    (NO_PILOT | {"policy.scheme": "online"}, "estimates of g", {"policy.scheme": "optimal"}),
    (NO_PILOT | {"policy.scheme": "alternating"}, "estimates of g", {"policy.scheme": "optimal"}),
    (NO_PILOT | PAPER, "estimates of g", {"policy.solver": "default"}),
    (PAPER | {"policy.scheme": "robust"}, "paper has no robust", {"policy.solver": "default"}),
    (PAPER | {"policy.scheme": "online"}, "paper has no online", {"policy.solver": "default"}),
    (
        TRACE | {"ir.fading": "rician", "ir.k_factor": 3},
        "own fading",
        {"ir.fading": "rayleigh", "ir.k_factor": None},
    ),
    (TRACE | {"er.doppler": "1 Hz"}, "own fading", {"er.doppler": None}),
    (TRACE | {"er.correlation": -0.5}, "own fading", {"er.correlation": 0}),
    (SPARSE_PILOTS, "without phase", {"protocol.pilot_every": 1}),
    (SPARSE_PILOTS, "without phase", {"trace.unit": "complex"}),
    (CORRELATED, "same ir.doppler and er.doppler", {"er.doppler": "1 Hz"}),
]


@pytest.mark.parametrize(("keys", "words", "advised"), CASES)
def test_a_conflict_is_refused_and_its_advice_works(keys, words, advised):
    default = load_scenario()
    with pytest.raises(InputError, match=words):
        default.replace(keys)
    assert default.replace(keys | advised) != default


def test_every_conflict_has_a_case():
    refused = [Settings.model_validate(overlay({}, keys)) for keys, _, _ in CASES]
    for conflict in CONFLICTS:
        assert any(conflict.applies(settings) for settings in refused), conflict.message


def test_an_event_cannot_bring_a_conflict():
    event = {"at": "1 s", "set": {"er.doppler": "2 Hz"}}
    with pytest.raises(InputError, match=r"event at 1 s: er\.correlation"):
        load_scenario(overrides=CORRELATED | {"er.doppler": "1 Hz", "events": [event]})


def test_the_manual_lists_the_conflicts():
    """If this fails, paste `markdown_table()` into the page."""
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert f"\n\n{markdown_table()}\n" in page
