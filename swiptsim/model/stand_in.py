"""A copy of a user's object that can be asked without leaving a trace."""

import dis
import gc
import io
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from copy import deepcopy
from enum import EnumType
from functools import cache, partial
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

CODE = FunctionType | type | ModuleType


@contextmanager
def stand_in(given: Any) -> Iterator[Any]:
    """A deep copy would still share its code's globals, closures and class attributes.

    So those hold copies too for the while, and the global generators are put back afterwards.
    """
    reached = _reached_from(given)
    copies: dict[int, Any] = {}  # by the original's id
    for each in reached:
        is_method = hasattr(type(each), "__get__") and not isinstance(each, MethodType | partial)
        if is_method or isinstance(each, ModuleType):  # these stay, and not all could be copied
            copies[id(each)] = each
    for each in reached:  # deepcopy leaves a method such as `rows.append` with its old owner
        if isinstance(each, BuiltinMethodType) and not isinstance(each.__self__, CODE | None):
            copies[id(each)] = getattr(deepcopy(each.__self__, copies), each.__name__)
    with ExitStack() as undo:
        for value, assign in [variable for each in reached for variable in _variables_of(each)]:
            undo.callback(assign, value)
            assign(deepcopy(value, copies))
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
        undo.enter_context(redirect_stdout(io.StringIO()))
        undo.enter_context(warnings.catch_warnings(action="ignore"))
        undo.enter_context(np.errstate(all="ignore"))
        yield deepcopy(given, copies)


def _reached_from(given: Any) -> list[Any]:
    """All that it refers to, directly or not, short of the insides of libraries."""
    reached = {}
    waiting = [given]
    while waiting:
        each = waiting.pop()
        if id(each) not in reached:
            reached[id(each)] = each
            waiting += [value for value, _ in _variables_of(each)]
            if isinstance(each, type):
                waiting += each.__bases__
            elif not isinstance(each, CODE):
                waiting += gc.get_referents(each)
    return list(reached.values())


def _variables_of(code: Any) -> Iterator[tuple[Any, Callable[[Any], None]]]:
    """Of a user's function, class or module: each value, and what sets it."""
    if not isinstance(code, CODE) or not _is_users(code):
        return
    if isinstance(code, FunctionType):
        for name in code.__globals__.keys() & globals_in(code.__code__):
            yield code.__globals__[name], partial(code.__globals__.__setitem__, name)
        for cell in filter(gc.get_referents, code.__closure__ or ()):  # those that have a value
            yield cell.cell_contents, partial(setattr, cell, "cell_contents")
        for name in ("__defaults__", "__kwdefaults__"):
            yield getattr(code, name), partial(setattr, code, name)
    else:
        for name, value in vars(code).items():
            if name == "__call__" or not name.startswith(("__", "_abc_")):
                yield value, partial(setattr, code, name)


def _is_users(code: Any) -> bool:
    module = code.__name__ if isinstance(code, ModuleType) else str(code.__module__)
    return not is_library(module.partition(".")[0]) and not isinstance(code, EnumType)


@cache
def globals_in(code: CodeType) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname.endswith("_GLOBAL")]
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return names + [name for each in inner for name in globals_in(each)]


def is_library(package: str) -> bool:
    is_installed = "-packages" in str(getattr(sys.modules.get(package), "__file__", ""))
    is_known = package in sys.stdlib_module_names or package == "swiptsim"
    return package != "__main__" and (is_installed or is_known)
