"""The phase-modulated key. Arrays hold one row per symbol (or tone) and one column per block."""

import math
from functools import cache

import numpy as np

from swiptsim.physics.arrays import Array


@cache
def constellation(order: int) -> Array:
    return np.exp(2j * np.pi * np.arange(order) / order).astype(np.complex64)


def per_symbol(tones: Array, symbols: int) -> Array:
    """Symbol i travels on tone i mod t."""
    return tones if len(tones) in (1, symbols) else tones[np.arange(symbols) % len(tones)]


def modulate_key(key: Array, order: int, power: float, channel_estimate: Array) -> Array:
    """M-PSK symbols, turned back by the estimated phase so that they reach the IR upright."""
    turn = channel_estimate.conj() * (math.sqrt(power) / (np.abs(channel_estimate) + 1e-300))
    return constellation(order).take(key) * per_symbol(turn.astype(np.complex64), len(key))


def demodulate_key(received: Array, order: int) -> Array:
    """The nearest phase, with no channel correction."""
    return nearest_step(phase_in_steps(received, order), order)


def phase_in_steps(samples: Array, order: int) -> Array:
    return np.arctan2(samples.imag, samples.real) * (order / (2 * np.pi))


def nearest_step(steps: Array, order: int) -> Array:
    return np.rint(steps).astype(np.int16) & (order - 1)


def same_key(first: Array, second: Array) -> Array:
    return np.logical_and.reduce(first == second)
