"""Slips in calling swiptsim from Python, each answered with what to write."""

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar

from swiptsim.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def described(given: object) -> str:
    """A short name for a wrong argument, whose own text may fill a screen."""
    if isinstance(given, str | int | float | os.PathLike | Mapping | list | tuple | None):
        return f"{given!r:.60}"
    name = type(given).__name__
    return f"an {name}" if name[0] in "AEIOU" else f"a {name}"


def counted(count: int, thing: str) -> str:
    """A number of things, as a message gives it.

    >>> counted(1, "row"), counted(2000, "row")
    ('1 row', '2,000 rows')
    """
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def require(given: object, kind: type | tuple[type, ...], what: str, usage: str) -> None:
    """Refuse an argument of another kind. `usage` is a call that works."""
    if not isinstance(given, kind):
        raise InputError(f"expected {what}, but got {described(given)}; write {usage}")


def require_path(given: object, usage: str) -> None:
    require(given, (str, os.PathLike), "the name of a file", usage)


def require_table(given: object, column: str, what: str, usage: str) -> None:
    """Refuse anything but a DataFrame with this column."""
    if column not in getattr(given, "columns", ()):
        raise InputError(f"expected {what}, but got {described(given)}; write {usage}")


def is_called_by_user() -> bool:
    """Whether the `called_as` function that asks this was called from outside swiptsim."""
    caller = sys._getframe(3)  # past this function, the one that asks, and its decorator
    return caller.f_globals.get("__name__", "").partition(".")[0] != "swiptsim"


def called_as(
    usage: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """A decorator that answers arguments which do not fit with `usage`, a call that works."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)

        @wraps(function)
        def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:
                raise InputError(f"{function.__name__}: {error}; write {usage}") from None
            return function(*args, **kwargs)

        return checked

    return decorate


def require_method(given: object, argument: str, call: str, advice: str = "") -> None:
    """For an argument that takes an object of the user's. `call` is such as "aim(u, v)"."""
    if isinstance(given, type):
        usage = f"{argument}={given.__name__}()"
        raise InputError(f"{argument} is a class; pass an object of it, as in {usage}")
    if not callable(getattr(given, call.partition("(")[0], None)):
        raise InputError(
            f"{argument} needs a method {call}, which {described(given)} lacks{advice}"
        )
