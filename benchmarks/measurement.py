"""One measured figure. It has a target only if that should hold on any machine.

So no time in seconds has one, and no ratio between kinds of work that stress a machine differently.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any


@dataclass(frozen=True)
class Measurement:
    what: str
    value: float
    unit: str
    detail: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least > -math.inf else ""
        target = f"<= {self.at_most:g}" if self.at_most < math.inf else target
        verdict = "" if not target else "met" if self.met else "MISSED"
        figure = f"{self.value:9.3g} {self.unit}"
        return f"{self.what:<34}{figure:<33}{target:<9}{verdict:<7}{self.detail}"


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def peak_megabytes(usage: Any) -> float:
    """From a process's resource usage, whose unit differs between systems."""
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
