"""Independent tasks on a Dask cluster. They carry their data, so no files need be shared."""

import math
import time
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, Self

from swiptsim.errors import InputError, warn
from swiptsim.workers.tasks import KILLED, WATCH_SECONDS, Results, Tasks, packed

CONNECT_SECONDS = 10  # after which a wrong address is reported
FETCH_SECONDS = 5  # the least to wait for a result that is ready
WORKER_WAIT = 60


class NoWorkersError(InputError):
    """The cluster stayed without a worker for too long."""


def check_cluster(
    scheduler: str | None, workers: object, worker_wait: object = WORKER_WAIT
) -> None:
    if scheduler and workers:
        raise InputError("--workers counts local processes; a scheduler brings its own workers")
    if not isinstance(worker_wait, Real) or not float(worker_wait) > 0:
        raise InputError(f"--worker-wait must be a number of seconds over 0, not {worker_wait!r}")


class Cluster:
    """`worker_wait` is how many seconds to wait once the last worker is lost."""

    def __init__(self, address: str, worker_wait: float = WORKER_WAIT) -> None:
        self.count = 1
        self._address = address
        self._worker_wait = float(worker_wait)

    def __enter__(self) -> Self:
        try:
            import distributed
        except ImportError:
            raise InputError("a Dask scheduler needs a package: pip install distributed") from None
        try:
            self._client = distributed.Client(
                self._address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def results(
        self, function: Callable[..., Any], tasks: Tasks, is_stopped: Callable[[], bool] = bool
    ) -> Results:
        import distributed

        try:
            code = self._client.submit(bytes, packed(function), pure=False)
            suspects = []
            # The job that starts the first worker may be in a queue for hours.
            for task, result in self._results(code, iter(tasks), is_stopped, math.inf):
                if result is KILLED:
                    suspects.append(task)
                else:
                    yield task[0], result
            # Dask blames every task that a dying worker held. Alone, only the guilty fail again.
            for suspect in suspects:
                alone = self._results(code, iter([suspect]), is_stopped, self._worker_wait)
                yield from ((name, result) for (name, _), result in alone)
        except (distributed.CancelledError, OSError, ImportError) as error:
            raise InputError(f"the cluster at {self._address} failed: {error}") from None

    def _results(
        self, code: Any, waiting: Iterator[Any], is_stopped: Callable[[], bool], first_wait: float
    ) -> Iterator[tuple[Any, Any]]:
        """Dask runs a lost worker's tasks again, a few times, before it gives up on them."""
        import distributed

        client = self._client
        checked_call = _checked_call()
        running: dict[Any, Any] = {}  # each future's task
        watch = self._watch_workers(first_wait)
        while not is_stopped():
            next(watch)
            # Only so many are sent at a time, since each may carry a large trace.
            most_running = 2 * self.count + 2  # one at work and one ready per thread, two to spare
            while len(running) < most_running and (task := next(waiting, None)):
                running[client.submit(checked_call, code, packed(task[1]), pure=False)] = task
            if not running:
                return
            try:
                with client.as_current():
                    done = distributed.wait(list(running), WATCH_SECONDS, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in done:
                try:
                    result = future.result(timeout=max(self._worker_wait, FETCH_SECONDS))
                except TimeoutError:
                    break  # the result was lost with its worker, and waits for another
                except (distributed.KilledWorker, MemoryError):
                    result = KILLED
                yield running.pop(future), result

    def _watch_workers(self, first_wait: float) -> Iterator[None]:
        """Each step counts the workers' threads, and gives up if there were none for too long."""
        scheduler = f"the scheduler at {self._client.scheduler.address}"
        had_workers = True
        deadline = time.monotonic() + first_wait
        while True:
            threads = sum(self._client.nthreads().values())
            if threads:
                self.count = threads
                deadline = time.monotonic() + self._worker_wait
            elif had_workers:
                limit = f" up to {self._worker_wait:g} s" if deadline < math.inf else ""
                warn(f"{scheduler} has no workers; waiting{limit} for one")
            elif time.monotonic() > deadline:
                raise NoWorkersError(f"{scheduler} had no worker for {self._worker_wait:g} s")
            had_workers = bool(threads)
            yield


def _checked_call() -> Callable[[bytes, bytes], Any]:
    """A function that makes a call only where swiptsim is the same as here, edits included.

    Nested functions travel as code, so the check works whatever swiptsim the worker has.
    """

    def installed() -> str:
        import hashlib
        from importlib import import_module
        from pathlib import Path

        swiptsim = import_module("swiptsim")  # whichever this machine has
        checksum = hashlib.sha256()
        for path in sorted(Path(str(swiptsim.__file__)).parent.rglob("*.py"), key=Path.as_posix):
            if ".ipynb_checkpoints" not in path.parts:
                checksum.update(path.read_bytes().replace(b"\r\n", b"\n"))
        return f"{swiptsim.__version__} (source {checksum.hexdigest()[:8]})"

    here = installed()

    def checked_call(code: bytes, arguments: bytes) -> Any:
        there = installed()
        if there != here:
            raise ImportError(
                f"a worker has swiptsim {there}, but this is {here}; install the same on all"
            )
        from swiptsim.workers.tasks import attempt

        return attempt(code, arguments)

    return checked_call
