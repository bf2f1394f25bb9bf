"""Names for the arrays that the model passes around."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Values = Array | float  # one value for every block, or one for all


def gain_of(amplitude: Array | complex) -> Array:
    """The power gain of a complex amplitude: h = |u|².

    >>> float(gain_of(3 + 4j))
    25.0
    """
    return np.square(amplitude.real) + np.square(amplitude.imag)
