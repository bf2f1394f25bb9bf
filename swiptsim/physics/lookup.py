"""A smooth function of an SINR as a table, which is far quicker than an integral or a search."""

from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array, Values

POINTS = 2**14


class Lookup:
    """Straight between points that lie evenly in ln(1 + x), and constant beyond `most`.

    >>> float(Lookup(np.sqrt, most=100.0)(49.0).round(5))
    7.0
    """

    def __init__(self, function: Callable[[Array], Array], most: float) -> None:
        self._step = np.log1p(most) / (POINTS - 1)
        self._logs = self._step * np.arange(POINTS)
        self.x = np.expm1(self._logs)
        self.y = function(self.x)
        self._rise = np.diff(self.y, append=self.y[-1])

    def __call__(self, x: Values) -> Array:
        place = np.minimum(np.log1p(x) / self._step, POINTS - 1)
        index = place.astype(np.intp)
        return self.y.take(index) + (place - index) * self._rise.take(index)

    def inverse(self, y: Values) -> Array:
        """For a function that rises. It is infinite above the last value."""
        return np.expm1(np.interp(y, self.y, self._logs, right=np.inf))
