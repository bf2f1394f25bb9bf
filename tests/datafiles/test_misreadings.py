"""Signs that a trace is misread: each is told once, its advice works, and fading raises none."""

import re
import tomllib
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.signal import lfilter

import swiptsim
from swiptsim.errors import InputError

CASES = Path(__file__).parents[1] / "data/cases"
MEASURED = Path(__file__).parents[2].parent / "shared/data"
SIGNS = re.compile("look like losses|marks a gap|taking turns|left out")
LONG = {"receiver_column": 1, "value_column": 2, "ir": "A", "er": "B", "unit": "dB"}


def load(source, changes):
    """The scenario with its trace read, and the warnings other than that of a missing phase."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = swiptsim.load_scenario(source, changes)
        scenario.read_data()
    said = [str(warning.message) for warning in caught]
    return scenario, [message for message in said if "no phase" not in message]


def read(path, antennas=1, **keys):
    changes = {"trace": {"file": str(path), "ir": 1, "er": 2, "unit": "dB"} | keys}
    if antennas > 1:
        changes |= {"tx.antennas": antennas, "tx.beams": "shared"}
    scenario, said = load(None, changes)
    return scenario.recording, said


def saved(folder, values, **keys):
    """Reads these values as both links."""
    np.save(folder / "a.npy", values)
    return read(folder / "a.npy", **{"ir": "H[:]", "er": "H[:]"} | keys)


def advised(message, key):
    """The first value that the message gives for this key."""
    return tomllib.loads(re.search(rf'{key} = (\[.*\]|"\w+"|[-.\w]+)', message)[0])[key]


def advised_slice(message):
    return re.search(r'write "([^"]+)"', message)[1]


def rate_of(scenario):
    return swiptsim.solve(scenario).theory["secrecy_rate_bps_hz"]


def rayleigh_db(count, seed=1):
    return 10 * np.log10(np.random.default_rng(seed).exponential(size=count))


@pytest.mark.parametrize(
    ("name", "key", "rate_bps_hz"),
    [
        ("unsigned_level", "negate", 7.453),
        ("subcarriers", "time_axis", 7.750),
        ("common_gap", "missing", 7.459),
    ],
)
def test_following_a_warning_gives_the_right_rate(name, key, rate_bps_hz):
    _, said = load(CASES / f"{name}.toml", {})
    scenario, left = load(CASES / f"{name}.toml", {f"trace.{key}": advised(said[0], key)})
    assert not SIGNS.search("".join(left))
    assert rate_of(scenario) == pytest.approx(rate_bps_hz, abs=5e-4)


@pytest.mark.parametrize(("name", "rate_bps_hz"), [("long_untimed", 7.455), ("noise_block", 7.519)])
def test_files_that_need_no_advice(name, rate_bps_hz):
    scenario, said = load(CASES / f"{name}.toml", {})
    assert not said
    assert rate_of(scenario) == pytest.approx(rate_bps_hz, abs=5e-4)


def test_the_advice_for_a_snapshot_gives_the_right_rate():
    rate_bps_hz = 13.291
    changes = {}
    for link in ("ir", "er"):
        with pytest.raises(InputError, match=f"trace.{link}.*one fixed channel") as refusal:
            load(CASES / "snapshot.toml", changes)
        changes[f"trace.{link}"] = advised_slice(str(refusal.value))
        changes["trace.time_axis"] = advised(str(refusal.value), "time_axis")
    scenario, said = load(CASES / "snapshot.toml", changes)
    assert not said
    assert rate_of(scenario) == pytest.approx(rate_bps_hz, abs=5e-4)


@pytest.mark.parametrize(
    ("shape", "label", "blocks"),
    [
        ((50, 4), "H", np.s_[:, :]),
        ((50, 4), "H[:, 0]", np.s_[:, :]),
        ((50, 4), "H[5:20, 0]", np.s_[5:20, :]),
        ((50, 4, 2), "H[:, 0, 1]", np.s_[:, :, 1]),
        ((2, 50, 4), "H", np.s_[0, :, :]),
        ((2, 4), "H[1, :]", np.s_[1:2, :]),
        ((1, 4), "H", np.s_[:, :]),
        ((4,), "H[:]", np.s_[None, :]),
    ],
)
def test_the_advised_slice_gives_each_antenna_its_channel(tmp_path, shape, label, blocks):
    channels = np.exp(1j * np.random.default_rng(1).normal(size=shape))
    keys = {"antennas": 4, "unit": "complex"}
    with pytest.raises(InputError) as refusal:
        saved(tmp_path, channels, ir=label, **keys)
    mended = advised_slice(str(refusal.value))
    axis = advised(str(refusal.value), "time_axis")
    recording, said = saved(tmp_path, channels, ir=mended, er=mended, time_axis=axis, **keys)
    assert not said
    assert_array_equal(np.transpose(list(recording.links.values())[:4]), channels[blocks])


@pytest.mark.parametrize("label", ["ch[:, :]", "ch[:, 0:1]"])
def test_antennas_on_the_first_colon_are_told_the_time_axis(label):
    changes = {"trace.ir": label, "trace.er": label}
    with pytest.raises(InputError) as refusal:
        load(CASES / "snapshot.toml", changes)
    changes["trace.time_axis"] = advised(str(refusal.value), "time_axis")
    assert not load(CASES / "snapshot.toml", changes)[1]


def test_no_slice_is_advised_where_none_fits():
    with pytest.raises(InputError, match="no axis for 33 antennas"):
        load(CASES / "snapshot.toml", {"tx.antennas": 33})


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("label", ["packets", "packets[:, :]", "packets[0, :, :]", "other"])
def test_cells_are_named_at_once(antennas, label):
    with pytest.raises(InputError, match="cells") as refusal:
        read(CASES / "cell_slice.mat", antennas, ir=label, er=label, unit="complex")
    assert "slice" not in str(refusal.value).replace("cell_slice", "")


def test_cells_in_matlabs_newer_format_are_named_at_once(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("c", data=np.ones(9)).attrs["MATLAB_class"] = np.bytes_("cell")
    with pytest.raises(InputError, match="cells"):
        read(tmp_path / "a.h5", 3, ir="c", er="c", unit="complex")


def test_the_first_subcarrier_alone_can_be_asked_for():
    before, said = load(CASES / "subcarriers.toml", {})
    first = advised_slice(said[0])
    after, left = load(CASES / "subcarriers.toml", {"trace.ir": first, "trace.er": "csi[1,:,0:1]"})
    assert not left
    assert_array_equal(after.recording.ir, before.recording.ir)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"time_axis": "both"}, "needs slices"), ({"negate": True, "unit": "power"}, "only with")],
)
def test_keys_without_effect_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read(CASES / "unsigned_level.csv", **keys)


def test_warnings_that_differ_in_an_index_come_once(tmp_path):
    savemat(tmp_path / "a.mat", {"H": np.ones((50, 4, 2))})
    _, said = read(tmp_path / "a.mat", 4, ir="H[:, :, 0]", er="H[:, :, 1]", unit="complex")
    assert len(said) == 1
    assert re.search("no imaginary parts.*and 7 more", said[0])


def test_warnings_are_not_lost_to_an_error(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((20, 2)))
    trace = {"file": str(tmp_path / "a.npy"), "ir": 1, "er": 2, "unit": "complex"}
    with pytest.warns(match="no imaginary") as caught, pytest.raises(InputError, match="zero"):
        swiptsim.load_scenario(overrides={"trace": trace}).read_data()
    assert [warning.filename for warning in caught] == [__file__]


def test_losses_are_told_by_their_skew_alone(tmp_path):
    losses = 20 - rayleigh_db(400)
    assert "look like losses" in saved(tmp_path, losses)[1][0]
    assert not saved(tmp_path, losses, negate=False)[1]


def test_losses_are_told_by_their_name_alone(tmp_path):
    (tmp_path / "a.csv").write_text("Path loss (dB),snr\n70,10\n75,12\n")
    assert ["ir levels" in message for message in read(tmp_path / "a.csv")[1]] == [True]


def test_negated_levels_keep_their_gaps_and_their_power(tmp_path):
    keys = {"unit": "dBm", "normalize": False, "tx_power": "20 dBm", "missing": 255}
    recording, _ = saved(tmp_path, [40, 255, 60], negate=True, **keys)
    assert_allclose(recording.ir**2, [1e-6, 1e-8])


@pytest.mark.parametrize(
    ("marker", "share"), [(-200, 0.1), (-200, 0.9), (-120.5, 0.5), (0, 0.5), (127, 0.9)]
)
def test_a_repeated_value_is_named_and_no_reading_is_blamed(tmp_path, marker, share):
    levels = np.round(rayleigh_db(400) - 60)
    readings = levels[int(share * len(levels)) :].copy()
    levels[: -len(readings)] = marker
    levels[0] = 999
    recording, said = saved(tmp_path, levels, missing=999)
    assert len(recording.ir) == len(levels) - 1
    recording, _ = saved(tmp_path, levels, missing=advised(said[0], "missing"))
    assert_allclose(20 * np.log10(recording.ir), readings)


def test_repeated_zeros_are_named_in_linear_units(tmp_path):
    powers = np.append(10 ** (rayleigh_db(100) / 10), np.zeros(30))
    assert advised(saved(tmp_path, powers, unit="power")[1][0], "missing") == 0


@pytest.mark.parametrize(
    ("order", "warns"), [("ABABAB", False), ("ABBAAB", False), ("AAABBB", False), ("AABABB", True)]
)
def test_long_form_without_times_pairs_in_order(tmp_path, order, warns):
    rows = [f"{receiver},{-order[:row].count(receiver)}\n" for row, receiver in enumerate(order)]
    (tmp_path / "a.csv").write_text("".join(rows))
    recording, said = read(tmp_path / "a.csv", **LONG)
    assert_allclose(20 * np.log10([recording.ir, recording.er]), [[0, -1, -2]] * 2)
    assert ["line 2: the receivers stop taking turns" in each for each in said] == [True] * warns


def test_a_short_last_line_of_touchstone_is_not_noise(tmp_path):
    text = (CASES / "noise_block_right.s2p").read_text()
    (tmp_path / "a.s2p").write_text(f"{text}1020 0.01 10 0.01 20\n")
    with pytest.raises(InputError, match="unequal length"):
        load(CASES / "noise_block.toml", {"trace.file": str(tmp_path / "a.s2p")})


def ordinary_levels(rng, count):
    """In dB, by the law's name."""
    scatter = rng.normal(size=count) + 1j * rng.normal(size=count)
    memory = 0.98
    return {
        "Rayleigh": 20 * np.log10(abs(scatter)),
        "Rician": 20 * np.log10(abs(3 + scatter)),
        "Nakagami 0.5": 10 * np.log10(rng.gamma(0.5, size=count)),
        "Nakagami 4": 10 * np.log10(rng.gamma(4, size=count)),
        "shadowing": 8 * scatter.real,
        "slow shadowing": lfilter([8 * np.sqrt(1 - memory**2)], [1, -memory], scatter.real),
        "held readings": np.repeat(20 * np.log10(abs(scatter)), 10)[:count],
    }


