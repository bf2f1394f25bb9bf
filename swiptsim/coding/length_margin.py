"""How much a finite code length adds to the margin that an uncertain SINR already needs."""

import numpy as np
from scipy.special import ndtr

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import capacity, capacity_deviation

SINR_OCTAVES = np.arange(-8, 11, 2)  # log2 of the tabulated SINRs; the margin hardly moves beyond
ATOMS = 64  # a cell's law of the SINR is cut into so many parts, which are smallest in its tail
RAREST_ATOM = 1 / 30  # of the allowed chance
DEVIATIONS_RANGE = (-4.0, 12.0)  # in which the margin is sought
BISECTIONS = 12  # to 0.004 standard deviations
LEAST_DEVIATION = 1e-30  # keeps a SINR of 0 from dividing by zero


def atom_edges(chance: float) -> Array:
    """Shares of the blocks, counted from the worst, at which the atoms meet."""
    return np.append(0, np.geomspace(RAREST_ATOM * chance, 1, ATOMS))


class LengthMargin:
    """A table of that extra margin, in standard deviations of the capacity.

    The SINR and the length's normal term are independent. So the chance of passing a rate is a sum
    over the SINR's atoms, and bisection finds the rate at which that sum is `chance`.

    Args:
        relative_sinr: For each entry of the table, along the last axis: each atom's SINR over
            the quantile's.
        side: −1 for a rate that the capacity may fall below, +1 for one that it may exceed.
        symbols: The codeword's length.
    """

    def __init__(self, relative_sinr: Array, chance: float, side: int, symbols: float) -> None:
        sinr = 2.0 ** SINR_OCTAVES[:, None]
        atoms = sinr * relative_sinr.reshape(-1, 1, ATOMS)
        weights = np.diff(atom_edges(chance))
        lead = side * (capacity(atoms) - capacity(sinr))
        deviation = capacity_deviation(atoms, symbols) + LEAST_DEVIATION
        low = np.full(atoms.shape[:-1], DEVIATIONS_RANGE[0])
        high = np.full(atoms.shape[:-1], DEVIATIONS_RANGE[1])
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            margin = middle[..., None] * capacity_deviation(sinr, symbols)
            is_too_small = ndtr((lead - margin) / deviation) @ weights > chance
            low = np.where(is_too_small, middle, low)
            high = np.where(is_too_small, high, middle)
        self._deviations = high

    def at(self, entry: Array, sinr: Array, symbols: Values) -> Array:
        """In bit/s/Hz, where the SINR's quantile is `sinr`."""
        _, octave = np.frexp(sinr)
        # The tabulated SINR below, where the margin is larger.
        column = ((octave - 1 - SINR_OCTAVES[0]) // 2).clip(0, len(SINR_OCTAVES) - 1)
        deviations = self._deviations.take(entry * len(SINR_OCTAVES) + column)
        return deviations * capacity_deviation(sinr, symbols)
