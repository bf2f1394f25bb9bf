import gc
import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import swiptsim
from swiptsim import InputError, SwiptsimWarning, sweep
from swiptsim import sweeping as sweep_module
from swiptsim.own.objects import Own
from swiptsim.studies.axes import axes_of
from swiptsim.studies.grid import points_of
from tests.reference import realized, scenario, write_trace

VARY = {"er.distance": "1m,2m,4m", "policy.scheme": ["optimal", "no-an"]}
SMALL = {"blocks": 3000, "policy__min_harvest": "7 uW"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1m:2m:0.5m, 9m", ["1m", "1.5m", "2m", "9m"]),
        ("0.3:-0.1:-0.1", ["0.3", "0.2", "0.1", "0", "-0.1"]),
        ("-10dBm:0dBm:5dB", ["-10dBm", "-5dBm", "0dBm"]),
        ("1uW:100uW:x10", ["1uW", "10uW", "100uW"]),
        ("1:3:1 m", ["1m", "2m", "3m"]),
    ],
)
def test_ranges(text, values):
    assert [step.text for step in axes_of({"key": text})["key"]] == values


@pytest.mark.parametrize(
    "text", ["1m:2m", "1m:2m:0m", "2m:1m:1m", "1m:200cm:1m", "0:1:1e-9", "1m,,2m", "1m:2m:1dB"]
)
def test_bad_ranges(text):
    with pytest.raises(InputError, match="key"):
        axes_of({"key": text})


@pytest.mark.usefixtures("real_workers")
def test_rows_are_runs_and_an_infeasible_point_is_marked():
    table = sweep(scenario(**SMALL), VARY, replications=2, workers=1)
    assert table.status.tolist() == ["ok"] * 8 + ["infeasible"] * 4
    assert "the most" in table.message.iloc[-1]
    assert table["er.distance"].iloc[-1] == 4
    assert table.groupby("replication").seed.nunique().tolist() == [1, 1]
    assert table.seed.nunique() == 2
    row = table.iloc[3]
    alone = realized(**SMALL, er__distance="1m", policy__scheme="no-an", seed=int(row.seed))
    assert row.harvested_w_high == alone["harvested_w"]["high"]


