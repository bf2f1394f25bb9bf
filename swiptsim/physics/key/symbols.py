"""The phase-modulated key. Arrays hold one row per symbol (or tone) and one column per block."""

import math
from functools import cache

import numpy as np

from swiptsim.physics.arrays import Array

LEAST_AMPLITUDE = 1e-300  # keeps an estimate of exactly 0 from dividing by zero


@cache
def constellation(order: int) -> Array:
    """The M-PSK points exp(2πj·k/M) for k = 0 … M − 1, where M is `order`."""
    return np.exp(2j * np.pi * np.arange(order) / order).astype(np.complex64)


def per_symbol(tones: Array, symbols: int) -> Array:
    """From a row per tone to rows that broadcast over symbols: i travels on tone i mod t."""
    return tones if len(tones) in (1, symbols) else tones[np.arange(symbols) % len(tones)]


def modulate_key(key: Array, order: int, power: float, channel_estimate: Array) -> Array:
    """x = √P·exp(2πj·k/M)·conj(û)/|û|, in √W: M-PSK that reaches the IR with no rotation.

    Args:
        key: Whole numbers k below M, of shape (symbols, blocks).
        order: M, a power of two.
        power: P, in W.
        channel_estimate: û, the Tx's estimate of the IR's channel, of shape (tones, blocks).

    >>> channel = np.array([[0.01j]])
    >>> sent = modulate_key(np.array([[3], [0], [1]]), 4, 0.1, channel)
    >>> demodulate_key(channel * sent, 4).tolist()
    [[3], [0], [1]]
    """
    scale = math.sqrt(power) / (np.abs(channel_estimate) + LEAST_AMPLITUDE)
    rotation = (channel_estimate.conj() * scale).astype(np.complex64)
    return constellation(order).take(key) * per_symbol(rotation, len(key))


def demodulate_key(received: Array, order: int) -> Array:
    """k = round(M·arg(y)/2π) mod M: the nearest phase, with no channel correction."""
    return nearest_step(phase_in_steps(received, order), order)


def phase_in_steps(samples: Array, order: int) -> Array:
    """M·arg(y)/2π: the phase, in units of the angle between neighbouring M-PSK points."""
    phase = np.arctan2(samples.imag.copy(), samples.real.copy())  # quicker on contiguous arrays
    return phase * (order / (2 * np.pi))


def nearest_step(steps: Array, order: int) -> Array:
    """round(steps) mod M. As M is a power of two, a bit mask takes the remainder."""
    return np.rint(steps).astype(np.int16) & (order - 1)


def same_key(first: Array, second: Array) -> Array:
    """For each block, whether the two keys agree in every symbol."""
    return np.logical_and.reduce(first == second)
