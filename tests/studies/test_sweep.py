import json
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from swiptsim import InputError, sweep
from swiptsim.studies.grid import axes_of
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
    assert axes_of({"key": text})["key"] == values


@pytest.mark.parametrize(
    "text", ["1m:2m", "1m:2m:0m", "2m:1m:1m", "1m:200cm:1m", "0:1:1e-9", "1m,,2m", "1m:2m:1dB"]
)
def test_bad_ranges(text):
    with pytest.raises(InputError, match="key"):
        axes_of({"key": text})


def test_rows_are_runs_and_an_infeasible_point_is_marked():
    table = sweep(scenario(**SMALL), VARY, replications=2, workers=1)
    assert table.status.tolist() == ["ok"] * 8 + ["infeasible"] * 4
    assert "the most" in table.message.iloc[-1] and table["er.distance"].iloc[-1] == 4
    assert (
        table.groupby("replication").seed.nunique().tolist() == [1, 1] and table.seed.nunique() == 2
    )
    row = table.iloc[3]
    alone = realized(**SMALL, er__distance="1m", policy__scheme="no-an", seed=int(row.seed))
    assert row.harvested_w_high == alone["harvested_w"]["high"]


def test_every_point_is_checked_before_any_work(tmp_path):
    with pytest.raises(InputError, match=r"at er\.distance=-1m"):
        sweep(scenario(), {"er.distance": "1m,-1m"}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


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
    """A real scheduler and two workers, all on loopback."""
    pytest.importorskip("distributed")
    processes, file = [], tmp_path / "scheduler.json"

    def start(*arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(
            subprocess.Popen(line, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_and_lacks_the_trace_gives_the_same_bytes(tmp_path, cluster):
    address, worker = cluster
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
