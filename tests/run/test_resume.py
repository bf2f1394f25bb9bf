"""A run that was stopped anywhere, or finished, carries on exactly as an unbroken one."""

import errno
import json
import os
import shutil
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from swiptsim import (
    InputError,
    Interrupted,
    Simulation,
    SwiptsimWarning,
    __version__,
    files,
    load_policy,
    load_run,
    load_scenario,
    simulate,
    solve,
)
from swiptsim.own.policy import Pace
from swiptsim.physics.draws import PAGE
from swiptsim.protocol import channels
from swiptsim.run import recorder, simulation, size
from swiptsim.run.simulation import prepare
from tests.reference import BUSY, scenario
from tests.run.test_folder import EVENTS, assert_same_run

CASES = {
    "busy": BUSY | {"events": EVENTS},
    "thinned": BUSY | {"log__every": 7, "policy__scheme": "optimal"},
    "adversary": {"er__key_trials": 3, "key__tones": 3, "waveform__every": 500},
    "trace": {"source": "trace", "key__tones": 2},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_lengthened_run_is_the_unbroken_one(tmp_path, name):
    unbroken = simulate(scenario(blocks=PAGE + 900, **CASES[name]))
    for blocks in (2, 3, 1001, 3000, PAGE, PAGE + 1, PAGE + 900):
        setup = unbroken.scenario.replace({"blocks": blocks})
        result = simulate(setup, out=tmp_path, resume=True)
        assert result.summary["blocks"] == blocks
        assert not result.summary["partial"]
    assert_same_run(tmp_path, unbroken)
    assert load_run(tmp_path).scenario == unbroken.scenario
    with pytest.raises(InputError, match=f"only be lengthened; give blocks = {PAGE + 900}"):
        simulate(setup.replace({"blocks": PAGE}), out=tmp_path, resume=True)


def test_lengthening_stops_at_the_precision_where_an_unbroken_run_does(tmp_path):
    unbroken = simulate(scenario("figure2", blocks=10**6), precision=0.2)
    assert unbroken.summary["blocks"] == PAGE
    short = simulate(scenario("figure2", blocks=PAGE - 100), out=tmp_path, precision=0.2)
    assert short.summary["precision"]["reached"]
    simulate(unbroken.scenario, out=tmp_path, resume=True)
    assert_same_run(tmp_path, unbroken)


def test_blocks_may_be_raised_in_the_folders_own_scenario(tmp_path):
    simulate(scenario(blocks=10), out=tmp_path)
    path = tmp_path / "scenario.toml"
    path.write_bytes(path.read_bytes().replace(b"blocks = 10", b"blocks = 20 # mine"))
    simulate(load_scenario(path), out=tmp_path, resume=True)
    assert len(load_run(tmp_path).blocks) == 20
    assert b"# mine" in path.read_bytes()


def test_checkpoints_and_ctrl_c_do_not_wait_for_a_page(tmp_path, monkeypatch):
    unbroken = simulate(scenario(blocks=300, engine__max_burst=20, **BUSY))
    monkeypatch.setattr(simulation, "PROGRESS_SECONDS", -1)
    monkeypatch.setattr(recorder, "CHECKPOINT_SECONDS", -1)
    run, killed = tmp_path / "run", tmp_path / "killed"

    def press(blocks):
        if blocks > 100:
            shutil.copytree(run, killed)
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted):
        simulate(unbroken.scenario, out=run, progress=press)
    for folder, least in ((run, 101), (killed, 81)):
        rows = load_run(folder).blocks
        assert least <= len(rows) < least + 20
        assert rows.equals(unbroken.blocks[: len(rows)])
        simulate(unbroken.scenario, out=folder, resume=True)
        assert_same_run(folder, unbroken)


