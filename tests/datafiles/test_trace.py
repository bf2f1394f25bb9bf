import hashlib
import pickle
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose

from swiptsim.errors import InputError
from swiptsim.scenario.measured.recording import read_trace
from swiptsim.scenario.tables.trace import LinkSource, Trace

MEASURED = Path(__file__).parents[2].parent / "shared/data"
needs_measured = pytest.mark.skipif(not MEASURED.is_dir(), reason="the measured traces are absent")
LONG = {"time_column": 1, "receiver_column": 2, "value_column": 3}


def read_with_warnings(**keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trace = Trace(**keys)
        recording = read_trace(trace, trace.links())
    return recording, "\n".join(str(warning.message) for warning in caught)


@pytest.fixture
def read(tmp_path):
    def read(text, er_text=None, **keys):
        (tmp_path / "a.csv").write_text(text)
        if er_text is None:
            return read_with_warnings(**{"file": tmp_path / "a.csv", "ir": 1, "er": 2} | keys)
        (tmp_path / "b.csv").write_text(er_text)
        return read_with_warnings(ir_file=tmp_path / "a.csv", er_file=tmp_path / "b.csv", **keys)

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("-20,-40", {"unit": "dB"}),
        ("-20 dBm,-40 dBm", {"unit": "DBM"}),
        ("0,-20", {"unit": "dBm", "normalize": "false", "tx_power": "20 dBm"}),
        ("1e-2,1e-4", {"unit": "power"}),
        ("0.1,0.01", {"unit": "amplitude"}),
    ],
)
def test_units_become_amplitudes(read, text, keys):
    recording, said = read(f"ir,er\n{text}\n", **keys)
    assert_allclose([recording.ir, recording.er], [[0.1], [0.01]])
    assert recording.ir.dtype == np.float64
    assert not recording.has_phase
    assert "phase will be drawn" in said


def test_complex_as_one_column_or_two(read):
    text = "h,re,im\n1+2i,3,-4\n1i,5,\n"
    recording, said = read(text, ir="h", er=["re", "im"], unit="complex")
    assert (recording.ir.tolist(), recording.er.tolist()) == ([1 + 2j], [3 - 4j])
    assert recording.has_phase
    assert "no phase" not in said


def test_a_recording_pickles_with_its_checksum(read):
    recording, _ = read("1.5,2", unit="power")
    checksums = {"a.csv": hashlib.sha256(b"1.5,2").hexdigest()}
    assert pickle.loads(pickle.dumps(recording)).checksums == checksums


def test_gaps_and_missing_values_are_skipped_and_counted(read):
    recording, said = read(
        "a,b\n1,2\n,3\n127,4\n5,-inf\n6,7", unit="amplitude", missing=[127, "-inf"]
    )
    assert (recording.ir.tolist(), recording.er.tolist(), recording.skipped) == ([1, 6], [2, 7], 3)
    assert "2 rows used, 3 skipped" in said


@pytest.mark.parametrize(
    ("odd", "count", "used", "message"),
    [
        (42, 1, 200, r"dropped as absurd: line 202 (42)"),
        (9999, 1, 200, "dropped as absurd"),
        (127, 150, 350, "kept, being so many"),
        (-200, 1, 201, "kept as deep fades"),
        (-35, 1, 201, "over half of the link's power"),
    ],
)
def test_odd_readings_are_pointed_out(read, odd, count, used, message):
    recording, said = read("a,b\n" + "-60,-70\n" * 200 + f"{odd},-70\n" * count, unit="dBm")
    assert len(recording.ir) == used
    assert message in said


def test_fading_is_never_absurd(tmp_path):
    np.save(path := tmp_path / "a.npy", np.random.default_rng(1).exponential(size=(100_000, 2)))
    recording, said = read_with_warnings(file=path, ir=1, er=2, unit="power")
    assert recording.skipped == 0
    assert "readings" not in said


