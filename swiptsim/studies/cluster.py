"""Independent tasks on a Dask cluster. They carry their data, so no files need be shared."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.studies.workers import KILLED, Name, Tasks

CONNECT_SECONDS = 10  # after which a wrong address is reported
POLL_SECONDS = 5  # between looks at how many workers there are


class NoWorkersError(InputError):
    """The cluster stayed without a worker for too long."""


def on_cluster(
    function: Callable[..., Any], tasks: Tasks[Name], address: str, worker_wait: float
) -> Generator[tuple[Name, Any], None, None]:
    """Each task's name with its result, or with `Lost`."""
    try:
        import distributed
    except ImportError:
        raise InputError("a Dask scheduler needs a package: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            suspects = {}
            for name, result in _results(client, function, tasks, worker_wait, math.inf):
                if result is KILLED:
                    suspects[name] = tasks[name]
                else:
                    yield name, result
            # Dask blames every task that a dying worker held. Alone, only the guilty fail again.
            for name, arguments in suspects.items():
                alone = {name: arguments}
                yield from _results(client, function, alone, worker_wait, worker_wait)
        except (distributed.CancelledError, OSError, ImportError) as error:
            raise InputError(f"the cluster at {address} failed: {error}") from None


def _results(
    client: Any,
    function: Callable[..., Any],
    tasks: Tasks[Name],
    worker_wait: float,
    first_wait: float,
) -> Generator[tuple[Name, Any], None, None]:
    """Dask runs a lost worker's tasks again, a few times, before it gives up on them.

    `first_wait` is for the first worker, whose job may be in a queue for hours.
    """
    import cloudpickle
    import distributed

    checked_call = _checked_call()
    waiting = deque(tasks)
    running: dict[Any, Name] = {}
    scheduler = f"the scheduler at {client.scheduler.address}"
    had_workers = True
    deadline = time.monotonic() + first_wait
    while waiting or running:
        threads = sum(client.nthreads().values())
        if threads:
            deadline = time.monotonic() + worker_wait
        elif had_workers:
            limit = f" up to {worker_wait:g} s" if deadline < math.inf else ""
            warn(f"{scheduler} has no workers; waiting{limit} for one")
        elif time.monotonic() > deadline:
            raise NoWorkersError(f"{scheduler} had no worker for {worker_wait:g} s")
        had_workers = bool(threads)
        # Only so many are sent at a time, since each may carry a large trace.
        most_running = 2 * threads + 2  # one at work and one ready per thread, and two to spare
        while waiting and len(running) < most_running:
            name = waiting.popleft()
            call = cloudpickle.dumps((function, tasks[name]))
            running[client.submit(checked_call, call, pure=False)] = name
        try:
            with client.as_current():
                finished = distributed.wait(list(running), POLL_SECONDS, "FIRST_COMPLETED").done
        except TimeoutError:
            continue
        for future in finished:
            try:
                result = future.result(timeout=max(worker_wait, POLL_SECONDS))
            except TimeoutError:
                if future.status == "error":  # the task's own
                    raise
                break  # the result was lost with its worker, and waits for another
            except (distributed.KilledWorker, MemoryError):
                result = KILLED
            yield running.pop(future), result


def _checked_call() -> Callable[[bytes], Any]:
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

    def checked_call(call: bytes) -> Any:
        import pickle

        there = installed()
        if there != here:
            raise ImportError(
                f"a worker has swiptsim {there}, but this is {here}; install the same on all"
            )
        function, arguments = pickle.loads(call)
        return function(*arguments)

    return checked_call
