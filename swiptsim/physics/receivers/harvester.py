"""Harvesters: output power against received power x = g·p, both in watts.

Call one to get its output. A curved one's `segments` cut it into straight pieces for the solver,
and its `line_above` bounds it between two inputs. A `Splitter` lets the IR have one too.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values

# A rise of the logistic curve below 1e-40 is no harvest, and its price would overflow.
MOST_EXPONENT = math.log(1e40)
# The logistic curve's chords are short where it bends. These are in units of 1/steepness.
KNOTS_AROUND_MIDPOINT = 2 * np.sinh(np.linspace(-2.6, 2.6, 31))  # out to ±13, where it is flat
KNOTS_NEAR_ZERO = (0, 0.003, 0.01, 0.03, 0.1)  # for weak inputs
NEAR_ZERO_END = 0.15  # the knots around the midpoint take over from here
JUMP_CLEARANCE = 1e-12  # a table jumps at its first point, so chords start this share above it

LEAST_NOISE = 1e-300  # keeps a split of 0 finite where all noise enters at the antenna
LEAST_AFTER = 1e-12


class Segment(NamedTuple):
    """A range of input power over which the output is straight, or nearly so."""

    low: float  # W
    high: float  # W
    slope: float  # W of output per W of input
    most_output: float  # W; no input in the range gives more


@dataclass(frozen=True)
class Linear:
    """Q = ζ·x, with the efficiency ζ: the paper's equation (7).

    Where ERs differ in ζ, it has one for each, and takes inputs with a row per ER.

    >>> Linear(0.5)(14e-6)
    7e-06
    """

    efficiency: float | tuple[float, ...]

    def __call__(self, received: Array) -> Array:
        return self.slope * received

    @property
    def most_efficiency(self) -> float:
        return float(np.max(self.efficiency))

    @cached_property
    def slope(self) -> Values:
        if isinstance(self.efficiency, tuple):
            return np.array(self.efficiency)[:, None]
        return self.efficiency


@dataclass(frozen=True)
class Logistic:
    """Q = saturation·(σ(x) − σ(0))/(1 − σ(0)), with σ(x) = 1/(1 + exp(−steepness·(x − midpoint))).

    Attributes:
        saturation: The output at a very large input, in W.
        steepness: In 1/W.
        midpoint: The input at which the curve is steepest, in W.

    >>> Logistic(0.02, 150.0, 0.014)(np.array([0.0, 0.014, 1.0])).round(4)
    array([0.    , 0.0088, 0.02  ])
    """

    saturation: float
    steepness: float
    midpoint: float

    def __call__(self, received: Values) -> Array:
        # Q = saturation·σ(x)·(1 − exp(−steepness·x)), which does not cancel at small inputs.
        exponent = np.minimum(self.steepness * (self.midpoint - received), MOST_EXPONENT)
        rise = (exponent < MOST_EXPONENT) / (1 + np.exp(exponent))
        return -self.saturation * rise * np.expm1(-self.steepness * received)

    @property
    def most_efficiency(self) -> float:
        """No input gives more per watt."""
        return float(self._falling_slope(np.zeros(())))

    @cached_property
    def segments(self) -> list[Segment]:
        around = self.steepness * self.midpoint + KNOTS_AROUND_MIDPOINT
        knots = np.union1d(KNOTS_NEAR_ZERO, around[around > NEAR_ZERO_END]) / self.steepness
        return _chords(knots, self(knots), [*self(knots[1:]), self.saturation])

    def line_above(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The outputs at `low` and `high` of a line that the curve does not pass between them."""
        bulge = _bulge(self._falling_slope(low) - self._falling_slope(high), high - low)
        return self(low) + bulge, self(high) + bulge

    def _falling_slope(self, received: Array) -> Array:
        """dQ/dx from the midpoint on. Before it the slope only rises, and this stays at its top."""
        decay = np.exp(-self.steepness * np.maximum(received - self.midpoint, 0.0))
        span = self.saturation * (1 + math.exp(-self.steepness * self.midpoint))
        return span * self.steepness * decay / (1 + decay) ** 2


