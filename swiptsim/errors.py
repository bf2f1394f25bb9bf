"""What swiptsim raises and warns about."""

import warnings


class InputError(ValueError):
    """Bad input. The message names the cause and the mend; the command line exits with 2."""


class InfeasibleError(InputError):
    """No policy can meet the harvest demand."""


class SwiptsimWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def warn(message: str) -> None:
    warnings.warn(message, SwiptsimWarning, stacklevel=3)
