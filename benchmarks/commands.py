"""Whole commands: their time and their peak memory. Needs Linux or macOS."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.measurement import Measurement, peak_megabytes


def run(arguments: str, folder: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    command, start = [sys.executable, "-m", "swiptsim", *arguments.split()], perf_counter()
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"swiptsim {arguments} failed")
    return perf_counter() - start, peak_megabytes(usage)


def durations() -> Iterator[Measurement]:
    with TemporaryDirectory() as folder:
        help_time = median(run("--help", folder)[0] for _ in range(5))
        yield Measurement("swiptsim --help", help_time, "s")
        yield Measurement("A run of 100 blocks", run("run --set blocks=100", folder)[0], "s")
        coded, _ = run("run --set blocks=100 --set code.margins=true", folder)
        yield Measurement("The same with a code", coded, "s")
        demo = sum(run(step, folder)[0] for step in ("run demo --out demo", "report demo"))
        yield Measurement("The demo and its report", demo, "s")
        paper, _ = run("paper --out paper --workers 2", folder)
        yield Measurement("swiptsim paper", paper, "s")


def maps() -> Iterator[Measurement]:
    grid = "--vary er.x=-4m:4m:0.4m --vary er.y=-4m:4m:0.4m --theory-only --map --workers 2"
    with TemporaryDirectory() as folder:
        for demand in ("0uW", "1uW"):
            time, _ = run(f"sweep {grid} --set policy.min_harvest={demand} --out {demand}", folder)
            yield Measurement(f"A map of 21 × 21 points, for {demand}", time, "s")


def long_waits() -> Iterator[Measurement]:
    """Set-ups that take long before their first block."""
    shared = "--set tx.beams=shared --set blocks=1000"
    with TemporaryDirectory() as folder:
        large = "--set er.count=32 --set tx.antennas=64 --set code.margins=true"
        yield Measurement(
            "A code, 32 ERs, 64 antennas", run(f"run {shared} {large}", folder)[0], "s"
        )
        times = {}
        for count in (100, 1000):
            Path(folder, "events.toml").write_text(_moving_ers(count))
            line = f"run events.toml {shared} --set er.count=4 --set tx.antennas=4"
            times[count], _ = run(line, folder)
    detail = f"{times[100]:.1f} s against {times[1000]:.1f} s"
    yield Measurement("100 events", times[100] / times[1000], "x 1,000", detail, at_most=1.1)


def _moving_ers(events: int) -> str:
    return "".join(
        f'[[events]]\nat = "{step / 2} ms"\nset = {{ "er.distance" = "{2 + step / 1000} m" }}\n'
        for step in range(1, events + 1)
    )


def long_runs() -> Iterator[Measurement]:
    with TemporaryDirectory() as folder:
        (short_time, short_memory), (time, memory) = (
            run(f"run --set blocks={blocks} --workers 1 --out run --force", folder)
            for blocks in ("3e6", "3e7")
        )
        yield Measurement("Memory, 30 million blocks", memory, "MB")
        yield Measurement("Memory, 30 over 3 million", memory / short_memory, "x", at_most=1.1)
        detail = f"{time:.1f} s against {short_time:.1f} s"
        yield Measurement("Time, 30 over 3 million", time / short_time, "x", detail, at_most=11)
        time, memory = run("report run", folder)
        size = Path(folder, "run", "report.html").stat().st_size / 1e6
        yield Measurement("Its report", time, "s", f"{size:.1f} MB, in {memory:.0f} MB of memory")


def sweep_scaling() -> Iterator[Measurement]:
    sweep = "sweep --vary er.distance=1m:4m:0.2m --set blocks=4e6 --workers"
    with TemporaryDirectory() as folder:
        one, two = (run(f"{sweep} {workers} --out {workers}", folder)[0] for workers in (1, 2))
    yield Measurement(
        "Sweep, two workers", one / two, "x one", f"{two:.1f} s against {one:.1f} s", 1.6
    )
