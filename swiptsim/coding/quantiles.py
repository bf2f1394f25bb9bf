"""Quantiles of the two capacities given all that the Tx knows, from a sample of the protocol.

With message power m and AN power s, the IR's SINR is a·m/(1 + e·m + r·s) and an ER's
b·m/(1 + c·s). These are gains over the receiver's noise, in 1/W: a and b the message's, r and c
the AN's, and e the error of an estimate that the IR decodes with. Rates are in bit/s/Hz.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.decision import Decision
from swiptsim.physics.estimates.belief import Belief
from swiptsim.physics.gains import Gains
from swiptsim.physics.outcome import Link
from swiptsim.physics.signals.secrecy import LEAST_GAIN, capacity, capacity_deviation
from swiptsim.policy.cells import Cells

SINR_OCTAVES = np.arange(-8, 11, 2)  # log2 of the tabulated SINRs; the margin hardly moves beyond
ATOMS = 64  # a cell's law of the SINR is cut into so many parts, which are smallest in its tail
RAREST_ATOM = 1 / 30  # of the allowed chance
DEVIATIONS_RANGE = (-4.0, 12.0)  # in which the margin is sought
BISECTIONS = 12  # to 0.004 standard deviations
LEAST_DEVIATION = 1e-30  # keeps a SINR of 0 from dividing by zero
AN_STEPS = 10  # tables have s = 0, the peak, and so many quarterings of it: down by 60 dB
MESSAGE_STEPS = 6  # the same for m, where that matters
TAIL_BLOCKS = 8  # a cell needs about this many sampled blocks beyond its quantile, to fix it
MOST_CELLS = 256


def atom_edges(chance: float) -> Array:
    """Shares of the blocks, counted from the worst, at which the atoms meet."""
    return np.append(0, np.geomspace(RAREST_ATOM * chance, 1, ATOMS))


class LengthMargin:
    """What a finite length adds to an uncertain SINR's margin, in deviations of the capacity.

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


class Levels:
    """The powers at which a table has entries, in W."""

    def __init__(self, peak: float, steps: int) -> None:
        self.powers = np.append(0, peak * 4.0 ** np.arange(-steps, 1))

    def __len__(self) -> int:
        return len(self.powers)

    def below(self, power: Array) -> Array:
        """The index of the level from which each power's interval begins."""
        _, octave = np.frexp(power * (1 / self.powers[1]))
        return ((octave + 1) >> 1).clip(0, len(self) - 2)  # two octaves to a level


@dataclass(frozen=True)
class Promise:
    """What a margin is for."""

    chance: float  # with which the capacity may pass the rate
    peak: float  # the most power, in W
    symbols: float | None  # the codeword's length, if it is finite
    are_related: bool  # whether each link's estimate says something of the others

    def tabulate(
        self, sort_by: list[Array], weight: Array, badness: Callable[[Array], Array]
    ) -> tuple[Cells, Array]:
        """Cells, and in each the quantiles of what `badness` gives for its blocks.

        The last axis has the quantile of the chance, and then those that a finite length needs.
        The block at a quantile counts as beyond it, so that a small sample errs on the safe side.
        """
        cells = Cells(sort_by, np.clip(len(weight) * self.chance / TAIL_BLOCKS, 1, MOST_CELLS))
        shares = np.append(self.chance, atom_edges(self.chance)[:-1] if self.symbols else [])
        table = []
        for blocks in cells.members:
            values = badness(blocks)
            own = partial(_highest, weight=weight[blocks], shares=shares)
            table.append(np.apply_along_axis(own, -1, values))
        return cells, np.array(table)


def _highest(values: Array, weight: Array, shares: Array) -> Array:
    order = np.argsort(values)[::-1]
    at_or_above = np.cumsum(weight[order])
    count = at_or_above.searchsorted(shares * at_or_above[-1], side="right")
    return values[order[np.maximum(count - 1, 0)]]


def _predicted(belief: Belief) -> Gains:
    assert belief.predicted is not None
    return belief.predicted


