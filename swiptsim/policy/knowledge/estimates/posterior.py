"""What the Tx knows of a link's true channel, given the cell that its estimate falls in."""

from dataclasses import dataclass

import numpy as np

from swiptsim.physics.arrays import Array, Values

# Cells are evenly wide up to an amplitude of this many estimation errors, and then grow with it.
KNEE_ERRORS = 10
LEAST_KNEE = 1e-4  # of the mean amplitude, for estimates that are all but exact


@dataclass(frozen=True)
class Posterior:
    """In each cell of the estimated gain, the true amplitude is about Gaussian."""

    edges: Array  # between the cells, as power gains
    mean: Array  # of the true amplitude, per cell
    deviation: Array  # its standard deviation, per cell
    cell: Array  # of each block of the sample
    weight: Array  # of each block of the sample

    def average(self, values: Array, fallback: float, among: Values = 1.0) -> Array:
        """Each cell's mean over the blocks in `among`, steadied by the two cells beside it."""
        weight = self.weight * among
        totals = np.bincount(self.cell, weight * values, len(self.mean))
        weights = np.bincount(self.cell, weight, len(self.mean))
        blur = [1, 2, 1]
        return _ratio(np.convolve(totals, blur)[1:-1], np.convolve(weights, blur)[1:-1], fallback)


def posterior_of(gain: Array, estimate: Array, weight: Array, cells: int, tail: float) -> Posterior:
    """From a weighted sample of true and estimated power gains.

    The cells reach so far that only the share `tail` of the estimates lies beyond them.
    """
    amplitude = np.sqrt(gain)
    estimated = np.sqrt(estimate)
    rms_error = float(np.sqrt(np.sum(weight * (amplitude - estimated) ** 2)))
    knee = KNEE_ERRORS * rms_error + LEAST_KNEE * float(np.sum(weight * estimated))
    top = np.quantile(estimated, 1 - tail, weights=weight, method="inverted_cdf")
    bounds = knee * np.sinh(np.linspace(0, np.arcsinh(top / knee), cells + 1))
    edges = bounds[1:-1] ** 2
    cell = edges.searchsorted(estimate)

    cell_weight = np.bincount(cell, weight, cells)
    centre = (bounds[:-1] + bounds[1:]) / 2
    mean = _ratio(np.bincount(cell, weight * amplitude, cells), cell_weight, centre)
    squares = np.bincount(cell, weight * (amplitude - mean[cell]) ** 2, cells)
    variance = _ratio(squares, cell_weight, rms_error**2)
    # A cell with one block in it must not seem surer than an even spread over its width w: w²/12.
    least_variance = np.diff(bounds) ** 2 / 12 if cells > 1 else 0.0
    deviation = np.sqrt(np.maximum(variance, least_variance))
    return Posterior(edges, mean, deviation, cell, weight)


def _ratio(totals: Array, weights: Array, fallback: Values) -> Array:
    return np.divide(totals, weights, out=np.full(len(totals), fallback), where=weights > 0)
