"""The form of a trace: the way time runs, what a file states of itself, and what is no reading."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from swiptsim.errors import InputError
from swiptsim.scenario.measured.recording import read_trace
from swiptsim.scenario.tables.trace import Trace

BLOCKS = 40
LINKS = np.random.default_rng(1).rayleigh(size=(BLOCKS, 2))
PAIRS = {"ir": [4, 5], "er": [6, 7]}
KEYS_BY_FORMAT = {
    "MA": {"unit": "amplitude", "phase": "degrees"},
    "DB": {"unit": "dB", "phase": "degrees"},
    "RI": {"unit": "complex"},
}


def read(path, antennas=1, **keys):
    """The recording, and the text of the warnings."""
    trace = Trace(**{"file": path, "ir": 1, "er": 2, "unit": "amplitude"} | keys)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = read_trace(trace, trace.links(antennas=antennas))
    return recording, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.sampled
@pytest.mark.parametrize("form", ["text", "matrix", "slice"])
@pytest.mark.parametrize(
    ("shape", "is_guess"),
    [((30, 31), True), ((30, 30), True), ((200, 70), True), ((5, 8), True), ((200, 4), False)],
)
def test_a_guessed_time_axis_is_said(tmp_path, form, shape, is_guess):
    values = np.random.default_rng(2).rayleigh(size=shape)
    path = tmp_path / "a.npy"
    (np.savetxt if form == "text" else np.save)(path, values)
    keys = {"ir": "H[:, :]", "er": "H[:, 1:]"} if form == "slice" else {}
    assert ("set time_axis" in read(path, **keys)[1]) == is_guess
    assert "set time_axis" not in read(path, time_axis="down", **keys)[1]


def test_columns_picked_by_name_leave_no_guess(tmp_path):
    frame = pd.DataFrame(np.tile(LINKS, 6)).add_prefix("h")
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert "set time_axis" not in read(path, ir="h0", er="h1")[1]


def touchstone(path, option_line, form):
    """Writes two ports whose parameters are all the channels that it returns."""
    channels = LINKS[:, 0] * np.exp(1j * np.arange(BLOCKS))
    parts = {
        "MA": [abs(channels), np.angle(channels, deg=True)],
        "DB": [20 * np.log10(abs(channels)), np.angle(channels, deg=True)],
        "RI": [channels.real, channels.imag],
    }
    rows = np.column_stack([900 + np.arange(BLOCKS), *parts[form] * 4])
    np.savetxt(path, rows, header=f"! by hand\n{option_line}", comments="")
    return channels


@pytest.mark.parametrize(
    ("name", "option_line", "form"),
    [
        ("a.s2p", "# MHz S MA R 50", "MA"),
        ("a.S2P", "#hz s db r 50.0 ! note", "DB"),
        ("a.txt", "# GHz S Ri R 75", "RI"),
        ("a.s2p", "# RI", "RI"),
        ("a.s2p", "# MHz S R 50", "MA"),
        ("a.s2p", "#", "MA"),
    ],
)
def test_only_the_format_of_the_option_line_is_read(tmp_path, name, option_line, form):
    channels = touchstone(path := tmp_path / name, option_line, form)
    assert_allclose(read(path, **PAIRS, **KEYS_BY_FORMAT[form])[0].ir, channels)
    for other in KEYS_BY_FORMAT.keys() - {form}:
        with pytest.raises(InputError, match=f"format {form}"):
            read(path, **PAIRS, **KEYS_BY_FORMAT[other])


@pytest.mark.parametrize("keys", [{"phase": "radians"}, {"ir": [3, 4]}, {"time_axis": "across"}])
def test_other_contradictions_of_touchstone(tmp_path, keys):
    touchstone(path := tmp_path / "a.s2p", "# MHz S MA R 50", "MA")
    with pytest.raises(InputError, match="contradicts"):
        read(path, **PAIRS | KEYS_BY_FORMAT["MA"] | keys)


def test_without_an_option_line_the_default_format_only_warns(tmp_path):
    touchstone(path := tmp_path / "a.s2p", "", "DB")
    assert "format MA" in read(path, **PAIRS, **KEYS_BY_FORMAT["DB"])[1]


@pytest.mark.parametrize("phase", ["radians", "degrees"])
def test_phases_far_beyond_a_turn(tmp_path, phase):
    codes = 2000 + np.arange(BLOCKS)
    np.savetxt(path := tmp_path / "a.txt", np.c_[LINKS[:, 0], codes])
    assert "far beyond a turn" in read(path, ir=[1, 2], er=[1, 2], phase=phase)[1]


def test_a_unit_in_brackets_must_not_be_contradicted(tmp_path):
    (path := tmp_path / "a.csv").write_text("h,phase (deg)\n1,2\n3,4\n")
    with pytest.raises(InputError, match='phase = "degrees"'):
        read(path, ir=[1, 2], er=[1, 2], phase="radians")


@pytest.mark.parametrize("kind", [float, np.int16, np.uint8])
@pytest.mark.parametrize("label", ["H[:,0,2]", "run.H[:,0,2]", "run.a.H[:,0,2]", "run.H[:,2]"])
def test_slices_follow_matlabs_shape(tmp_path, kind, label):
    cube = (1 + np.arange(BLOCKS * 3)).reshape(BLOCKS, 1, 3).astype(kind)
    savemat(path := tmp_path / "a.mat", {"H": cube, "run": {"H": cube, "a": {"H": cube}}})
    assert read(path, ir=label, er=label)[0].ir.tolist() == cube[:, 0, 2].tolist()


@pytest.mark.parametrize(
    ("matlab", "advised"),
    [("H(:,2)", "H[:, 1]"), ("H(3:10,end)", "H[2:10, -1]"), ("H(1:2:end,1,1)", "H[0::2, 0, 0]")],
)
def test_a_matlab_slice_is_translated(tmp_path, matlab, advised):
    savemat(path := tmp_path / "a.mat", {"H": LINKS})
    with pytest.raises(InputError) as refusal:
        read(path, ir=matlab)
    assert f'"{advised}"' in str(refusal.value)
    assert len(read(path, ir=advised, er=advised)[0].ir) > 1


def test_a_colon_on_an_axis_of_one_entry_is_pointed_out(tmp_path):
    savemat(path := tmp_path / "a.mat", {"run": {"h": LINKS[:, 0]}})
    assert "picks one reading" in read(path, ir="run.h[:, 0]", er="run.h[:, 1]")[1]


@pytest.mark.parametrize("suffix", ["parquet", "npz", "mat", "h5"])
def test_labelled_summaries_in_files_with_types(tmp_path, suffix):
    frame = pd.DataFrame(LINKS, columns=["a", "b"]).rename(str)
    frame = pd.concat([frame, frame.describe()])
    arrays = {"a": frame["a"].to_numpy(), "b": frame["b"].to_numpy()}
    labels = frame.index.to_numpy(object)
    path = tmp_path / f"a.{suffix}"
    if suffix == "parquet":
        frame.to_parquet(path)
    elif suffix == "npz":
        np.savez(path, **arrays, label=labels.astype(str))
    elif suffix == "mat":
        savemat(path, arrays | {"label": labels})
    else:
        with pytest.importorskip("h5py").File(path, "w") as file:
            file.update(arrays | {"label": labels.astype(bytes)})
    recording, said = read(path, ir="a", er="b")
    assert_allclose(recording.ir, LINKS[:, 0])
    assert "'count' begins rows that sum up" in said


def test_a_note_in_the_last_row_is_no_summary(tmp_path):
    frame = pd.DataFrame(LINKS, columns=["a", "b"]).assign(note=[None] * (BLOCKS - 1) + ["door"])
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert len(read(path)[0].ir) == BLOCKS


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_a_mean_without_a_label_is_pointed_out(tmp_path, save):
    save(path := tmp_path / "a.npy", np.vstack([LINKS, LINKS.mean(axis=0), LINKS.std(axis=0)]))
    assert "is the mean of the readings before it" in read(path)[1]


@pytest.mark.parametrize("ids", [[1, 2], [0, 1], [107, 31], [[1, 1], [1, 2]]])
@pytest.mark.parametrize("number_format", ["%.12g", "%.12e"])
def test_numeric_ids_across_are_no_readings(tmp_path, ids, number_format):
    np.savetxt(path := tmp_path / "a.txt", np.c_[ids, LINKS.T], number_format)
    recording, said = read(path, time_axis="across")
    assert_allclose(recording.ir, LINKS[:, 0])
    assert "left out as ids" in said


def test_ids_among_whole_readings_are_pointed_out(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", np.c_[[1, 2], 30 + 10 * LINKS.T], "%d")
    assert "if they are ids" in read(path, time_axis="across")[1]


def test_whole_readings_across_stay_whole(tmp_path):
    levels = np.round(-60 + 10 * LINKS.T)
    np.savetxt(path := tmp_path / "a.txt", levels, "%d")
    assert_allclose(read(path, unit="dB", time_axis="across")[0].ir, 10 ** (levels[0] / 20))