def test_every_point_is_checked_before_any_work(tmp_path):
    with pytest.raises(InputError, match=r"at er\.distance=-1m"):
        sweep(scenario(), {"er.distance": "1m,-1m"}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("real_workers")
@pytest.mark.slow
def test_resume_runs_only_what_is_missing(tmp_path):
    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    setup, seen = scenario(**SMALL), []
    sweep(setup, VARY, workers=2, out=tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        sweep(setup, VARY, workers=1, out=tmp_path / "cut", progress=stop)
    assert len(pd.read_csv(tmp_path / "cut" / "results.csv")) == 4
    for changed, vary, mode in (
        ({"seed": 2}, VARY, True),
        ({}, {"seed": [1]}, True),
        ({}, VARY, False),
    ):
        with pytest.raises(InputError, match="--force"):
            sweep(setup.replace(changed), vary, out=tmp_path / "cut", resume=mode)
    sweep(
        setup,
        VARY,
        workers=1,
        out=tmp_path / "cut",
        resume=True,
        progress=lambda done, _: seen.append(done),
    )
    assert seen == [5, 6]
    assert (tmp_path / "cut" / "results.csv").read_bytes() == (
        tmp_path / "whole" / "results.csv"
    ).read_bytes()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback, and a function that starts its workers."""
    distributed = pytest.importorskip("distributed")
    processes, file = [], tmp_path / "scheduler.json"

    def start(*arguments, **variables):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)} | variables
        processes.append(
            subprocess.Popen(
                line, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL, process_group=0
            )
        )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]

        def add_workers(count, *options, **variables):
            for _ in range(count):
                start("worker", address, "--nthreads", "1", *options, **variables)
            with distributed.Client(address) as client:
                client.wait_for_workers(count, timeout=120)
            return address, processes[1]

        yield add_workers
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with a nanny's children
            process.wait()


@pytest.mark.usefixtures("real_workers")
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_and_lacks_the_trace_gives_the_same_bytes(tmp_path, cluster):
    address, worker = cluster(2, "--no-nanny")
    trace = write_trace(tmp_path, *np.random.default_rng(1).exponential(1e-4, (2, 500)))
    setup, vary = scenario(blocks=60_000, **trace), {"policy.min_harvest": "0uW:22uW:2uW"}
    trace["trace__file"].unlink()

    def kill(done, total):
        if done == 3:
            worker.kill()

    sweep(setup, vary, scheduler=address, out=tmp_path / "dask", progress=kill)
    assert worker.wait() != 0
    for workers in (1, 2):
        sweep(setup, vary, workers=workers, out=(local := tmp_path / str(workers)))
        assert (local / "results.csv").read_bytes() == (
            tmp_path / "dask" / "results.csv"
        ).read_bytes()


@pytest.mark.usefixtures("real_workers")
@pytest.mark.slow
@pytest.mark.parametrize("has_folder", [True, False])
def test_a_cluster_without_its_last_worker_ends_with_the_rows_kept(tmp_path, cluster, has_folder):
    address, worker = cluster(1, "--no-nanny")
    setup, vary = scenario(blocks=100), {"seed": range(12)}
    options = {"scheduler": address, "worker_wait": 1, "progress": lambda *_: worker.kill()}
    if has_folder:
        with pytest.raises(InputError, match=r"no worker for 1 s.*--resume"):
            sweep(setup, vary, out=tmp_path / "out", **options)
        assert len(pd.read_csv(tmp_path / "out" / "results.csv")) >= 1
        resumed = sweep(setup, vary, out=tmp_path / "out", resume=True, workers=1)
        assert resumed.status.tolist() == ["ok"] * 12
    else:
        with pytest.warns(SwiptsimWarning, match="no worker for 1 s"):
            assert set(sweep(setup, vary, **options).status) == {"ok", "failed"}


def die_at_two_metres(monkeypatch):
    """From here on, the point at 2 m kills its worker, as the lack of memory would."""

    def dying(point, *more):
        if point.label == "er.distance=2m":
            os.kill(os.getpid(), signal.SIGKILL)
        return importlib.import_module("swiptsim.studies.sweep_row").outcome(point, *more)

    monkeypatch.setattr(sweep_module, "outcome", dying)


@pytest.mark.usefixtures("real_workers")
@pytest.mark.slow
@pytest.mark.parametrize("where", [1, 2, "dask"])
def test_a_point_that_kills_its_worker_fails_alone_and_is_tried_again(
    tmp_path, monkeypatch, request, where
):
    options = {"workers": where, "out": tmp_path / "out"}
    if where == "dask":
        monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
        options |= {"workers": None, "scheduler": request.getfixturevalue("cluster")(1)[0]}
    setup, vary = scenario(blocks=100), {"er.distance": "1m,2m,3m"}
    with (
        monkeypatch.context() as patch,
        pytest.warns(SwiptsimWarning, match="1 of the runs failed"),
    ):
        die_at_two_metres(patch)
        table = sweep(setup, vary, **options)
    assert table.status.tolist() == ["ok", "failed", "ok"]
    assert "memory" in table.message[1]
    assert pd.read_csv(tmp_path / "out" / "results.csv").status[1] == "failed"
    done = []
    table = sweep(setup, vary, resume=True, progress=lambda n, _: done.append(n), **options)
    assert done == [3]
    assert (table.status == "ok").all()


@pytest.mark.usefixtures("real_workers")
def test_a_worker_with_an_edited_swiptsim_is_refused(tmp_path, cluster):
    edited = shutil.copytree(Path(swiptsim.__file__).parent, tmp_path / "other" / "swiptsim")
    with (edited / "errors.py").open("a") as source:
        source.write("EDITED = True\n")
    address, _ = cluster(1, "--no-nanny", PYTHONPATH=str(edited.parent))
    with pytest.raises(InputError, match=r"a worker has swiptsim .* install the same"):
        sweep(scenario(blocks=100), {"seed": [1]}, scheduler=address)


def test_a_damaged_sweep_is_redone_or_refused_and_force_works(tmp_path):
    setup, vary = scenario(blocks=100), {"seed": [1, 2]}
    whole = sweep(setup, vary, out=tmp_path, workers=1)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    assert manifest["versions"] == {"swiptsim": swiptsim.__version__, "numpy": np.__version__}
    (tmp_path / "rows" / "run-1-0.json").write_text("")
    with pytest.warns(SwiptsimWarning, match=r"run-1-0\.json: damaged"):
        assert sweep(setup, vary, out=tmp_path, resume=True).equals(whole)
    (tmp_path / "sweep.json").write_bytes(bytes(500))
    with pytest.raises(InputError, match=r"sweep\.json"):
        sweep(setup, vary, out=tmp_path, resume=True)
    assert sweep(setup, vary, out=tmp_path, force=True, workers=1).equals(whole)


def test_a_sweep_over_a_traces_row_filter(tmp_path):
    (trace := tmp_path / "t.csv").write_text("tx,h,g\nA,1,2\nA,3,1\nB,9,1\nB,1,5\n")
    keys = {"file": trace, "ir": "h", "er": "g", "unit": "power", "where": {"tx": "A"}}
    table = sweep(scenario(blocks=4, trace=keys), {"trace.where.tx": "A,B"}, workers=1)
    assert table["trace.where.tx"].tolist() == ["A", "B"]
    assert table.theory_secrecy_rate_bps_hz.nunique() == 2


@pytest.mark.slow
def test_points_take_little_memory_however_many_ers_they_have():
    most_bytes = 10_000  # for a point, so that the largest sweep has 1 GB; a scenario takes 100 kB
    setup = scenario(ers={f"e{number}": {"distance": "2 m"} for number in range(32)})
    axes = axes_of({"ers.e0.distance": "1m:4.9m:0.1m"})
    points_of(setup, axes_of({"seed": [1]}), 1, {}, Own())  # imports and caches
    tracemalloc.start()
    points = points_of(setup, axes, 1, {}, Own())
    distances = [point.scenario.receivers[0].distance for point in points]
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < most_bytes * len(points)
    assert distances == pytest.approx(np.arange(1, 4.95, 0.1))