def test_one_file_per_link(read):
    recording, said = read("h\n1\n2\n3\n", "4\n5\n", unit="amplitude")
    assert (recording.ir.tolist(), recording.er.tolist(), recording.skipped) == ([1, 2], [4, 5], 1)
    assert list(recording.checksums) == ["a.csv", "b.csv"]
    assert "ir has 3 rows and er has 2 rows" in said


@pytest.mark.parametrize("er_text", ["4\n5\n6\n7\n", '4\n5\n""\n7\n'])
def test_an_empty_line_must_not_shift_one_link(read, er_text):
    with pytest.raises(InputError, match=r"line 2.*may be a gap"):
        read("1\n\n3\n4\n", er_text, unit="amplitude")


@pytest.mark.parametrize(
    ("ir_times", "er_times", "pairs"),
    [
        ([0, 1, 2, 3], [0.1, 2.1, 3.1], [(1, 1), (3, 2), (4, 3)]),
        ([2, 0, 1], [0, 1, 2], [(2, 1), (3, 2), (1, 3)]),
        ([0, 2, 4], [1, 3, 5], [(1, 1), (2, 2), (3, 3)]),
        ([5, 5, 6, 6], [5, 5, 6], [(1, 1), (2, 2), (3, 3)]),
        ([0, 1, 2, 50], [0, 1, 2, 90], [(1, 1), (2, 2), (3, 3)]),
        (["12:00:00", "12:00:01"], ["12:00:01.1"], [(2, 1)]),
        (["2024-01-31 12:00:00", "2024-01-31 12:00:01"], ["2024-01-31T13:00:01+01:00"], [(2, 1)]),
    ],
)
def test_readings_pair_by_time(read, ir_times, er_times, pairs):
    ir = "".join(f"{time},001,{n}\n" for n, time in enumerate(ir_times, 1))
    er = "".join(f"{time},01,{n}\n" for n, time in enumerate(er_times, 1))
    long, _ = read(ir + er, ir="001", er="01", unit="amplitude", **LONG)
    separate, _ = read(ir, er, ir=3, er=3, time_column=1, unit="amplitude")
    for recording in (long, separate):
        assert list(zip(recording.ir, recording.er, strict=True)) == pairs
        assert recording.skipped == len(ir_times) + len(er_times) - 2 * len(pairs)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1,\n,2", {"unit": "dB"}, "no row has a reading for both"),
        ("0,1\n0,2", {"unit": "power"}, "every ir reading is zero"),
        ("1,2\n1,inf", {"unit": "dB"}, "line 3.*infinite"),
        ("1,2\n-3,4", {"unit": "power"}, "line 3.*negative"),
        ("1+2j,2", {"unit": "amplitude"}, 'set unit = "complex"'),
        ("5000,2", {"unit": "dB"}, "too large"),
        ("1,2", {"unit": "dB", "sheet": 1}, "not a workbook"),
        ("1,7", {"unit": "dB", **LONG, "value_column": 1}, "no receiver '1'.*'7'"),
    ],
)
def test_bad_traces_are_named(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(f"a,b\n{text}\n", **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": None}, "give file"),
        ({"ir_file": "b", "er_file": "c"}, "file is unused"),
        ({"er": None}, "give ir and er"),
        ({"ir": [1, 2]}, "real, imaginary"),
        ({"ir": True}, "neither a name nor a number"),
        ({"time_column": 1}, "time_column is unused"),
        ({"receiver_column": 1}, "needs value_column"),
        ({"unit": "dBm", "normalize": False}, "give tx_power"),
        ({"tx_power": "0 dBm"}, "tx_power is used only"),
    ],
)
def test_keys_that_do_not_fit_together(keys, message):
    with pytest.raises(ValueError, match=message):
        Trace(**{"file": "a", "ir": 1, "er": 2, "unit": "dB"} | keys).links()


@pytest.mark.parametrize(
    "keys",
    [
        {"ir": [1, 2], "er": "h", "unit": "complex", "missing": 127, "sheet": 2},
        {"ir": "007", "er": 8, "unit": "dBm", "normalize": False, "tx_power": "4 dBm", **LONG},
    ],
)
def test_settings_survive_toml(keys):
    trace = Trace(file="a", **keys)
    assert Trace(**tomllib.loads(tomli_w.dumps(trace.model_dump(exclude_none=True)))) == trace