@pytest.mark.parametrize(
    ("per_call", "per_block", "expected"), [(0, 1e-7, PAGE), (0, 0.01, 100), (3, 1e-7, PAGE)]
)
def test_a_users_policy_gets_the_blocks_that_it_decides_in_a_second(per_call, per_block, expected):
    pace = Pace()
    for _ in range(20):
        pace.record(pace.blocks, per_call + per_block * pace.blocks)
    assert pace.blocks == expected


def test_the_pace_of_a_users_policy_changes_no_number(tmp_path, monkeypatch):
    policy = SimpleNamespace(decide=lambda h, g: (0.1 * (h > g), 0.5))
    quick = simulate(scenario(blocks=2000), policy)
    monkeypatch.setattr(Pace, "record", lambda pace, *_: setattr(pace, "blocks", 37))
    simulate(quick.scenario, policy, out=tmp_path)
    assert_same_run(tmp_path, quick)


def test_preparation_reports_each_event():
    seen = []
    setup = scenario(events=[{"at": f"{second} s", "resolve": True} for second in (1, 2)])
    prepare(setup, None, None, False, False, lambda *step: seen.append(step))
    assert seen == [(1, 2), (2, 2)]


def test_too_many_doppler_fields_are_refused_unless_the_run_is_stored(tmp_path, monkeypatch):
    keys = {"blocks": 9, "key__tones": 2, "ir__fading": "nakagami", "ir__m": 4}
    moving = scenario(ir__doppler="9 Hz", **keys)
    later = scenario(events=[{"at": "5 ms", "set": {"ir.doppler": "9 Hz"}}], **keys)
    simulate(moving, out=tmp_path)
    monkeypatch.setattr(size, "MAX_FIELDS", 7)
    for start in (lambda: simulate(moving), lambda: simulate(later), Simulation(moving).run):
        with pytest.raises(InputError, match="at most 1 tones"):
            start()
    assert len(simulate(moving.replace({"blocks": 12}), out=tmp_path, resume=True).blocks) == 12


def test_channels_in_pieces_are_those_of_a_whole_page(monkeypatch):
    setup = scenario(blocks=3000, key__tones=4, ir__doppler="200 Hz")
    whole = simulate(setup)
    monkeypatch.setattr(channels, "FIELDS_PER_PAGE", 1)
    assert simulate(setup).blocks.equals(whole.blocks)


def test_versions_are_recorded_and_others_are_warned_of(tmp_path, monkeypatch):
    versions = {"swiptsim": __version__, "numpy": np.__version__}
    assert simulate(scenario(blocks=9), out=tmp_path).summary["versions"] == versions
    assert json.loads((tmp_path / "checkpoint.json").read_text())["versions"] == versions
    monkeypatch.setattr(np, "__version__", "99.0")
    assert load_policy(tmp_path / "policy.json").versions == versions
    for blocks in (10, 11):
        with pytest.warns(SwiptsimWarning, match=r"numpy \S+ \(this is 99.0\)"):
            simulate(scenario(blocks=blocks), solve(scenario()), out=tmp_path, resume=True)


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_only_warns(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(getattr(errno, code), os.strerror(getattr(errno, code)))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (tmp_path / ".lock").write_text("left by a dead process")
    with pytest.warns(SwiptsimWarning, match="cannot lock"):
        assert len(simulate(scenario(blocks=9), out=tmp_path).blocks) == 9


def test_a_replace_that_a_reader_blocks_is_tried_again(tmp_path, monkeypatch):
    refusals, replace = [2], type(tmp_path).replace

    def blocked(scratch, path):
        if refusals[0]:
            refusals[0] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, path)

    monkeypatch.setattr(type(tmp_path), "replace", blocked)
    monkeypatch.setattr(files, "REPLACE_PAUSES", (0, 0))
    files.write_text(path := tmp_path / "file", "first")
    refusals[0] = 3
    with pytest.raises(InputError, match="Access is denied"):
        files.write_text(path, "second")
    assert path.read_text() == "first"
    assert list(tmp_path.iterdir()) == [path]
