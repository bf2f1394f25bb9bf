"""Quantiles of the two capacities given the Tx's estimates, from a sample of the protocol.

With message power m and AN power s, the IR's SINR is a·m/(1 + r·s) and the ER's b·m/(1 + b·s).
Here a, b and the residual r are gains over the receiver's noise, in 1/W. Rates are in bit/s/Hz.
"""

from collections.abc import Callable

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import capacity
from swiptsim.physics.gains import Gains
from swiptsim.policy.code.cells import EstimateCells, highest
from swiptsim.policy.code.length_margin import LengthMargin, atom_edges

AN_STEPS = 10  # tables have s = 0, the peak, and so many quarterings of it: down by 60 dB


class AnLevels:
    """The AN powers at which a table has entries, in W."""

    def __init__(self, peak: float) -> None:
        self.powers = np.append(0, peak * 4.0 ** np.arange(-AN_STEPS, 1))

    def below(self, an: Array) -> Array:
        """The index of the highest level that is not above each power."""
        _, octave = np.frexp(an * (1 / self.powers[1]))
        return ((octave + 1) >> 1).clip(0, len(self.powers) - 1)  # two octaves to a level

    def above(self, an: Array) -> Array:
        return np.minimum(self.below(an) + 1, len(self.powers) - 1)


def quantile_shares(chance: float) -> Array:
    """The quantile's own share, and then each atom's at its worse end."""
    return np.append(chance, atom_edges(chance)[:-1])


class IrQuantile:
    """The codeword rate that the IR's capacity falls below only with the given chance.

    The SINR is ā·m/loss, where ā is the expected a. So the loss ā·(1 + r·s)/a is all that is
    random, and its quantile is tabulated over the estimate and s. A wrong key is just a large r.
    """

    def __init__(
        self,
        h_est: Array,
        a: Array,
        r: Array,
        weight: Array,
        chance: float,
        levels: AnLevels,
        symbols: float | None,
    ) -> None:
        self._cells = EstimateCells(h_est, a, weight, chance)
        self._levels = levels
        fading_loss = self._cells.expected_gain(h_est) / a
        shares = quantile_shares(chance)
        quantiles: list[list[Array]] = []
        for blocks in self._cells.members:
            losses = fading_loss[blocks] * (1 + np.outer(levels.powers, r[blocks]))
            quantiles.append([highest(loss, weight[blocks], shares) for loss in losses])
        table: Array = np.array(quantiles)  # by cell, AN level and share

        # Between two levels, the quantile is a straight line in s.
        loss = table[..., 0]
        slope = np.diff(loss) / np.diff(levels.powers)
        self._slope = np.column_stack([slope, slope[:, -1]])
        self._intercept = loss - self._slope * levels.powers
        self._length = None
        if symbols:
            relative_sinr = (table[..., :1] / table[..., 1:]).reshape(loss.size, -1)
            self._length = LengthMargin(relative_sinr, chance, -1, symbols)

    def rate(self, estimates: Gains, message: Array, an: Array, symbols: Values) -> Array:
        h_est = estimates.h
        entry = self._cells.cell(h_est) * len(self._levels.powers) + self._levels.below(an)
        loss = self._intercept.take(entry) + self._slope.take(entry) * an
        sinr = self._cells.expected_gain(h_est) * message / loss
        if self._length:
            return capacity(sinr) - self._length.at(entry, sinr, symbols)
        return capacity(sinr)


class ErQuantile:
    """The redundancy that the ER's capacity exceeds only with the given chance.

    The SINR rises with b, so the quantile of b is all that is needed. `clue` picks from the
    estimates whatever the Tx knows about b, which may be the same in all blocks.
    """

    def __init__(
        self,
        clue: Callable[[Gains], Array],
        estimates: Gains,
        b: Array,
        weight: Array,
        chance: float,
        levels: AnLevels,
        symbols: float | None,
    ) -> None:
        self._clue = clue
        estimate = clue(estimates)
        self._cells = EstimateCells(estimate, b, weight, chance)
        self._levels = levels
        expected = self._cells.expected_gain(estimate)
        excess = b / expected
        shares = quantile_shares(chance)
        members = self._cells.members
        table = np.array([highest(excess[blocks], weight[blocks], shares) for blocks in members])
        self._excess = table[:, 0]
        self._length = None
        if symbols:
            typical = np.array([np.median(expected[blocks]) for blocks in members])
            gains = (typical[:, None] * table)[:, None, :]
            sinr = gains / (1 + gains * levels.powers[:, None])  # per watt of message
            relative_sinr = (sinr[..., 1:] / sinr[..., :1]).reshape(-1, len(shares) - 1)
            self._length = LengthMargin(relative_sinr, chance, +1, symbols)

    def rate(self, estimates: Gains, message: Array, an: Array, symbols: Values) -> Array:
        estimate = self._clue(estimates)
        cell = self._cells.cell(estimate)
        b = self._cells.expected_gain(estimate) * self._excess.take(cell)
        sinr = b * message / (1 + b * an)
        if self._length:
            # More AN steadies the SINR, which leaves more to this margin: take the level above.
            entry = cell * len(self._levels.powers) + self._levels.above(an)
            return capacity(sinr) + self._length.at(entry, sinr, symbols)
        return capacity(sinr)
