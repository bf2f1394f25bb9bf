import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swiptsim import InputError, SwiptsimWarning, load_scenario
from swiptsim.scenario.shipped_files import shipped_scenarios
from swiptsim.scenario.template import commented_toml, short_toml
from swiptsim.scenario.values import units
from tests.reference import scenario

DATA_SYMBOLS = 944  # of a block's 1,000, after three pilots of 16 and a key of 8
TEXT = """[er]
distance = "2.4 m"
noise = "-60 dBm"
[policy]
scheme = "no-an"
min_harvest = "7 µW"
"""


def load_bytes(folder, content):
    (path := folder / "s.toml").write_bytes(content)
    return load_scenario(path)


def test_an_empty_file_is_the_papers_set_up(tmp_path):
    s = load_bytes(tmp_path, b"")
    assert s == load_scenario()
    assert (s.tx.average_power, s.tx.peak_power, s.ir.noise) == (0.1, 1, 1e-8)
    assert s.path_loss.gain(s.er.distance) == pytest.approx(1.25e-4)
    assert s.frame().most_data == DATA_SYMBOLS


@pytest.mark.parametrize("text", ["7 µW", "7μW", "7uW", " 7 UW ", "7e-6 W", "0,007 mW", "7000 nW"])
def test_spellings_of_one_power(text):
    assert scenario(policy__min_harvest=text).policy.min_harvest == 7e-6


