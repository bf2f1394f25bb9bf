import errno
import json
import os
import signal
import subprocess
import time

import pandas as pd
import pyarrow.parquet
import pytest

from swiptsim import (
    InputError,
    Interrupted,
    SwiptsimWarning,
    load_run,
    load_scenario,
    simulate,
    solve,
)
from swiptsim.output_folder import locked
from swiptsim.physics.draws import PAGE
from swiptsim.run import recorder
from tests.reference import BUSY, scenario

EVENTS = [
    {"at": "3 s", "set": {"er.distance": "2.2 m", "ir.doppler": "30 Hz"}},
    {"at": f"{PAGE} ms", "set": {"policy.min_harvest": "5 uW"}, "resolve": True},
    {"at": "20 s", "set": {"protocol.pilot_every": 7}},
]


@pytest.fixture(scope="module")
def unbroken():
    return simulate(scenario(blocks=3 * PAGE + 5, events=EVENTS, **BUSY))


def assert_same_run(folder, expected):
    stored = load_run(folder)
    assert stored.summary == expected.summary
    assert stored.events.equals(expected.events)
    assert stored.blocks.equals(expected.blocks)
    assert pd.read_parquet(folder / "blocks.parquet").equals(expected.blocks)


def test_a_folder_holds_the_run_and_enough_to_repeat_it(tmp_path):
    result = simulate(scenario("trace", blocks=500), out=tmp_path)
    assert_same_run(tmp_path, simulate(load_scenario(tmp_path / "scenario.toml")))
    assert load_run(tmp_path).policy == result.policy
    assert len(result.summary["checksums"]["synthetic-trace.csv"]) == 64


def test_force_removes_only_what_a_run_wrote(tmp_path):
    simulate(scenario(blocks=100), out=tmp_path)
    mine = [tmp_path / "notes.txt", tmp_path / "blocks.parquet" / "_mine.txt"]
    for path in mine:
        path.write_text("keep")
    with pytest.raises(InputError, match="--force"):
        simulate(scenario(blocks=10), out=tmp_path)
    assert len(simulate(scenario(blocks=10), out=tmp_path, force=True).blocks) == 10
    assert [path.read_text() for path in mine] == ["keep", "keep"]


@pytest.mark.parametrize("mode", [{}, {"force": True}, {"resume": True}])
def test_a_users_own_scenario_file_is_never_overwritten(tmp_path, mode):
    (tmp_path / "checkpoint.json").write_text('{"state": "of something else"}')
    (path := tmp_path / "scenario.toml").write_text("blocks = 10 # mine")
    with pytest.raises(InputError, match="not part of a run"):
        simulate(load_scenario(path), out=tmp_path, **mode)
    assert path.read_text() == "blocks = 10 # mine"


@pytest.mark.slow
@pytest.mark.parametrize("pages", [1, 2])
def test_ctrl_c_then_resume(tmp_path, unbroken, pages):
    def press(blocks):
        if blocks == pages * PAGE:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted):
        simulate(unbroken.scenario, out=tmp_path, progress=press)
    partial = load_run(tmp_path)
    assert partial.summary["partial"]
    assert partial.blocks.equals(unbroken.blocks[: pages * PAGE])
    with pytest.raises(InputError, match="seed changed"):
        simulate(unbroken.scenario.replace({"seed": 2}), out=tmp_path, resume=True)
    with pytest.raises(InputError, match="another policy"):
        simulate(unbroken.scenario, solve(scenario()), out=tmp_path, resume=True)
    for _ in range(2):  # the second finds nothing left to do
        simulate(unbroken.scenario, out=tmp_path, resume=True)
        assert_same_run(tmp_path, unbroken)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["policy.json", "0016384.parquet", "summary.json", "checkpoint.json"]
)
def test_a_full_disk_then_resume(tmp_path, unbroken, monkeypatch, name):
    """The disk fills at each kind of file in turn: at the start, or at the third checkpoint."""
    done, replace = [0], type(tmp_path).replace

    def failing(scratch, path):
        if path.name.endswith(name) and (done[-1] == 3 * PAGE or name == "policy.json"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(scratch, path)

    monkeypatch.setattr(recorder, "CHECKPOINT_ROWS", 1)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(type(tmp_path), "replace", failing)
        simulate(unbroken.scenario, out=tmp_path, progress=done.append)
    simulate(unbroken.scenario, out=tmp_path, resume=True)
    assert_same_run(tmp_path, unbroken)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("kill", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_killed_command_resumes(tmp_path, command, kill, status):
    setup = scenario("stale-pilots", blocks=1_500_000, log__every=2)
    (tmp_path / "s.toml").write_text(setup.to_toml(), encoding="utf-8")
    line, folder = [*command, "run", "s.toml", "--out", "run", "--json"], tmp_path / "run"
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (folder / "summary.json").exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, kill))
    assert process.returncode == status
    assert load_run(folder).summary["partial"]
    printed = subprocess.run(
        [*line, "--resume"], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    assert_same_run(folder, expected := simulate(setup))
    assert json.loads(printed) == expected.summary


def test_swapped_trace_files_are_another_scenario(tmp_path):
    (first := tmp_path / "a.txt").write_text("1\n2\n3\n")
    (second := tmp_path / "b.txt").write_text("5\n1\n1\n")
    setup, swapped = (
        scenario(blocks=9, trace={"ir_file": ir, "er_file": er, "unit": "power"})
        for ir, er in ((first, second), (second, first))
    )
    assert simulate(setup, out=tmp_path / "run").policy.differences(swapped) == ["data files"]
    with pytest.raises(InputError, match="data file changed"):
        simulate(swapped, out=tmp_path / "run", resume=True)


def test_a_folder_in_use_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another process"):
        simulate(scenario(blocks=10), out=tmp_path, resume=True)


def test_a_log_with_a_part_missing_or_cut_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "CHECKPOINT_ROWS", 1)
    simulate(scenario(blocks=2 * PAGE), out=tmp_path)
    first, _ = sorted((tmp_path / "blocks.parquet").iterdir())
    assert pyarrow.parquet.read_schema(first).metadata[b"swiptsim_format_version"] == b"1"
    for damage in (lambda: first.write_bytes(first.read_bytes()[:999]), first.unlink):
        damage()
        with pytest.raises(InputError, match="damaged log"):
            len(load_run(tmp_path).blocks)


def test_a_thinned_log_keeps_the_whole_summary():
    whole, thin = (simulate(scenario(blocks=20_000, log__every=every)) for every in (1, 7))
    assert thin.summary == whole.summary
    assert thin.blocks.equals(whole.blocks[::7].reset_index(drop=True))


def test_a_run_too_large_for_memory_says_so_first():
    with pytest.raises(InputError, match=r"GB of memory.*out=FOLDER"):
        simulate(scenario(blocks=10**11))


def test_precision_stops_as_soon_as_it_is_reached():
    summary = simulate(
        setup := scenario("figure2", blocks=10**7), precision=0.05, keep_log=False
    ).summary
    needed = 1.96**2 * (1 - 0.0284) / (0.0284 * 0.05**2)
    assert 0.9 * needed < summary["blocks"] < 1.1 * needed + PAGE
    assert summary["precision"]["reached"]
    assert not summary["partial"]
    with pytest.warns(SwiptsimWarning, match="not reached"):
        assert not simulate(setup.replace({"blocks": 9000}), precision=0.05).summary["precision"][
            "reached"
        ]
