"""Small files of the kinds that data sets publish, through the command line."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import swiptsim
from swiptsim.errors import InputError

CASES = Path(__file__).parents[1] / "data/cases"
pytestmark = pytest.mark.filterwarnings("always::swiptsim.errors.SwiptsimWarning")


@pytest.fixture
def solve(cli):
    def solve(name, *settings):
        options = [word for setting in settings for word in ("--set", setting)]
        return cli("solve --json", CASES / f"{name}.toml", *options)

    return solve


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("polar", ["magnitude and phase", "phase ="]),
        ("time_across", ["40 columns", "time_axis"]),
        ("power_as_db", ["mW", 'unit = "power"']),
        ("curve_bands", ["'868', '915'", "where = { freq_mhz ="]),
        ("curve_bands_offset", ["'868', '915'", "where = { freq_mhz ="]),
        ("cube", ["(20, 3, 2)", "H[:, 0, 0]"]),
        ("raw", ["raw complex64", "numpy.fromfile"]),
        ("classic", ["NetCDF", "nccopy"]),
        ("list_cell", ["is a list", "numpy.save"]),
        ("touchstone_ma", ["# MHz S MA R 50", 'unit = "amplitude"']),
        ("touchstone_ports", ["Touchstone", "skrf.Network"]),
        ("hidden_names", ["level_map (40, 30), area (40, 30)", "level_map[:, 0]"]),
        ("antenna_matrix", ["4 antennas", "hb[:, :]"]),
        ("raw_i16", ["raw samples", "numpy.fromfile"]),
    ],
)
def test_refusals_name_the_cause_and_the_mend(solve, name, words):
    assert solve(name).refused(*words)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two_tx", 'where = { tx = "A" }'),
        ("clock_restart", "2 recordings"),
        ("footer_mean", "line 8, 'Mean"),
        ("cut_value_few", "last_line"),
        ("curve_negative", "taken as 0"),
        ("curve_above", "starts at 0.0 dBm, above the -19.0 dBm"),
        ("wide_text", 'time_axis = "across"'),
        ("two_colons", "4 blocks by 150 antennas"),
        ("phase_code", "far beyond a turn"),
    ],
)
def test_warnings(solve, name, message):
    outcome = solve(name)
    assert outcome.status == 0
    assert message in outcome.err


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("name", "settings", "control"),
    [
        ("polar", ["trace.phase=radians"], "polar_right"),
        ("time_across", ["trace.time_axis=across"], "time_across_npy"),
        ("two_tx", ["trace.where.tx=A"], "two_tx_right"),
        ("power_as_db", ["trace.unit=power"], "power_as_db_right"),
        ("cut_value_few", [], "cut_value_few_right"),
        *[(name, [], "clean") for name in ("footer_mean", "dates_long", "repeated_header")],
        *[(name, [], "clean") for name in ("gz", "pq", "v73")],
        ("curve_names", [], "curve_ok"),
        ("curve_names", ["harvester.output_column=pwr_pw"], "curve_ok"),
        ("curve_bands", ["harvester.where.freq_mhz=915"], "curve_ok"),
        ("curve_bands_offset", ["harvester.where={FREQ_MHZ=915.0}"], "curve_ok"),
    ],
)
def test_results_equal_their_controls(solve, name, settings, control):
    outcome = solve(name, *settings)
    assert "series" not in outcome.err
    assert outcome.json["theory"] == pytest.approx(solve(control).json["theory"], rel=2e-3)


@pytest.mark.parametrize(
    ("name", "rate_bps_hz"),
    [
        ("wide_text", 7.688),
        ("two_colons", 7.541),
        ("touchstone_ma", 7.646),
        ("antenna_matrix", 10.107),
    ],
)
def test_the_advised_keys_give_the_right_rate(solve, name, rate_bps_hz):
    theory = solve(f"{name}_right").json["theory"]
    assert theory["secrecy_rate_bps_hz"] == pytest.approx(rate_bps_hz, abs=5e-4)


def test_converted_phase_codes_give_the_right_rate(cli):
    rate_bps_hz = 7.132
    realized = cli("run --json", CASES / "phase_code_right.toml").json["realized"]
    assert realized["secrecy_rate_bps_hz"]["mean"] == pytest.approx(rate_bps_hz, abs=5e-4)


@pytest.mark.slow
def test_a_thinned_curve_harvests_as_its_coarse_control(solve):
    control_w = 2.947e-6
    outcome = solve("fine_curve")
    assert outcome.status == 0
    assert "1,201 rows were thinned" in outcome.err
    assert outcome.json["theory"]["harvested_w"] == pytest.approx(control_w, rel=1e-3)


def test_a_matlab_slice_for_several_antennas_is_translated(solve):
    assert solve("antenna_matrix", "trace.ir=hb(:,:,1)").refused('"hb[:, :, 0]"')


def test_a_restarted_clock_runs_as_its_control(cli):
    found = cli("run --json", CASES / "clock_restart.toml").json
    assert (
        found["realized"] == cli("run --json", CASES / "clock_restart_right.toml").json["realized"]
    )


def test_slices_from_the_command_line(solve):
    cube = np.load(CASES / "cube.npy")
    assert solve("cube", "trace.ir=H[:, 2, 0]", "trace.er=[:,0,1]").status == 0
    keys = {"trace.ir": "H[:, 2, 0]", "trace.er": "[:,0,-1]"}
    recording = swiptsim.load_scenario(CASES / "cube.toml", keys).recording
    assert recording.ir.tolist() == cube[:, 2, 0].tolist()
    assert recording.er.tolist() == cube[:, 0, 1].tolist()


def test_solve_shows_rows_and_columns(cli, solve):
    data = solve("footer_mean").json["data"]["trace"]
    assert (data["rows_used"], data["rows_skipped"]) == (6, 1)
    assert data["columns"] == {"ir": "bob", "er": "eve"}
    shown = cli("solve --set harvester.where.freq_mhz=915", CASES / "curve_bands.toml").out
    assert "4 rows used, 0 skipped, where freq_mhz = 915" in shown
    assert "efficiency (%)" in shown


@pytest.mark.sampled
@pytest.mark.parametrize("column", ["Tx-Node (no.)", "wlan.profile"])
def test_a_filter_keeps_its_column_name_everywhere(cli, column):
    Path("a.csv").write_text((CASES / "two_tx.csv").read_text().replace("tx", column))
    text = (CASES / "two_tx.toml").read_text().replace("two_tx", "a")
    Path("a.toml").write_text(f'blocks = 60\n{text}where = {{ "{column}" = "A" }}\n')
    to_b = ["--set", f"trace.where.{column}=B"]

    assert cli("init a.toml --out b.toml", *to_b).status == 0
    assert tomllib.loads(Path("b.toml").read_text())["trace"]["where"] == {column: "B"}
    assert cli("run a.toml --out run").status == 0
    assert swiptsim.load_run("run").scenario == swiptsim.load_scenario("a.toml")
    assert cli("run a.toml --out run --resume", *to_b).refused("trace.where")
    assert cli("run a.toml --policy run/policy.json").status == 0

    scenario = swiptsim.load_scenario("a.toml")
    key = f"trace.where.{column}"
    assert scenario.value_of(key) == "A"
    assert "where" not in scenario.replace({key: "none"}).document["trace"]
    rates = swiptsim.sweep(scenario, {key: "A,B"}, workers=1)["theory_secrecy_rate_bps_hz"]
    assert rates[0] == pytest.approx(3.2284, abs=1e-4)
    assert rates[1] == pytest.approx(
        cli("solve b.toml --json").json["theory"]["secrecy_rate_bps_hz"]
    )


def test_new_keys_stay_out_of_a_document_that_does_not_use_them():
    assert set(swiptsim.load_scenario(CASES / "curve_ok.toml").document["harvester"]) == {
        "model",
        "file",
    }
    trace = swiptsim.load_scenario(CASES / "clean.toml").document["trace"]
    assert set(trace) == {"file", "ir", "er", "unit", "normalize"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": [{"at": "1 s", "set": {"harvester.where.f": 1}}]}, "cannot change"),
        ({"harvester.where": 915}, "give columns and their values"),
        ({"harvester.where.input_dbm": 7}, "no value '7' in column input_dbm"),
        ({"harvester.where": {"input_dbm": 0, "Input dBm": 0}}, "twice"),
        ({"harvester.input_unit": "MW"}, "must be one of"),
        ({"harvester": {"model": "linear", "file": None, "sheet": 1}}, "sheet applies only"),
    ],
)
def test_bad_keys(changes, message):
    with pytest.raises(InputError, match=message):
        swiptsim.load_scenario(CASES / "curve_ok.toml", changes)


def test_a_table_below_the_received_power(solve):
    assert "ends at 0.0 dBm, below" in solve("curve_ok", "er.distance=0.3m").err
