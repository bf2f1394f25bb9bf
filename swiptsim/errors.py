"""What swiptsim raises and warns about."""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)
_PASSED_OVER = ("swiptsim", "functools", "contextlib")


class InputError(ValueError):
    """Bad input. The message names the cause and what to do; the command line exits with 2.

    >>> import swiptsim
    >>> try:
    ...     swiptsim.load_scenario(overrides={"tx.noise": -50})
    ... except swiptsim.InputError as error:
    ...     print(error)
    tx.noise: -50 has no unit; write a power such as "20 dBm"
    """


class InfeasibleError(InputError):
    """No policy can meet a harvest demand or a floor. The message gives the best within reach.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"policy.min_harvest": "1 W"})
    >>> try:
    ...     swiptsim.solve(scenario)
    ... except swiptsim.InfeasibleError:
    ...     print("too much")
    too much
    """


class SwiptsimWarning(UserWarning):
    """Something that the user should know, which does not stop the work.

    Python's `warnings` module can hide these, record them or turn them into errors.

    >>> import warnings
    >>> import swiptsim
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", swiptsim.SwiptsimWarning)
    ...     scenario = swiptsim.load_scenario(overrides={"policy.alpha": 0.3})
    >>> print(caught[0].message)
    policy.alpha: no effect with the optimal scheme
    """


def is_about_arrays(error: Exception) -> bool:
    """Whether it reads like the error of code for single numbers that was given an array."""
    return isinstance(error, TypeError | ValueError) and "array" in str(error)


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in swiptsim the cause was found."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        level += 1
        frame = frame.f_back
    warnings.warn(message, SwiptsimWarning, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect the warnings in place of giving them."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def merging_warnings(index: str) -> Iterator[None]:
    """Give the warnings at the end, and only once those that differ just in this pattern."""
    try:
        with holding_warnings() as held:
            yield
    finally:
        kinds: dict[str, list[str]] = {}
        for message in dict.fromkeys(held):
            kinds.setdefault(re.sub(index, "", message), []).append(message)
        for first, *others in kinds.values():
            warn(f"{first} (and {len(others):,} more like it)" if others else first)