@pytest.mark.parametrize("count", [8, 40, 2000])
@pytest.mark.parametrize("step_db", [1e-9, 1, 5])
def test_ordinary_fading_raises_no_sign(tmp_path, count, step_db):
    for law, levels in ordinary_levels(np.random.default_rng(count), count).items():
        positive = step_db * np.round(levels / step_db) + 100
        assert not SIGNS.search("".join(saved(tmp_path, positive)[1])), law


@pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured traces are absent")
def test_measured_traces_raise_no_sign():
    flat = read(MEASURED / "calib1_df.csv", ir="rssi_3", er="rssi_8", unit="dBm")[1]
    long = {"time_column": 1, "receiver_column": 2, "value_column": 4, "unit": "dBm"}
    walk = MEASURED / "straight_05_all_sensors.mbd"
    said = read(walk, ir="000000000202", er="b827ebf7d096", **long)[1]
    assert not SIGNS.search("".join(flat + said))


def long_form(folder, first_value, ir="A", er="B", line="{0},{1}"):
    """The links are level in each block, so that a shift between them shows."""
    rows = [(ir, first_value), (er, -50), *((who, -51 - n) for n in range(4) for who in (ir, er))]
    (folder / "a.csv").write_text("".join(line.format(*row) + "\n" for row in rows))
    return folder / "a.csv"