def test_k_factor_is_linear_unless_it_says_db():
    assert scenario(ir__fading="rician", ir__k_factor=3).ir.k_factor == 3
    assert scenario(ir__fading="rician", ir__k_factor="10 dB").ir.k_factor == 10


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("µ", "u").upper().encode(),
        TEXT.replace("-60", "−60").replace(" m", "\xa0m").encode(),
        TEXT.replace('"2.4 m"', "“2,4 m”").replace('"no-an"', '" No_AN "').encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert load_bytes(tmp_path, content) == load_bytes(tmp_path, TEXT.encode())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"er.distanse": "1 m"}, "er.distanse.*did you mean distance"),
        ({"distance": "1 m"}, "did you mean ir.distance or er.distance"),
        ({"tx.power": 1}, "did you mean tx.average_power or tx.peak_power"),
        ({"alice.power": 1}, "alice.power: .*Alice is called the Tx.*mean tx.average_power"),
        ({"bob.noise": 1}, r"did you mean ir.noise or ir.antenna_noise\?"),
        ({"eve.distance": 1}, r"eve.distance: .*Eve is called the ER.*mean er.distance\?"),
        ({"eve_distance": 1}, r"did you mean er.distance\?"),
        ({"eve": 1}, r"the table \[er\]"),
        ({"eve.colour": 1}, r"the settings of \[er\] are distance"),
        ({"tx.alpha": 1}, r"did you mean policy.alpha\?"),
        ({"er.zeta": 1}, r"did you mean er.efficiency\?"),
        ({"polcy.scheme": 1}, r"did you mean policy.scheme\?"),
        ({"ers.desk.power": 1}, r"did you mean ers.desk.pilot_power\?"),
        ({"ir.power_split": 1}, r"did you mean ir.split\?"),
        ({"ir.rho": 1}, r"did you mean ir.split\?"),
        ({"er.rho": 1}, r"did you mean er.correlation\?"),
        ({"ir.ps_ratio": 1}, r"did you mean ir.split\?"),
        ({"tx.constellation": 1}, r"did you mean tx.modulation\?"),
        ({"tx.precoder": 1}, r"did you mean tx.beams\?"),
        ({"eve.csi": 1}, r"did you mean er.known_by\?"),
        ({"er.position": 1}, r"did you mean er.x or er.y\?"),
        ({"er.static_draw": 1}, "tx.circuit_power.*battery.load"),
        ({"relay.distance": 1}, "no relays"),
        ({"ir.antennas": 2}, "the IR has one antenna"),
        ({"tx.wasted_power": 1}, "the settings here are average_power"),
        ({"battery.size": 1}, "the settings here are capacity"),
        ({"events": [{"at": "1 s", "set": {"eve.distance": 1}}]}, "did you mean er.distance"),
        ({"tx.average_power": 20}, 'tx.average_power.*no unit.*"20 dBm"'),
        ({"tx.average_power": "20 dB"}, "not a unit for a power"),
        ({"tx.average_power": "100 MW"}, "ambiguous"),
        ({"er.distance": "1,500 m"}, "ambiguous"),
        ({"er.distance": "nan m"}, "finite"),
        ({"er.distance": "1e999 m"}, "finite"),
        ({"policy.alpha": float("nan")}, "finite"),
        ({"er.distance": "-1 m"}, "er.distance: must be greater than 0"),
        ({"er.distance": "1 mm"}, "path-loss gain"),
        ({"tx.average_power": "31 dBm"}, "above tx.peak_power"),
        ({"protocol.uplink_pilot_symbols": 500}, "leaves none for data"),
        ({"blocks": 1.5}, "whole number"),
        ({"blocks": True}, "not a number"),
        ({"ir.k_factor": 3}, "applies only with"),
        ({"ir.fading": "nakagami"}, "needs the setting m"),
        ({"key.psk_order": 6}, "power of two"),
        ({"key.tones": 9}, "cannot fill"),
        ({"er": 3}, "must be a table"),
        ({"er.correlation": 0.5, "ir.doppler": "1 Hz"}, "same ir.doppler"),
        ({"format_version": 2}, "newer swiptsim"),
        ({"events": [{"at": "1 s", "set": {"er.noise": 3}}]}, "event at 1 s: er.noise"),
        ({"events": [{"at": "1 s", "set": {"seed": 3}}]}, "cannot change"),
        ({"events": [{"at": "1 s", "set": {"policy.min_harvest": "1 uW"}}]}, "resolve = true"),
    ],
)
def test_bad_input_names_its_cause(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=keys)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"My title\n", "not valid TOML"),
        (b"seed = 1\nSEED = 2", "twice"),
        (b"a = " + b"[" * 5000, "nested"),
        (b"a." * 5000 + b"b = 1", "nested"),
        (b"#" * (2**20 + 1), "s.toml"),
    ],
    ids=["title", "twice", "arrays", "tables", "size"],
)
def test_bad_files(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load_bytes(tmp_path, content)


@pytest.mark.parametrize(
    ("source", "key", "value"),
    [
        ("demo", "policy.alpha", 0.3),
        ("figure2", "protocol.pilot_every", 2),
        ("rectifier", "er.efficiency", 0.9),
        ("battery", "battery.pays_for_pilots", True),
        ("lying-er", "key.tones", 2),
    ],
)
def test_an_idle_key_is_pointed_out(source, key, value):
    with pytest.warns(SwiptsimWarning, match=f"{key}: no effect"):
        load_scenario(source, {key: value})


def test_an_event_after_the_end_is_pointed_out():
    with pytest.warns(SwiptsimWarning, match="never happens"):
        scenario("moving-er", blocks=100)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_survive_being_written(tmp_path, name):
    original = load_scenario(name)
    for text in (original.to_toml(), commented_toml(original, []), short_toml(original, [])):
        assert load_bytes(tmp_path, text.encode()) == original


@pytest.mark.parametrize(
    "keys",
    [
        {"ir.snr": "20 dB", "er.x": "1 m", "er.y": "2 m"},
        {"tx.peak_to_average": "10 dB", "tx.average_power": "35 dBm"},
        {"ers.α.distance": "2 m", "ers.b.listens": False, "code.margins": True},
        {"er.count": 3, "ers.2.distance": "3 m", "ir.fading": "awgn", "ir.channel": ["1+1j"]},
    ],
)
def test_the_short_template_keeps_what_replaces_a_default(tmp_path, keys):
    original = load_scenario(overrides=keys)
    assert load_bytes(tmp_path, short_toml(original, []).encode()) == original


def test_the_short_template_has_ten_keys_beside_its_version():
    lines = short_toml(load_scenario(), []).splitlines()
    keys = [line for line in lines if " = " in line and not line.startswith("format_version")]
    assert len(keys) == 10


def test_every_line_that_the_template_leaves_off_is_valid_toml():
    lines = commented_toml(load_scenario(), []).splitlines()[2:]
    document = tomllib.loads("\n".join(line.removeprefix("# ") for line in lines))
    assert document["battery"]["capacity"] == "1 mJ"


@given(
    st.floats(1e-20, 1e6), st.sampled_from([units.POWER, units.TIME, units.ENERGY, units.LENGTH])
)
def test_a_written_quantity_reads_back_exactly(number, dimension):
    value = dimension.read(f"{number!r} {dimension.base}")
    assert value == pytest.approx(number, rel=1e-12)
    assert dimension.read(dimension.write(value)) == value
