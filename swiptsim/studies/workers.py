"""Independent tasks on local processes. Results come as they finish."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from copy import deepcopy
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from swiptsim.errors import InputError, SwiptsimWarning

Name = TypeVar("Name")
Tasks = Mapping[Name, tuple[Any, ...]]
MAX_WORKERS = 1024  # more is surely a typing error, and would exhaust the machine
WATCH_SECONDS = 0.5  # between a worker's looks at whether its parent lives
ATTEMPTS = 2  # a worker can die once through no fault of its task


class Lost(NamedTuple):
    """Stands in for the result of a task that kept killing its worker."""

    cause: str


KILLED = Lost("its worker process was killed each time, most likely for lack of memory")


def worker_count(workers: int | None) -> int:
    """The checked number of processes; for None, one per core."""
    import loky

    if workers is None:
        return int(loky.cpu_count())
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return int(workers)


class Processes:
    """Every worker is a pool of its own, so that its death names one task and harms no other."""

    def __init__(self, workers: int | None) -> None:
        self._count = worker_count(workers)
        self._idle: list[Any] = []
        self._running: dict[Any, tuple[Any, Any]] = {}  # each future's task and worker

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._idle + [worker for _, worker in self._running.values()]:
            worker.shutdown(kill_workers=True)

    def results(
        self, function: Callable[..., Any], tasks: Tasks[Name]
    ) -> Generator[tuple[Name, Any], None, None]:
        """Each task's name with its result, or with `Lost`."""
        import loky  # unlike multiprocessing, it works in notebooks and in unguarded scripts

        if multiprocessing.current_process().daemon:  # such a process may not start others
            yield from ((name, function(*deepcopy(given))) for name, given in tasks.items())
            return
        waiting = deque(tasks)
        deaths = Counter[Name]()
        while waiting or self._running:
            while waiting and len(self._running) < self._count:
                name = waiting.popleft()
                worker = self._idle.pop() if self._idle else _new_worker()
                self._running[_submit(worker, function, tasks[name])] = name, worker
            for future in loky.wait(self._running, return_when=loky.FIRST_COMPLETED).done:
                name, worker = self._running.pop(future)
                if not isinstance(future.exception(), loky.BrokenProcessPool | MemoryError):
                    self._idle.append(worker)
                    yield name, future.result()
                    continue
                worker.shutdown(kill_workers=True)
                deaths[name] += 1
                if deaths[name] < ATTEMPTS:
                    waiting.appendleft(name)
                else:
                    yield name, KILLED


def _new_worker() -> Any:
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    # loky would take the cached fading states for a leak, and restart the worker with a warning.
    variables = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
    return loky.ProcessPoolExecutor(
        1, initializer=_set_up_worker, initargs=(os.getpid(),), env=variables
    )


def _submit(worker: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import loky

    try:
        return worker.submit(function, *arguments)
    except loky.BrokenProcessPool as error:  # it died while it was idle
        future = loky.Future()
        future.set_exception(error)
        return future


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C and warnings to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", SwiptsimWarning)
    threading.Thread(target=watch, daemon=True).start()