@pytest.mark.parametrize(
    ("value", "line", "keys"),
    [
        ("", "{0},{1}", {}),
        ("", "{1};{0}", {"receiver_column": 2, "value_column": 1}),
        ("lost", "{0} {1}", {"missing": "lost"}),
    ],
)
def test_a_gap_on_line_1_of_long_form_shifts_nothing(tmp_path, value, line, keys):
    recording, _ = read(long_form(tmp_path, value, line=line), **LONG | keys)
    assert_allclose(20 * np.log10([recording.ir, recording.er]), [[-51, -52, -53, -54]] * 2)


@pytest.mark.parametrize(("ir", "er"), ["AB", "12"])
@pytest.mark.parametrize("value", ["err", "-5x"])
def test_a_bad_value_on_line_1_of_long_form_is_named(tmp_path, ir, er, value):
    with pytest.raises(InputError, match=f"line 1, column #2: '{value}' is not a plain number"):
        read(long_form(tmp_path, value, ir, er), **LONG | {"ir": ir, "er": er})


@pytest.mark.parametrize("header", ["0,1", "node,rssi"])
def test_a_header_of_long_form_is_still_no_reading(tmp_path, header):
    path = long_form(tmp_path, -50, "0", "1")
    path.write_text(f"{header}\n{path.read_text().replace('-50', '-50.5')}")
    recording, _ = read(path, receiver_column="#1", value_column="#2", ir="0", er="1")
    assert_allclose(20 * np.log10([recording.ir, recording.er]), [[-50.5, -51, -52, -53, -54]] * 2)


@pytest.mark.parametrize(
    ("antennas", "label"), [(1, "c"), (3, "c"), (1, "c{1}"), (1, "c{1}(:, 1)"), (1, "c(:, 1)")]
)
def test_the_message_for_a_cell_array_opens_with_that_cause(tmp_path, antennas, label):
    cells = np.array([np.ones((9, 3)), np.ones((8, 3))], object)
    savemat(tmp_path / "a.mat", {"c": cells, "time": np.arange(9)})
    with pytest.raises(InputError, match=r"^(\S+: )?\S+a.mat: array c is a MATLAB cell array"):
        read(tmp_path / "a.mat", antennas, ir=label, er=label, unit="complex")


def test_one_row_is_counted_in_the_singular(cli):
    Path("a.csv").write_text("h,g\n-50,-60\n-51,\n")
    keys = "--set trace.file=a.csv --set trace.ir=h --set trace.er=g --set trace.unit=dB"
    shown = cli(f"run {keys} --set blocks=1 --out run")
    assert "1 row used, 1 skipped" in shown.out
    assert "1 row used, 1 skipped" in shown.err
    assert "Wrote 1 row to" in cli("export run --csv log.csv").out
