"""Harvesters: output power against received power, both in watts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from swiptsim.physics.arrays import Array


class Segment(NamedTuple):
    """A range of input power over which the output is straight, or nearly so."""

    low: float
    high: float
    slope: float


@dataclass(frozen=True)
class Linear:
    efficiency: float

    def __call__(self, received: Array) -> Array:
        return self.efficiency * received

    @cached_property
    def segments(self) -> list[Segment]:
        return [Segment(0, math.inf, self.efficiency)]


@dataclass(frozen=True)
class Logistic:
    """The logistic curve, shifted and scaled to run from 0 at no input to `saturation`."""

    saturation: float
    steepness: float
    midpoint: float

    def __call__(self, received: Array) -> Array:
        # (σ(x) − σ(0)) / (1 − σ(0)), in a form that does not cancel at small inputs.
        rise = expit(self.steepness * (received - self.midpoint))
        rise = rise * (rise > 1e-40)  # so little is no harvest, and its price would overflow
        return self.saturation * rise * -np.expm1(-self.steepness * received)

    @cached_property
    def segments(self) -> list[Segment]:
        # Short chords where it bends: around the midpoint, and towards zero for weak inputs.
        around = self.steepness * self.midpoint + 2 * np.sinh(np.linspace(-2.6, 2.6, 31))
        knots = np.union1d([0, 0.003, 0.01, 0.03, 0.1], around[around > 0.15]) / self.steepness
        return list(_chords(knots, self(knots)))


@dataclass(frozen=True)
class Table:
    """Measured points, interpolated in watts: zero below the first, flat above the last."""

    input_w: tuple[float, ...]
    output_w: tuple[float, ...]

    def __call__(self, received: Array) -> Array:
        return np.interp(received, self.input_w, self.output_w, left=0.0)

    @cached_property
    def segments(self) -> list[Segment]:
        # The output jumps at the first point, so the first chord starts safely above it.
        knots = np.array(self.input_w) * (1 + 1e-12)
        return [Segment(0, knots[0], 0), *_chords(knots, self(knots))]


Harvester = Linear | Logistic | Table


def _chords(inputs: Array, outputs: Array) -> Iterator[Segment]:
    for (low, high), slope in zip(
        pairwise(inputs), np.diff(outputs) / np.diff(inputs), strict=True
    ):
        yield Segment(low, high, slope)
    yield Segment(inputs[-1], math.inf, 0)
