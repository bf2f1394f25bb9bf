"""What a wiretap code delivers in one block. All rates are in bit/s/Hz.

The Tx commits to a codeword rate Rb and a redundancy Re, and sends Rb − Re secret bits. The IR
decodes if its capacity reaches Rb, and the secret leaks if the ER's capacity exceeds Re.
"""

import math
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.signals.modulation import Modulation
from swiptsim.physics.signals.secrecy import RATE_ROUNDING

BITS_PER_NAT = 1 / math.log(2)


class Rates(NamedTuple):
    """Both are 0 in a block that carries no secret."""

    codeword: Array  # Rb
    redundancy: Array  # Re


def capacity(sinr: Values) -> Array:
    """C = log2(1 + SINR), for an infinitely long code.

    >>> float(capacity(3))
    2.0
    """
    return np.log2(1 + sinr)


def capacity_deviation(sinr: Values, symbols: Values) -> Array:
    """√(V/n), with the channel's dispersion V = (1 − (1 + SINR)⁻²)·log2(e)².

    In the normal approximation, a codeword of n symbols meets the capacity C + Z·√(V/n), where Z
    is standard normal.

    >>> round(float(capacity_deviation(1e6, 100)), 4)
    0.1443
    """
    inverse = 1 / (1 + sinr)
    return BITS_PER_NAT * np.sqrt((1 - inverse * inverse) / symbols)


def block_capacity(
    modulation: Modulation, sinr: Values, symbols: Values, z: Array | None, time: Values = 1.0
) -> Array:
    """The capacity that each block's codeword meets, per symbol of the whole data phase.

    Args:
        z: Z, or None for an infinite length. Only Gaussian symbols may have a finite one.
        time: The share of those symbols that the codeword has.
    """
    if z is None:
        return time * modulation.information(sinr)
    return time * (capacity(sinr) + z * capacity_deviation(sinr, codeword_length(symbols, time)))


def codeword_length(symbols: Values, time: Values) -> Array:
    return np.maximum(symbols * time, 1)


def is_decoded(rates: Rates, ir_capacity: Array) -> Array:
    return (rates.codeword > 0) & (ir_capacity >= rates.codeword - RATE_ROUNDING)


def is_leaked(rates: Rates, er_capacity: Array) -> Array:
    return (rates.codeword > 0) & (er_capacity > rates.redundancy + RATE_ROUNDING)


def secret_throughput(rates: Rates, decoded: Array, leaked: Array) -> Array:
    """Rb − Re where the block was decoded and did not leak, and else 0."""
    return (rates.codeword - rates.redundancy) * (decoded & ~leaked)
