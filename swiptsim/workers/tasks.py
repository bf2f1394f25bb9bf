"""What a worker is given, and what may come back in place of a result."""

import io
import pickle
import sys
from collections.abc import Callable, Generator, Iterable
from copy import deepcopy
from functools import cache, lru_cache
from types import FunctionType
from typing import Any, NamedTuple, Protocol

import cloudpickle

# Each task's name and arguments. They are taken as workers fall idle, and None means "not yet".
Tasks = Iterable[tuple[Any, tuple[Any, ...]] | None]
Results = Generator[tuple[Any, Any], None, None]
WATCH_SECONDS = 0.2  # between looks at whether to stop


class Lost(NamedTuple):
    """Stands in for the result of a task that kept killing its worker."""

    cause: str


class Failed(NamedTuple):
    """Stands in for a result that no worker can give, so the caller must do the task itself."""

    cause: str


KILLED = Lost("its worker process was killed each time, most likely for lack of memory")


class Workers(Protocol):
    """`count` is how many tasks they can work on at once."""

    count: int

    def results(
        self, function: Callable[..., Any], tasks: Tasks, is_stopped: Callable[[], bool] = bool
    ) -> Results:
        """Each task's name with its result or with `Lost` or `Failed`, as they finish.

        The function goes to each worker once, so it may be a large object that can be called.
        """


class _Pickler(cloudpickle.Pickler):
    """Code from a module that no other process could import travels with the task."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType):
            module = sys.modules.get(thing.__module__)
            is_python = str(getattr(module, "__file__", "")).endswith(".py")
            if is_python and not _can_be_imported(thing.__module__.partition(".")[0]):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(thing)


@cache
def _can_be_imported(package: str) -> bool:
    return package == "__main__" or any(each.find_spec(package, None) for each in sys.meta_path)


def packed(thing: object) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(thing)
    return content.getvalue()


unpacked_once = lru_cache(maxsize=1)(pickle.loads)


def attempt(code: bytes, arguments: bytes) -> Any:
    """An exception stays behind. If it is the user's own, it arises anew in their process."""
    try:
        return unpacked_once(code)(*pickle.loads(arguments))
    except MemoryError:
        raise
    except Exception as error:
        return Failed(f"a worker met {type(error).__name__}: {error!s:.200}")


def copied(thing: Any) -> Any:
    """For this process. Classes, functions and modules stay the caller's own."""
    kept = [*sys.modules.values(), sys.stdout, sys.stderr]
    return deepcopy(thing, {id(each): each for each in kept})


def why_not_portable(thing: object) -> str | None:
    """What keeps it from being copied to another process, if anything."""
    try:
        packed(thing)
    except Exception as error:
        return str(error)
    return None
