"""Independent tasks on local processes or on a Dask cluster. Results come as they finish."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from itertools import islice
from typing import Any, TypeVar

from swiptsim.errors import InputError, SwiptsimWarning, warn

Name = TypeVar("Name")
Tasks = Mapping[Name, tuple[Any, ...]]
MAX_WORKERS = 1024
CONNECT_SECONDS = 10


def worker_count(workers: int | None) -> int:
    import loky

    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return workers or loky.cpu_count()


def in_processes(
    function: Callable[..., Any], tasks: Tasks[Name], workers: int | None
) -> Generator[tuple[Name, Any], None, None]:
    import loky  # unlike multiprocessing, it works in notebooks and in unguarded scripts

    count = min(worker_count(workers), len(tasks))
    if count <= 1:
        yield from ((name, function(*arguments)) for name, arguments in tasks.items())
        return
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        count, initializer=_serve, initargs=(os.getpid(),), env=one_thread
    )
    try:
        futures = {pool.submit(function, *arguments): name for name, arguments in tasks.items()}
        for future in loky.as_completed(futures):
            yield futures[future], future.result()
    except loky.BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C and warnings to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", SwiptsimWarning)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    function: Callable[..., Any], tasks: Tasks[Name], address: str
) -> Generator[tuple[Name, Any], None, None]:
    """Dask runs a lost worker's tasks again. Arguments carry their data, so no files are shared."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a Dask scheduler needs the cluster extra: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        waiting, names = iter(tasks.items()), dict[Any, Name]()
        running = distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            # Only so many are sent at a time, since each may carry a large trace.
            room = 2 * sum(client.nthreads().values()) + 2 - len(names)
            for name, arguments in islice(waiting, max(room, 0)):
                future = client.submit(function, *arguments, pure=False)
                names[future.key] = name
                running.add(future)

        try:
            top_up()
            for future in running:
                yield names.pop(future.key), future.result()
                top_up()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise InputError(
                f"the cluster at {address} failed ({error}); check that it is up and that its "
                "workers have this version of swiptsim"
            ) from None
