"""What users stored with format version 1 must open for ever. Never regenerate these samples."""

import gzip
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import swiptsim
from tests.reference import DATA, scenario

SAMPLES = DATA / "format-1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["decisions"])
def test_policies_decide_as_they_did(tmp_path, name):
    content = gzip.decompress((SAMPLES / "policies" / f"{name}.json.gz").read_bytes())
    (tmp_path / "policy.json").write_bytes(content)
    decisions = swiptsim.load_policy(tmp_path / "policy.json").decide(EXPECTED["h"], EXPECTED["g"])
    assert np.array(decisions) == pytest.approx(np.array(EXPECTED["decisions"][name]), rel=1e-9)


def test_a_partial_run_opens_reports_and_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    stored, setup = swiptsim.load_run(folder), swiptsim.load_scenario(SAMPLES / "scenario.toml")
    assert stored.scenario == setup
    assert not stored.policy.differences(setup)
    assert stored.blocks.block.tolist() == list(range(0, 8192, 1000))
    assert stored.events.block.max() == 4
    swiptsim.write_report(stored, tmp_path / "report.html")
    resumed = swiptsim.simulate(setup, out=folder, resume=True)
    rate = resumed.summary["realized"]["secrecy_rate_bps_hz"]["mean"]
    assert resumed.summary["blocks"] == 8300
    assert rate == pytest.approx(EXPECTED["resumed_rate"], rel=1e-5)


def test_a_run_is_lengthened_with_a_warning_of_its_version(tmp_path):
    folder = shutil.copytree(SAMPLES / "run", tmp_path / "run")
    setup = swiptsim.load_scenario(SAMPLES / "scenario.toml")
    for blocks in (9500, 10_500):
        with pytest.warns(swiptsim.SwiptsimWarning, match="begun with swiptsim 0.1.0"):
            swiptsim.simulate(setup.replace({"blocks": blocks}), out=folder, resume=True)
    stored = swiptsim.load_run(folder)
    assert stored.blocks.block.tolist() == list(range(0, 10_500, 1000))
    assert stored.policy.versions == {"swiptsim": "0.1.0"}


@pytest.mark.parametrize("name", ["policy.json", "summary.json", "events.csv", "scenario.toml"])
def test_a_file_cut_at_the_end_of_a_line_is_found(tmp_path, name):
    path = shutil.copytree(SAMPLES / "run", tmp_path / "run") / name
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:3]))
    with pytest.raises(swiptsim.InputError, match=name):
        swiptsim.load_run(path.parent)


def test_a_sweep_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    (folder / "rows" / "run-1-0.json").unlink()
    vary = {"policy.min_harvest": "0uW,7uW,99uW"}
    swiptsim.sweep(scenario(blocks=100), vary, out=folder, resume=True)
    before, after = (pd.read_csv(place / "results.csv") for place in (SAMPLES / "sweep", folder))
    pd.testing.assert_frame_equal(after[before.columns], before, rtol=1e-3)


def test_stored_rows_gain_what_follows_from_their_set_up(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep", tmp_path / "sweep")
    vary = {"policy.min_harvest": "0uW,7uW,99uW"}
    with pytest.warns(swiptsim.SwiptsimWarning, match="did not measure er_balance_w, er_pilot_w"):
        table = swiptsim.sweep(scenario(blocks=100), vary, out=folder, resume=True)[:2]
    measured_share = list(table.net_harvested_w_mean / table.harvested_w_mean)
    assert list(table.data_share) == pytest.approx(measured_share)
    net_theory = list(measured_share * table.theory_harvested_w)
    assert list(table.theory_net_harvested_w) == pytest.approx(net_theory)
    assert list(table["budgets.min_harvest_w"]) == pytest.approx([0, 7e-6])


def test_a_run_without_a_table_of_changes_gets_one():
    stored = swiptsim.load_run(SAMPLES / "run")
    event_block = 4 / stored.scenario.protocol.block
    assert stored.changes.start_block.tolist() == [0, event_block]
    assert stored.changes["er.distance"].tolist() == [stored.scenario.er.distance, 2.4]


def test_a_run_with_the_optional_keys_opens_reports_and_is_lengthened(tmp_path):
    """It has a code, a tabulated law, no pilot from the ER, and blocks that wait for their page."""
    folder = shutil.copytree(SAMPLES / "run-0.2.0", tmp_path / "run")
    stored = swiptsim.load_run(folder)
    assert len(stored.blocks) == 20
    assert stored.changes["er.distance"].tolist() == [2, 3]
    swiptsim.write_report(stored, tmp_path / "report.html")
    longer = swiptsim.simulate(stored.scenario.replace({"blocks": 40}), out=folder, resume=True)
    delivered = longer.summary["realized"]["secret_throughput_bps_hz"]["mean"]
    assert delivered == pytest.approx(2.63995138, rel=1e-5)  # of an unbroken run


def test_a_weighted_run_with_antennas_and_named_ers_opens_reports_and_is_lengthened(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-0.3.0", tmp_path / "run")
    stored = swiptsim.load_run(folder)
    assert {"weight", "ers.near.g", "h_an"} <= set(stored.blocks)
    swiptsim.write_report(stored, tmp_path / "report.html")
    longer = swiptsim.simulate(stored.scenario.replace({"blocks": 40}), out=folder, resume=True)
    rate = longer.summary["realized"]["secrecy_rate_bps_hz"]["mean"]
    assert rate == pytest.approx(2.37179606, rel=1e-5)  # the later blocks draw rare ERs too


def test_a_policy_of_optimal_beams_decides_as_it_did():
    policy = swiptsim.load_policy(SAMPLES / "policies" / "optimal-beams.json")
    assert policy.decide(2e-4, 3e-4, rho=0.4) == pytest.approx((0.06629333, 0.04882379), rel=1e-4)


@pytest.mark.parametrize("name", ["run", "run-0.2.0", "run-0.3.0"])
def test_stored_runs_and_their_policies_show_as_tables(name):
    stored = swiptsim.load_run(SAMPLES / name)
    assert "Secrecy outage" in repr(stored)
    assert "Secrecy outage" in stored.policy._repr_html_()