@dataclass(frozen=True)
class Interpolated:
    """Measured points, interpolated in watts: zero below the first, flat above the last.

    Attributes:
        corners_w: The inputs between which the solver takes the curve as straight; by default all.

    >>> Interpolated(input_w=(1.0, 3.0), output_w=(0.5, 1.5))(np.array([0.9, 2.0, 9.0]))
    array([0. , 1. , 1.5])
    """

    input_w: tuple[float, ...]
    output_w: tuple[float, ...]
    corners_w: tuple[float, ...] = ()

    def __call__(self, received: Array) -> Array:
        return np.interp(received, self._points[0], self._points[1], left=0.0)

    @property
    def most_efficiency(self) -> float:
        inputs, outputs = self._points
        return float(np.max(outputs[inputs > 0] / inputs[inputs > 0]))

    @cached_property
    def _points(self) -> Array:
        return np.array([self.input_w, self.output_w])

    @cached_property
    def segments(self) -> list[Segment]:
        knots = np.array(self.corners_w or self.input_w) * (1 + JUMP_CLEARANCE)
        inputs, outputs = self._points
        highest_so_far = np.maximum.accumulate(outputs)
        tops = highest_so_far.take(inputs.searchsorted([*knots, math.inf]), mode="clip")
        return [Segment(0, knots[0], 0, tops[0]), *_chords(knots, self(knots), tops[1:].tolist())]

    def line_above(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The outputs at `low` and `high` of a line that the curve does not pass between them."""
        inputs, outputs = self._points
        lost_by_low = self._lost_slopes[inputs.searchsorted(low)]
        lost_by_high = self._lost_slopes[inputs.searchsorted(high)]
        bulge = _bulge(lost_by_high - lost_by_low, high - low)
        # Across the jump at the first point, the line starts from the jump's top.
        at_low = np.interp(low, inputs, outputs) * (high >= inputs[0])
        return at_low + bulge, self(high) + bulge

    @cached_property
    def _lost_slopes(self) -> Array:
        """The sum of the slope's falls at the first 0, 1, 2, … points."""
        inputs, outputs = self._points
        slopes = np.pad(np.diff(outputs) / np.diff(inputs), 1)
        return np.append(0.0, np.cumsum(np.maximum(-np.diff(slopes), 0.0)))


Harvester = Linear | Logistic | Interpolated


def least_input(harvester: Harvester, output: float) -> float:
    """The input from which on it gives at least this output, in W. It is ∞ if there is none.

    >>> least_input(Interpolated((1.0, 3.0), (0.5, 1.5)), 1.0)
    2.0
    """
    if isinstance(harvester, Linear) or not output:
        return output / harvester.most_efficiency if output else 0.0
    if isinstance(harvester, Logistic):
        if (share := output / harvester.saturation) >= 1:
            return math.inf
        grown = np.logaddexp(0, math.log(share) + harvester.steepness * harvester.midpoint)
        return float(grown - math.log1p(-share)) / harvester.steepness
    inputs, outputs = harvester.input_w, harvester.output_w
    last_short = max((i for i, own in enumerate(outputs) if own < output), default=None)
    if last_short is None:
        return inputs[0] * (1 + JUMP_CLEARANCE)
    rising = slice(last_short, last_short + 2)
    return float(np.interp(output, outputs[rising], inputs[rising], right=math.inf))


def _bulge(lost_slope: Array, width: Array) -> Array:
    """How far a curve can rise above its chord: most if it loses all that slope in the middle."""
    return lost_slope * width / 4


def _chords(inputs: Array, outputs: Array, tops: list[float]) -> list[Segment]:
    """The segments between neighbouring points, and a flat one beyond the last."""
    slopes = np.diff(outputs) / np.diff(inputs)
    chords = [Segment(inputs[i], inputs[i + 1], slope, tops[i]) for i, slope in enumerate(slopes)]
    return [*chords, Segment(inputs[-1], math.inf, 0, tops[-1])]


@dataclass(frozen=True)
class Splitter:
    """Of an IR that harvests. Its *split* x is the decoder's share of the power, or of the time.

    The AN is harvested as well, since it is cancelled only after the splitter.

    Attributes:
        switches_time: Else it splits the power.
        antenna_share: The share of the IR's noise that enters before the splitter.
        fixed: The split, unless each block's decision has its own.
        is_priced: Whether the IR's harvest has a price, as one more row after the ERs'.

    >>> splitter = Splitter(False, Linear(0.5), antenna_share=0.0)
    >>> splitter.snr_factor(0.25), splitter.harvest(8.0, 0.25)
    (0.25, 3.0)
    """

    switches_time: bool
    harvester: Harvester
    antenna_share: float
    fixed: float | None = None
    is_priced: bool = False

    def in_force(self, wanted: Values | None) -> Values:
        """The split. A policy that chooses none leaves all to the decoder."""
        if self.fixed is not None:
            return self.fixed
        return 1.0 if wanted is None else wanted

    def time_share(self, split: Values) -> Values:
        """Of the data phase, in which it listens."""
        return split if self.switches_time else 1.0

    def snr_factor(self, split: Values) -> Values:
        """σ1² over the noise that the decoder in effect has, which is σa² + (σ1² − σa²)/x."""
        share = 1.0 if self.switches_time else split  # of the signal, while the decoder listens
        if not self.antenna_share:
            return share
        return share / (self.antenna_share * share + (1 - self.antenna_share) + LEAST_NOISE)

    def split_for(self, factor: Values) -> Values:
        """The share of the power that gives this `snr_factor`."""
        if not self.antenna_share:
            return factor
        return factor * self._after / (self.antenna_share * (1 - factor) + self._after)

    def best_split(self, snr: Array, price: Array) -> Array:
        """The share of the power x at which ln(1 + snr·`snr_factor`) has this slope.

        >>> float(Splitter(False, Linear(0.5), antenna_share=0.0).best_split(10.0, 2.0).round(6))
        0.4
        """
        before = self.antenna_share
        after = self._after
        # (before·x + after)·((before + snr)·x + after) = snr·after/price
        linear = after * (2 * before + snr)
        constant = np.maximum(snr * after / price - after * after, 0.0)
        root = np.sqrt(linear * linear + 4 * before * (before + snr) * constant)
        return 2 * constant / (linear + root + LEAST_NOISE)

    @property
    def _after(self) -> float:
        """The share of the noise that enters after the splitter. Without any, no split is least."""
        return max(1 - self.antenna_share, LEAST_AFTER)

    def for_harvester(self, split: Values) -> tuple[Values, Values]:
        """Its share of the signal while it works, and the share of the time for which it does."""
        return (1.0, 1 - split) if self.switches_time else (1 - split, 1.0)

    def harvest(self, received: Array, split: Values) -> Array:
        """In W, as a mean over the data phase."""
        of_signal, of_time = self.for_harvester(split)
        return of_time * self.harvester(of_signal * received)
