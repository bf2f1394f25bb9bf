"""The working tree against an earlier commit, case by case on one core."""

import io
import math
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import cases
from benchmarks.measurement import Measurement, one_core

ROOT = Path(__file__).parents[1]
MOST_SLOWDOWN = 1.1
LEAST_PAIRS, MOST_PAIRS = 3, 15
CLEARLY_WITHIN = 1.0  # a median ratio below it needs no further pairs

Timer = Callable[[str], float]  # from a case's name to its seconds of processor time


def against(commit: str) -> Iterator[Measurement]:
    """The two take turns, so that both meet the same load on the machine."""
    with TemporaryDirectory() as folder, one_core():
        _unpack(commit, folder)
        with _timer(ROOT) as now, _timer(Path(folder)) as then:
            for name in cases.CASES:
                yield _compared(name, now, then, commit)


def _compared(name: str, now: Timer, then: Timer, commit: str) -> Measurement:
    unit = f"x the time at {commit}"
    pairs = []
    while len(pairs) < MOST_PAIRS:
        pairs.append((now(name), then(name)))
        ratio = median(ours / theirs for ours, theirs in pairs)
        if math.isnan(pairs[0][1]):
            return Measurement(name, pairs[0][0], "s", f"{commit} cannot do this")
        if len(pairs) >= LEAST_PAIRS and ratio < CLEARLY_WITHIN:
            break
    ours, theirs = (median(times) for times in zip(*pairs, strict=True))
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    return Measurement(name, ratio, unit, detail, at_most=MOST_SLOWDOWN)


def _unpack(commit: str, folder: str) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"git does not know the commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


@contextmanager
def _timer(tree: Path) -> Iterator[Timer]:
    with subprocess.Popen(
        [sys.executable, cases.__file__],
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def timed(name: str) -> float:
            print(name, file=process.stdin, flush=True)
            if answer := process.stdout.readline():
                return float(answer)
            sys.exit(f"the swiptsim in {tree} stopped with the error above")

        yield timed
