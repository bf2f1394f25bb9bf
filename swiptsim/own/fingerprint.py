"""Whether the user's objects are in a worker what they are here, and whether they stay so."""

import hashlib
import pickle
import random
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from swiptsim.model.stand_in import globals_in, is_library
from swiptsim.workers.tasks import Failed

DIFFERS = "an object of yours differs in a worker, as when a script sets a module's variable"
CHANGES = "an object of yours changes from block to block, or draws from a global generator"
ROUNDING = 1e-9  # relative; other processors may differ in the last digits


class Fingerprint:
    """Of some objects, with the user's code and variables that they reach. It carries them along.

    It cannot see into files or installed packages. Only a replay shows what those do.
    """

    def __init__(self, objects: list[object]) -> None:
        self._objects = objects
        self._is_users: dict[str, bool] = {}  # by package; a worker may have installed it
        self._digest = self._digest_now()
        self._draws = _global_draws()

    def fault(self, if_changed: str = CHANGES) -> str | None:
        """Why the objects cannot be taken for what they were, if so."""
        if not self._objects:
            return None
        now = self._digest_now()
        if isinstance(now, str):
            return now
        has_changed = now != self._digest or _global_draws() != self._draws
        return if_changed if has_changed else None

    def vouch_for(self, work: Callable[[], Any]) -> Any:
        """In a worker: the result of this work with the objects, or else `Failed`."""
        self._draws = _global_draws()
        if fault := self.fault(DIFFERS):
            return Failed(fault)
        result = work()
        return Failed(fault) if (fault := self.fault()) else result

    def _digest_now(self) -> bytes | str:
        digest = hashlib.sha256()
        try:
            _Describer(digest.update, self._is_users).dump(self._objects)
        except Exception as error:
            return f"an object of yours uses something that no worker can have ({error})"
        return digest.digest()


def is_same(here: Any, there: Any) -> bool:
    """Whether a replay gave the same."""
    if not all(isinstance(each, float | np.ndarray) for each in (here, there)):
        return bool(here == there)
    return bool(np.allclose(here, there, rtol=ROUNDING, atol=0, equal_nan=True))


class _Describer(cloudpickle.Pickler):
    """Writes the same bytes in any process, and looks into the code that pickle only names."""

    def __init__(self, write: Callable[[bytes], None], is_users: dict[str, bool]) -> None:
        super().__init__(SimpleNamespace(write=write), protocol=4)  # 5 tells views from copies
        self.fast = True  # else it notes which equal values are one object
        self._is_users = is_users
        self._seen: dict[object, tuple[int, object]] = {}  # kept alive, so no id is used again
        self._names: set[str] = set()  # that the code so far mentions

    def persistent_id(self, thing: Any) -> Any:
        """What is written in its place, or None for the thing itself."""
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, CodeType):
            self._names.update(thing.co_names)
            return thing.co_code, thing.co_consts, thing.co_names
        if type(thing).__module__ in ("_thread", "_abc"):  # locks and caches, which hold no data
            return type(thing).__name__
        if not hasattr(thing, "__dict__"):
            return None
        key = (id(thing), len(self._names)) if isinstance(thing, ModuleType) else id(thing)
        if key in self._seen:
            return self._seen[key][0]
        self._seen[key] = len(self._seen), thing
        if not isinstance(thing, ModuleType | type | FunctionType):
            return [vars(thing)["__wrapped__"]] if "__wrapped__" in vars(thing) else None
        module = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
        package = module.partition(".")[0]
        if not self._is_users.setdefault(package, not is_library(package)):
            return module, thing.__name__
        return self._parts_of(thing)

    def _parts_of(self, code: ModuleType | type | FunctionType) -> Any:
        if isinstance(code, FunctionType):
            read = [code.__globals__.get(name) for name in globals_in(code.__code__)]
            defaults = code.__defaults__, code.__kwdefaults__
            return code.__code__, read, defaults, code.__closure__, vars(code)
        members = sorted(vars(code).items())
        if isinstance(code, ModuleType):
            return [(name, value) for name, value in members if name in self._names]
        own = [(name, value) for name, value in members if callable(value) or name[:2] != "__"]
        return own, code.__bases__


def _global_draws() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
