"""A link given by its SNR or its position, and a link without fading."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swiptsim import InputError, load_scenario, simulate, solve
from tests.reference import paper_rate, references, run, scenario, write_trace

SNR_AT_ONE_METRE = 1e4  # by default
FIXED = {"ir__fading": "awgn", "er__fading": "awgn", "protocol__ideal": True, "blocks": 1000}
LINE_OF_SIGHT = {"tx__antennas": 3, "tx__beams": "shared", "er__fading": "awgn"}


def snr_at(metres):
    return f"{10 * math.log10(SNR_AT_ONE_METRE / metres**3)} dB"


@pytest.mark.parametrize(("keys", "ranges"), references("papers", "solve"))
def test_the_reference_solves(keys, ranges):
    theory = solve(load_scenario(overrides=keys)).theory
    for metric, (low, high) in ranges.items():
        assert low <= theory[metric] <= high, metric


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("stated", "by_distance"),
    [
        ({"ir__snr": snr_at(3)}, {"ir__distance": 3}),
        ({"er__snr": snr_at(5), "er__count": 2}, {"er__distance": 5, "er__count": 2}),
        (
            {"ers__a__snr": snr_at(5), "ers__b__y": 3},
            {"ers__a__distance": 5, "ers__b__distance": 3},
        ),
        (
            LINE_OF_SIGHT | {"er__x": 3, "er__y": -4},
            LINE_OF_SIGHT | {"er__distance": 5, "er__angle": f"{math.atan2(-4, 3)} rad"},
        ),
    ],
)
def test_a_link_runs_as_its_equal_by_distance(stated, by_distance):
    first, second = (run(blocks=2000, **keys).blocks for keys in (stated, by_distance))
    for column in ("h", "g", "secrecy_rate_bps_hz", "harvested_w"):
        assert first[column].to_numpy() == pytest.approx(second[column], rel=1e-4, abs=1e-12)


@given(x=st.floats(-50, 50), y=st.floats(0.2, 50))
def test_a_position_survives_saving(x, y, tmp_path_factory):
    setup = scenario(er__x=x, er__y=y)
    path = tmp_path_factory.mktemp("places") / "saved.toml"
    path.write_text(setup.to_toml(), encoding="utf-8")
    assert load_scenario(path).er.distance == pytest.approx(math.hypot(x, y))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ir__snr": "10 dB", "ir__distance": 2}, "ir: distance and snr"),
        ({"er__x": 1, "er__distance": 2}, "er: distance and x"),
        ({"er__y": 1, "er__angle": "5 deg"}, "er: angle and y"),
        ({"ers__a__x": 1, "ers__a__snr": "3 dB"}, "ers.a: snr and x"),
        ({"er__x": 0, "er__y": 0}, "so near the Tx"),
        ({"ir__snr": "200 dB"}, "ir.snr: it takes a gain of 130 dB"),
        ({"ir__fading": "none"}, 'fading = "awgn"'),
        ({"ir__channel": ["1"]}, 'only with fading = "awgn"'),
        ({"ir__fading": "awgn", "ir__channel": ["1", "1j"]}, "2 entries, but tx.antennas is 1"),
    ],
)
def test_refusals_name_their_keys(keys, words):
    with pytest.raises(InputError, match=words):
        scenario(**keys)


def test_a_later_way_replaces_an_earlier_one():
    moved = scenario(er__x=3, er__y=4).replace({"er.snr": "0 dB"}).replace({"er.distance": 7})
    assert moved == scenario(er__distance=7)


def test_an_event_moves_a_receiver_by_position():
    events = [{"at": "0.5 s", "set": {"er.y": "4 m"}}]
    log = run(er__x=3, events=events, **FIXED).blocks
    assert log.g.unique() == pytest.approx([1e-3 / 3**3, 1e-3 / 5**3])


def test_given_channels_multiply_the_mean_amplitude():
    u, v = np.array([1 + 1j, 0.5]), np.array([0.3, 1j])
    channels = {"ir__channel": ["1+1j", "0.5"], "er__channel": ["0.3", "1j"]}
    policy = {"policy__scheme": "no-an", "policy__power": "constant"}
    result = run(tx__antennas=2, tx__beams="shared", **channels, **policy, **FIXED)
    mean_snr = SNR_AT_ONE_METRE / 2**3
    at_ir = np.vdot(u, u).real
    at_er = abs(np.vdot(u, v)) ** 2 / at_ir
    rate = paper_rate(at_ir, at_er, mean_snr, 0)
    assert result.policy.theory["secrecy_rate_bps_hz"] == pytest.approx(rate)
    assert result.summary["realized"]["secrecy_rate_bps_hz"]["mean"] == pytest.approx(rate)


@pytest.mark.parametrize("as_trace", [False, True])
def test_an_interval_has_no_width_where_nothing_can_vary(as_trace, tmp_path):
    row = write_trace(tmp_path, [1e-4], [1e-5]) | {"protocol__ideal": True, "blocks": 1000}
    result = simulate(scenario(**(row if as_trace else FIXED)))
    rate = result.summary["realized"]["secrecy_rate_bps_hz"]
    theory = result.policy.theory["secrecy_rate_bps_hz"]
    assert (rate["low"], rate["high"]) == pytest.approx((theory, theory), rel=1e-4)


def test_noisy_pilots_still_give_a_fixed_channel_an_interval():
    keys = FIXED | {"protocol__ideal": False}
    rate = run(**keys).summary["realized"]["secrecy_rate_bps_hz"]
    assert rate["high"] - rate["low"] > 1e-3