class IrQuantile:
    """The codeword rate that the IR's capacity falls below only with the given chance.

    The SINR is h̄·m/loss, where h̄ is the expected gain. So the loss h̄·(1 + e·m + r·s)/a is all that
    is random, and its quantile is tabulated over m and s. A wrong key is just a large r.

    Args:
        variance: What the Tx does not know of the gain.
        true: The link in each block of the sample.
    """

    def __init__(
        self, promise: Promise, belief: Belief, weight: Array, true: Link, variance: float
    ) -> None:
        a, r, e = np.broadcast_arrays(*true.at_ir, 0.0 if true.error is None else true.error)
        self._promise = promise
        self._information = true.receivers.modulation.information
        self._variance = variance
        self._an_levels = Levels(promise.peak, AN_STEPS)
        self._message_levels = Levels(promise.peak, MESSAGE_STEPS) if e.any() else None
        messages = self._message_levels.powers if self._message_levels else np.zeros(1)
        fading_loss = self._expected(belief) / np.maximum(a, LEAST_GAIN)
        error = e / true.receivers.ir_noise

        def losses(blocks: Array) -> Array:
            of_message = messages[:, None, None] * error[blocks]
            of_an = self._an_levels.powers[:, None] * r[blocks]
            return fading_loss[blocks] * (1 + of_message + of_an)

        self._cells, table = promise.tabulate(self._sort_by(belief), weight, losses)
        # Between two levels, the quantile is a straight line in s.
        loss = table[..., 0]
        self._slope = np.diff(loss) / np.diff(self._an_levels.powers)
        self._intercept = loss[..., :-1] - self._slope * self._an_levels.powers[:-1]
        self._length = None
        if promise.symbols:
            relative_sinr = table[..., :-1, :1] / table[..., :-1, 1:]
            self._length = LengthMargin(relative_sinr, promise.chance, -1, promise.symbols)

    def rate(self, belief: Belief, decision: Decision, symbols: Values) -> Array:
        an = decision.alpha * decision.power
        message = decision.power - an
        _, messages, intervals = self._slope.shape
        row = self._cells.of(self._sort_by(belief)) * messages
        entry = row * intervals + self._an_levels.below(an)
        if levels := self._message_levels:  # and likewise in m
            level = levels.below(message)
            entry += level * intervals
            share = (message - levels.powers[level]) / np.diff(levels.powers)[level]
            loss = (1 - share) * self._loss(entry, an) + share * self._loss(entry + intervals, an)
        else:
            loss = self._loss(entry, an)
        sinr = self._expected(belief) * message / loss
        if self._length:
            return self._information(sinr) - self._length.at(entry, sinr, symbols)
        return self._information(sinr)

    def _loss(self, entry: Array, an: Array) -> Array:
        return self._intercept.take(entry) + self._slope.take(entry) * an

    def _expected(self, belief: Belief) -> Array:
        return np.maximum(_predicted(belief).h + self._variance, LEAST_GAIN)

    def _sort_by(self, belief: Belief) -> list[Array]:
        gains = _predicted(belief)
        return [gains.h, gains.g.sum(axis=0)] if self._promise.are_related else [gains.h]


class ErQuantile:
    """The redundancy that the ERs' capacity exceeds only with the given chance.

    The Tx works out a cautious SINR, with the message's amplitude at each ER above its prediction
    by about the quantile of the error. The true SINR over that one then has nearly the same
    quantile in all blocks, and a table over s holds what is left.

    Args:
        variances: What the Tx does not know of each ER's gain, as a column.
        true: The link in each block of the sample.
    """

    def __init__(
        self, promise: Promise, belief: Belief, weight: Array, true: Link, variances: Array
    ) -> None:
        self._promise = promise
        self._information = true.receivers.modulation.information
        self._variances = variances
        self._listeners = true.receivers.listeners
        self._noise = true.receivers.er_noise
        self._levels = Levels(promise.peak, AN_STEPS)
        # The quantile of a Rice amplitude, exact for a prediction that is far above its error or 0.
        self._deviations = -float(ndtri(promise.chance)) / 2**0.5
        self._floor = (np.sqrt(-np.log(promise.chance)) - self._deviations) ** 2
        cautious = self._cautious(belief)

        def excesses(blocks: Array) -> Array:
            real = true.gains[blocks]
            assumed = cautious[blocks]
            levels = self._levels.powers
            return np.array([self._per_watt(real, s) / self._per_watt(assumed, s) for s in levels])

        self._cells, table = promise.tabulate(self._sort_by(belief), weight, excesses)
        # After that for no AN, an entry holds between two levels, and takes the worse of them.
        table[:, 1:] = np.maximum(table[:, :-1], table[:, 1:])
        self._excess = table[..., 0].copy()
        self._length = None
        if promise.symbols:
            relative_sinr = table[..., 1:] / table[..., :1]
            self._length = LengthMargin(relative_sinr, promise.chance, +1, promise.symbols)

    def rate(self, belief: Belief, decision: Decision, symbols: Values) -> Array:
        an = decision.alpha * decision.power
        message = decision.power - an
        row = self._cells.of(self._sort_by(belief)) * len(self._levels)
        entry = row + self._levels.below(an) + (an > 0)
        sinr = self._per_watt(self._cautious(belief), an) * message * self._excess.take(entry)
        if self._length:
            return self._information(sinr) + self._length.at(entry, sinr, symbols)
        return self._information(sinr)

    def _cautious(self, belief: Belief) -> Gains:
        def raised(g: Array, variance: Values) -> Array:
            return np.square(
                np.sqrt(g + self._floor * variance) + self._deviations * np.sqrt(variance)
            )

        gains = _predicted(belief)
        cautious = Gains(gains.h, raised(gains.g, self._variances))
        if gains.g_an is not None:
            cautious = replace(cautious, g_an=gains.g_an + self._variances)
        if gains.modes is not None:
            variance = self._listeners.scaled(self._variances)
            for rows in self._listeners.groups:  # each path mixes its group's errors
                variance[rows] = variance[rows].mean()
            modes = np.array([raised(gains.modes[0], variance), gains.modes[1] + variance])
            cautious = replace(cautious, modes=modes)
        return cautious

    def _per_watt(self, gains: Gains, an: Values) -> Array:
        """The SINR per watt of message."""
        g, g_an = self._listeners.paths(gains)
        return self._listeners.combined(np.maximum(g, LEAST_GAIN) / (self._noise + g_an * an))

    def _sort_by(self, belief: Belief) -> list[Array]:
        gains = _predicted(belief)
        own = [self._listeners.pooled(g) for g in (gains.g, gains.g_an) if g is not None]
        return [*own, gains.h] if self._promise.are_related else own
