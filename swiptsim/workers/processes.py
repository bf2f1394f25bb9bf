"""Independent tasks on local processes. Results come as they finish."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from swiptsim.errors import InputError, SwiptsimWarning
from swiptsim.tuning import tune_process
from swiptsim.workers.tasks import KILLED, WATCH_SECONDS, Results, Tasks, attempt, copied, packed

MAX_WORKERS = 1024  # more is surely a typing error, and would exhaust the machine
ATTEMPTS = 2  # a worker can die once through no fault of its task


def worker_count(workers: int | None) -> int:
    """The checked number of processes; for None, one per core."""
    import loky

    if workers is None:
        return int(loky.cpu_count())
    if not isinstance(workers, int | np.integer) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return int(workers)


class _Task(NamedTuple):
    name: Any
    arguments: tuple[Any, ...]
    deaths: int = 0


class Processes:
    """Every worker is a pool of its own, so that its death names one task and harms no other."""

    def __init__(self, workers: int | None) -> None:
        self.count = worker_count(workers)
        self._idle: list[_Worker] = []
        self._running: dict[Any, tuple[_Task, _Worker]] = {}  # by future
        self._again: deque[_Task] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._idle + [worker for _, worker in self._running.values()]:
            worker.kill()

    def results(
        self, function: Callable[..., Any], tasks: Tasks, is_stopped: Callable[[], bool] = bool
    ) -> Results:
        import loky  # unlike multiprocessing, it works in notebooks and in unguarded scripts

        if multiprocessing.current_process().daemon:  # such a process may not start others
            for name, arguments in filter(None, tasks):
                yield name, function(*copied(arguments))
            return
        waiting = iter(tasks)
        code = packed(function)
        while self._start(code, waiting) and not is_stopped():
            done = loky.wait(self._running, WATCH_SECONDS, loky.FIRST_COMPLETED).done
            finished = [result for future in done for result in self._collect(future)]
            self._start(code, waiting)  # so that no worker waits while the results are used
            yield from finished

    def _start(self, code: bytes, waiting: Iterator[Any]) -> bool:
        """Give each idle worker a task. Returns whether any is at work."""
        while len(self._running) < self.count:
            task = self._again.popleft() if self._again else next(waiting, None)
            if task is None:
                break
            worker = self._idle.pop() if self._idle else _Worker()
            task = _Task(*task)
            self._running[worker.submit(code, task.arguments)] = task, worker
        return bool(self._running)

    def _collect(self, future: Any) -> Iterator[tuple[Any, Any]]:
        import loky

        task, worker = self._running.pop(future)
        if not isinstance(future.exception(), loky.BrokenProcessPool | MemoryError):
            self._idle.append(worker)
            yield task.name, future.result()
            return
        worker.kill()
        if task.deaths + 1 < ATTEMPTS:
            self._again.append(task._replace(deaths=task.deaths + 1))
        else:
            yield task.name, KILLED


class _Worker:
    def __init__(self) -> None:
        import loky

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        # loky would take cached fading states for a leak, and restart the worker with a warning.
        variables = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        self._pool = loky.ProcessPoolExecutor(
            1, initializer=_set_up_worker, initargs=(os.getpid(),), env=variables
        )
        self._code: bytes | None = None  # of the function that it has

    def submit(self, code: bytes, arguments: tuple[Any, ...]) -> Any:
        import loky

        new_code = None if code is self._code else code
        self._code = code
        try:
            return self._pool.submit(_call, new_code, packed(arguments))
        except loky.BrokenProcessPool as error:  # it died while it was idle
            future = loky.Future()
            future.set_exception(error)
            return future

    def kill(self) -> None:
        self._pool.shutdown(kill_workers=True)


_code: bytes  # in a worker: of the latest function that it was sent


def _call(code: bytes | None, arguments: bytes) -> Any:
    global _code
    _code = code or _code
    return attempt(_code, arguments)


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C and warnings to the parent, and do not outlive it."""
    tune_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", SwiptsimWarning)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if os.name == "nt" and (process := multiprocessing.parent_process()):
        process.join()  # there an orphan keeps its parent's number, but loky gives it a handle
    else:
        while os.getppid() == parent:
            time.sleep(WATCH_SECONDS)
    os._exit(1)
