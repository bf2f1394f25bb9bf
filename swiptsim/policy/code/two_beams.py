"""The ER's quantile where message and AN reach it through different gains."""

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.coding import capacity
from swiptsim.physics.gains import Gains
from swiptsim.physics.listeners import Listeners
from swiptsim.physics.secrecy import over_noise
from swiptsim.policy.code.cells import EstimateCells, highest, regression
from swiptsim.policy.code.length_margin import LengthMargin
from swiptsim.policy.code.quantiles import AnLevels, quantile_shares
from swiptsim.policy.pilot_sample import PilotSample


class TwoBeamQuantile:
    """The redundancy that the ER's capacity exceeds only with the given chance.

    The Tx works out a SINR from the gains that it expects. The true SINR over that one has its
    quantile tabulated over the AN's power, and over the estimate of the message's gain (or of h).
    """

    def __init__(
        self,
        sample: PilotSample,
        listeners: Listeners,
        noise: float,
        uses_h: bool,
        chance: float,
        levels: AnLevels,
        symbols: float | None,
    ) -> None:
        self._listeners = listeners
        self._uses_h = uses_h
        self._levels = levels
        weight = sample.states.weight
        estimates = sample.estimates
        true = over_noise(np.array(listeners.paths(sample.states.gains)), noise)
        self._lines = [
            regression(estimate.mean(axis=0), gain.mean(axis=0), weight)
            for estimate, gain in zip(listeners.paths(estimates), true, strict=True)
        ]
        self._cells = EstimateCells(self._clue(estimates), true[0].sum(axis=0), weight, chance)

        expected = self._expected(estimates)
        shares = quantile_shares(chance)
        table = np.empty((len(self._cells.members), len(levels.powers), len(shares)))
        for level, an in enumerate(levels.powers):
            excess = self._per_watt(true, an) / self._per_watt(expected, an)
            for cell, blocks in enumerate(self._cells.members):
                table[cell, level] = highest(excess[blocks], weight[blocks], shares)
        self._excess = table[..., 0]
        self._length = None
        if symbols:
            relative_sinr = (table[..., 1:] / table[..., :1]).reshape(self._excess.size, -1)
            self._length = LengthMargin(relative_sinr, chance, +1, symbols)

    def rate(self, estimates: Gains, message: Array, an: Array, symbols: Values) -> Array:
        """The higher of those at the two neighbouring levels of the AN."""
        first = self._cells.cell(self._clue(estimates)) * len(self._levels.powers)
        expected_sinr = self._per_watt(self._expected(estimates), an) * message
        rates = []
        for level in (self._levels.below(an), self._levels.above(an) * (an > 0)):
            sinr = expected_sinr * self._excess.take(first + level)
            margin = self._length.at(first + level, sinr, symbols) if self._length else 0.0
            rates.append(capacity(sinr) + margin)
        return np.maximum(*rates)

    def _clue(self, estimates: Gains) -> Array:
        g, _ = self._listeners.paths(estimates)
        return estimates.h if self._uses_h else self._listeners.combined(g)

    def _expected(self, estimates: Gains) -> Array:
        """The message's and the AN's gains over noise, on each path."""
        pairs = zip(self._lines, self._listeners.paths(estimates), strict=True)
        return np.array([offset + slope * estimate for (offset, slope), estimate in pairs])

    def _per_watt(self, gains: Array, an: Values) -> Array:
        """The SINR per watt of message."""
        return self._listeners.combined(gains[0] / (1 + gains[1] * an))