@needs_measured
def test_measured_wide_trace():
    recording, said = read_with_warnings(
        file=MEASURED / "calib1_df.csv", ir="rssi_3", er="rssi_8", unit="dB"
    )
    assert (len(recording.ir), recording.skipped) == (1479, 228)
    assert "1,479 rows used, 228 skipped" in said
    assert "absurd" not in said


@needs_measured
@pytest.mark.parametrize("ir", ["000000000102", 102])
def test_measured_long_trace(ir):
    keys = {**LONG, "value_column": 4, "ir": ir, "er": "B827EBF7D096", "unit": "dBm"}
    recording, said = read_with_warnings(file=MEASURED / "straight_05_all_sensors.mbd", **keys)
    assert "absurd: line 175 (42), line 2003 (29)" in said
    assert "name" not in said.replace(str(MEASURED), "")
    assert 200 < len(recording.er) <= 267
    assert 20 * np.log10(recording.er.max()) < -40


def long_form(times, first=1):
    return "".join(f"{t},a,{n}\n{t},b,{n}\n" for n, t in enumerate(times, first))


def read_long(read, text, **keys):
    return read("time,rx,h\n" + text, **LONG | {"ir": "a", "er": "b", "unit": "amplitude"} | keys)


@pytest.mark.parametrize(
    "times",
    [
        [0, 1, 2, 0, 1, 2, 0, 1, 2],
        [100, 101, 102, 3, 4, 5],
        ["23:59:58", "23:59:59,5", "00:00:00", "00:00:01"],
        ["11:59:59 AM", "12:00:00 PM", "1:00:00 pm", "11:59:59 p.m.", "12:00:00 AM"],
        ["31/01/2024 23:59:59", "01/02/2024 00:00:00.5", "01/02/2024 00:00:01"],
        ["01.02.24 23:59", "02.02.24 00:00", "02.02.24 00:01"],
        ["1/31/2024 11:59:59 PM", "2/1/2024 12:00:00 AM", "2/1/2024 1:00:00 AM"],
        ["2024-01-31 11:00:00 AM", "2024-01-31 01:00:00 PM"],
        ["31-Jan-2024 23:00:00", "01-Feb-2024 01:00:00"],
    ],
)
def test_recordings_keep_their_order(read, times):
    recording, _ = read_long(read, long_form(f'"{time}"' for time in times))
    assert recording.ir.tolist() == recording.er.tolist() == list(range(1, len(times) + 1))


@pytest.mark.parametrize(
    ("times", "keys"),
    [
        ([0, 1, 3, 2, 4, 5], {}),
        ([5, 4, 3, 2, 1], {}),
        ([0, 1, 2, 50, 3, 4, 5], {}),
        ([1, 2, 3, 4, 0, 5, 6], {}),
        ([1003, 1004, 1005, 1000, 1001, 1002], {}),
        ([0, 2, 4, 1, 3, 5], {"sort_by_time": True}),
    ],
)
def test_readings_of_one_clock_are_sorted(read, times, keys):
    recording, _ = read_long(read, long_form(times), **keys)
    assert recording.ir.tolist() == (np.argsort(times) + 1).tolist()


def test_a_link_may_start_after_midnight(read):
    recording, _ = read_long(read, "23:59:59,a,1\n" + long_form(["00:00:00", "00:00:01"], 2))
    assert recording.ir.tolist() == recording.er.tolist() == [2, 3]


def test_dates_that_the_column_does_not_settle(read):
    text = long_form(["03/05/2024 10:00:00", "05/03/2024 10:00:00"])
    with pytest.raises(InputError, match="day_first"):
        read_long(read, text)
    assert read_long(read, text, day_first=True)[0].ir.tolist() == [2, 1]
    assert read_long(read, text, day_first=False)[0].ir.tolist() == [1, 2]


