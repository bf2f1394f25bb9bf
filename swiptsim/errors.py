"""What swiptsim raises and warns about."""

import inspect
import warnings


class InputError(ValueError):
    """Bad input. The message names the cause and the mend; the command line exits with 2."""


class InfeasibleError(InputError):
    """No policy can meet the harvest demand."""


class SwiptsimWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in swiptsim the cause was found."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("swiptsim", "functools")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SwiptsimWarning, stacklevel=level)
