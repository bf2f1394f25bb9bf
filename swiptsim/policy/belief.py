"""What a Tx can believe about the true channel, given the cell that its estimate falls in."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array


@dataclass(frozen=True)
class Belief:
    """Per cell of the estimated gain: the true amplitude is about Gaussian with these moments."""

    edges: Array  # between cells, as power gains
    cell: Array  # of each sample
    weight: Array  # of each sample
    mean: Array
    spread: Array

    def average(self, values: Array, fallback: float, among: Array | float = 1.0) -> Array:
        return _smoothed_mean(self.cell, len(self.mean), self.weight * among, values, fallback)


def belief_of(gain: Array, estimate: Array, weight: Array, cells: int) -> Belief:
    amplitude = np.sqrt(estimate)
    error = np.sqrt(gain) - amplitude
    typical = float(np.sqrt(np.sum(weight * error**2)))
    # Cells grow in proportion to the amplitude, but none is much narrower than the error.
    knee = 10 * typical + 1e-4 * float(np.sum(weight * amplitude))
    top = np.quantile(amplitude, 1 - 1e-5, weights=weight, method="inverted_cdf")
    bounds = knee * np.sinh(np.linspace(0, np.arcsinh(top / knee), cells + 1))
    edges = bounds[1:-1] ** 2
    cell = edges.searchsorted(estimate)
    bias = _smoothed_mean(cell, cells, weight, error, 0.0)
    variance = _smoothed_mean(cell, cells, weight, (error - bias[cell]) ** 2, typical**2)
    mean = np.maximum((bounds[:-1] + bounds[1:]) / 2 + bias, bounds[1] / 2)
    return Belief(edges, cell, weight, mean, np.sqrt(variance + np.diff(bounds) ** 2 / 12))


def _smoothed_mean(cell: Array, cells: int, weight: Array, values: Array, fallback: float) -> Array:
    """Each cell's mean, steadied by its neighbours; `fallback` where none has a sample."""
    totals, weights = (
        np.convolve(np.bincount(cell, part, cells), [1, 2, 1], "same")
        for part in (weight * values, weight)
    )
    return np.divide(totals, weights, out=np.full(cells, fallback), where=weights > 0)