@pytest.mark.parametrize(
    "foot",
    [
        "Mean,2,5\nStd. dev.,1,1\n",
        "\nAverage:,2,5,all rows\n",
        "count,3,3\nmin,1,4\n25%,1.5,4.5\nmax,3,6\n",
        "Mittelwert,2,5\n",
        ",2,5\n",
        "End of log\n",
    ],
)
@pytest.mark.parametrize("logs", [1, 2])
def test_summaries_and_repeated_headers_are_not_data(read, foot, logs):
    log = f"Lab A\nt,a,b\ns,mW,mW\n0,1,4\n1,2,5\n2,3,6\n{foot}"
    recording, said = read(log * logs, ir="a", er="b", unit="power")
    assert_allclose([recording.ir**2, recording.er**2], [[1, 2, 3] * logs, [4, 5, 6] * logs])
    assert "left out" in said


def test_a_receiver_may_be_named_max(read):
    text = "".join(f"{rx},{t},1\n" for rx in ("Ann", "Max") for t in range(6))
    keys = {"receiver_column": 1, "time_column": 2, "value_column": 3}
    assert len(read(text, ir="Ann", er="Max", unit="power", **keys)[0].ir) == 6


@pytest.mark.parametrize(
    ("last", "keys", "used", "warns"),
    [
        ("-53,-32.5", {}, 5, False),
        ("-53,-3", {}, 4, True),
        ("-53,-3\n", {}, 5, False),
        ("-53,-3", {"last_line": "keep"}, 5, False),
        ("-53,-32", {}, 5, True),
        ("-53,-32", {"last_line": "drop"}, 4, False),
        ("-53,-3e", {}, 4, True),
        ("-5", {}, 4, True),
    ],
)
@pytest.mark.parametrize("separator", ", ")
def test_a_last_line_cut_short(read, last, keys, used, warns, separator):
    rows = "-50,-30.5\n-51,-31.5\n" * 2
    text = f"a,b\n{rows}{last}".replace(",", separator)
    recording, said = read(text, unit="dB", **keys)
    assert (len(recording.ir), "set last_line" in said) == (used, warns)


@pytest.mark.parametrize(
    ("unit", "phase", "cells"),
    [
        ("dB", "degrees", "20,90"),
        ("power", "radians", f"100,{np.pi / 2}"),
        ("complex", "Degrees", "10,-270"),
    ],
)
def test_magnitude_and_phase(read, unit, phase, cells):
    recording, _ = read(f"a,b\n{cells}\n", ir=[1, 2], er=[1, 2], unit=unit, phase=phase)
    assert recording.has_phase
    assert_allclose(recording.ir, [10j])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a (dBm),b\n-50,-60\n", {"unit": "dB", "normalize": False}, "tx_power"),
        ("rx_power,b\n1,2\n", {"unit": "amplitude"}, 'unit = "power"'),
        ("a,b\n" + "1,3\n2,-2\n" * 6, {"ir": [1, 2], "er": [1, 2], "unit": "complex"}, "look like"),
        (
            "a,b\n1,90\n2,-80\n",
            {"ir": [1, 2], "er": [1, 2], "unit": "dB", "phase": "radians"},
            "in degrees",
        ),
        (
            "a,b,Channel\n" + "1,2,37\n3,4,37\n5,6,39\n" * 2,
            {"unit": "dB"},
            "where = { Channel = 37 }",
        ),
        ("".join(f"{n}.5,2,{n % 2}\n" for n in range(8)), {"unit": "dB"}, 'where = { "#3" = 0 }'),
    ],
)
def test_signs_of_another_reading(read, text, keys, message):
    assert message in read(text, **keys)[1]


def test_dates_and_other_readings_are_no_series(read):
    rows = (f"2024-01-0{1 + n // 6},1,2,{-50 - n * n % 5}\n" for n in range(12))
    assert "series" not in read("day,a,b,c\n" + "".join(rows), ir="a", er="b", unit="dB")[1]


