"""Whole commands: their time and their peak memory. Needs Linux or macOS."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.measurement import Measurement


def run(arguments: str, folder: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    command, start = [sys.executable, "-m", "swiptsim", *arguments.split()], perf_counter()
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"swiptsim {arguments} failed")
    return perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def durations() -> Iterator[Measurement]:
    with TemporaryDirectory() as folder:
        help_time = median(run("--help", folder)[0] for _ in range(5))
        yield Measurement("swiptsim --help", help_time, "s", at_most=0.4)
        demo = sum(run(step, folder)[0] for step in ("run demo --out demo", "report demo"))
        yield Measurement("The demo and its report", demo, "s", at_most=10)
        paper, _ = run("paper --out paper --workers 2", folder)
        yield Measurement("swiptsim paper", paper, "s", at_most=60)


def maps() -> Iterator[Measurement]:
    grid = "--vary er.x=-4m:4m:0.4m --vary er.y=-4m:4m:0.4m --theory-only --map --workers 2"
    with TemporaryDirectory() as folder:
        for demand in ("0uW", "1uW"):
            time, _ = run(f"sweep {grid} --set policy.min_harvest={demand} --out {demand}", folder)
            yield Measurement(f"A map of 21 × 21 points, for {demand}", time, "s", at_most=120)


def long_runs() -> Iterator[Measurement]:
    with TemporaryDirectory() as folder:
        (short_time, short_memory), (time, memory) = (
            run(f"run --set blocks={blocks} --out run --force", folder) for blocks in ("3e6", "3e7")
        )
        yield Measurement("Memory, 30 million blocks", memory, "MB", at_most=500)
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
