"""The progress bar, in a terminal or a notebook, and what slow work writes beside it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from swiptsim.errors import InputError

REFRESH_SECONDS = 0.25  # in a notebook
Report = Callable[..., None]  # gets the steps that are done, and perhaps their total
_task: ContextVar[Any] = ContextVar("task", default=None)  # of the bar on show


@contextmanager
def reporting(progress: object, what: str, total: int | None = None) -> Iterator[Report | None]:
    """For a user's `progress`: that function itself, or for True one that moves a bar."""
    if progress is not True:
        if progress and not callable(progress):
            raise InputError(f"progress must be True or a function, not {progress!r:.60}")
        yield progress if callable(progress) else None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    console = Console(stderr=True)
    bar = Progress(*columns, console=console, transient=console.is_terminal, redirect_stdout=False)
    task = bar.add_task(what, total=None)  # it sways until the first step is done
    token = _task.set(bar.tasks[0])
    try:
        with _in_notebook(bar) if console.is_jupyter else bar:
            yield lambda done, total=total: bar.update(task, completed=done, total=total)
    finally:
        _task.reset(token)


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Meanwhile a bar, if there is one, says this. It also serves as a decorator."""
    if (task := _task.get()) is None:
        yield
        return
    before, task.description = task.description, what
    try:
        yield
    finally:
        task.description = before


@contextmanager
def _in_notebook(bar: Any) -> Iterator[None]:
    """Rich's own way needs ipywidgets, which a notebook may lack."""
    from IPython.display import display

    shown = display(bar, display_id=True)
    is_done = threading.Event()

    def refresh() -> None:
        while not is_done.wait(REFRESH_SECONDS):
            shown.update(bar)

    thread = threading.Thread(target=refresh, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()
        shown.update(bar)