@pytest.mark.parametrize("head", ["", "link,t0,t1,t2\n", "time,0,1,2\n"])
def test_labelled_rows_across(read, head):
    text = f"{head}bob,1,2,3\neve,4,5\n"
    recording, _ = read(text, ir="bob", er="eve", unit="amplitude", time_axis="across")
    assert (recording.ir.tolist(), recording.er.tolist()) == ([1, 2], [4, 5])


def test_a_filter_takes_lists_and_any_spelling_of_a_number(read):
    text = "a,b,f,tx\n1,1,2.4e9,x\n2,2,5e9,x\n3,3,2.4e9,y\n4,4,2.4e9,z\n"
    recording, _ = read(text, unit="amplitude", where={"f": 2400000000, "TX": ["X", "z"]})
    assert recording.ir.tolist() == [1, 4]


def test_any_number_of_links(tmp_path):
    (path := tmp_path / "a.csv").write_text(long_form([0, 1, 2]) + "0,c,7\n2,c,8\n")
    links = {name: LinkSource(path, ("3",), name) for name in "abc"}
    recording = read_trace(Trace(file=path, ir="a", unit="amplitude", **LONG), links)
    assert [link.tolist() for link in recording.links.values()] == [[1, 3], [1, 3], [7, 8]]


@pytest.mark.parametrize("label", ["", "s"])
@pytest.mark.parametrize(
    "foot",
    [
        "Mean,2.5,6.5\n95th percentile,4,8\n",
        "Avg,2.5,6.5\n=== end ===\n",
        "Mean_RSSI,2.5,6.5\nN,4,4\n4 packets received\n",
        "Grand Total,10,26\n",
        "Summary\n,a,b\nmean,2.5,6.5\n",
        ",2.5,6.5\n,1.3,1.3\n",
        "9,2.5,6.5,Average\n9,1.3,1.3,Std\n",
    ],
)
def test_a_foot_may_hold_other_rows_than_summaries(read, label, foot):
    body = "".join(f"{label}{n},{n},{n + 4},\n" for n in range(1, 5))
    recording, warned = read(f"t,a,b,note\n{body}{foot}", ir="a", er="b", unit="amplitude")
    assert recording.ir.tolist() == [1, 2, 3, 4]
    assert "were left out" in warned


def test_a_note_among_the_readings_starts_no_foot(read):
    recording, _ = read("a,b,note\n1,1,\n2,2,max\n3,3,\n", unit="amplitude")
    assert recording.ir.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "node,t1,t2,t3\n7,1,2,3\n8,4,5,6\n",
        "node,t1,t2,t3,Avg,Std\na,1,2,3,2,1\nb,4,5,6,5,1\n",
        "t,t.1,t.2\n1,2,3\n4,5,6\n",
    ],
)
def test_ids_and_summaries_across_are_no_readings(read, text):
    recording, _ = read(text, unit="amplitude", time_axis="across")
    assert (recording.ir.tolist(), recording.er.tolist()) == ([1, 2, 3], [4, 5, 6])


def test_an_earlier_time_of_day_keeps_its_place(read):
    clocks = ["12:00:05", "12:00:06", "11:00:00", "11:00:01"]
    text = "".join(f"{clock},{rx},{n}\n" for n, clock in enumerate(clocks, 1) for rx in "ab")
    recording, warned = read(text, ir="a", er="b", unit="amplitude", **LONG)
    assert recording.ir.tolist() == [1, 2, 3, 4]
    assert "2 recordings" in warned


@pytest.mark.parametrize(
    "stamps",
    [
        ["Thu Feb  1 00:00:00 2024", "Wed Jan 31 23:59:59 2024"],
        ["20240201_000000", "20240131_235959"],
        ["2024-02-01_00-00-00", "2024-01-31_23-59-59"],
    ],
)
def test_time_stamps_as_loggers_write_them(read, stamps):
    text = "".join(f"{stamp},{rx},{n}\n" for n, stamp in enumerate(stamps, 1) for rx in "ab")
    assert read(text, ir="a", er="b", unit="amplitude", **LONG)[0].ir.tolist() == [2, 1]
