"""SINRs, the secrecy rate, and what a wiretap code delivers. All rates are in bit/s/Hz.

They are in terms of gain over noise: a = h/σ1² and b = g/σ2² (1/W).

With a code, the Tx commits to a codeword rate Rb and a redundancy Re, and sends Rb − Re secret
bits. The IR decodes if its capacity reaches Rb; the secret leaks if the ER's capacity exceeds Re.
"""

from typing import NamedTuple, cast

import numpy as np

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.signals.modulation import GAUSSIAN, LN2, Modulation

# The outage policy lands exactly on its target; rounding must not make that an outage.
RATE_ROUNDING = 1e-9
# Gains are kept above this, so that a dead link needs no special case in any formula.
LEAST_GAIN = 1e-30
ANY_GAIN = 1e30  # in 1/W: at such a gain over noise, only the AN limits the ER's SINR

BITS_PER_NAT = 1 / LN2
capacity = GAUSSIAN.information  # C, for an infinitely long code


def over_noise(gain: Values, noise: float) -> Array:
    """a = h/σ1² or b = g/σ2² in 1/W, from a power gain and a noise power in W."""
    return np.maximum(gain / noise, LEAST_GAIN)


def sinr(gain: Values, an_gain: Values, power: Values, alpha: Values) -> Array:
    """SINR = gain·(1 − α)·p / (1 + an_gain·α·p), as a linear ratio.

    In the paper, (gain, an_gain) is (a, 0) in equation (4) for an IR that cancels the AN,
    (b, b) in (5) for the ER, and (a, a) in (28) for an IR that does not cancel.

    Args:
        gain: The message's gain over noise, in 1/W.
        an_gain: The same for the AN that is not cancelled.
        power: p, in W.
        alpha: α, the share of p that is AN.

    >>> float(sinr(8.0, 0.0, 1.0, 0.5)), float(sinr(8.0, 8.0, 1.0, 0.5))
    (4.0, 0.8)
    """
    an_power = alpha * power
    return cast(Array, gain * (power - an_power) / (1 + an_gain * an_power))


def with_estimate(sinr: Values, h: Values, error: Values) -> Array:
    """The SINR of an IR that decodes with its estimate ũ, from that of one that knows u.

    What ũ misses of the message is noise too: SINR = h·m / (σ1² + |u − ũ|²·m + ρ·s).

    Args:
        h: The message's power gain.
        error: |u − ũ|².

    >>> float(with_estimate(100.0, h=1.0, error=0.01))
    50.0
    """
    return cast(Array, sinr / (1 + sinr * error / (h + LEAST_GAIN)))


def secrecy_rate(ir_sinr: Values, er_sinr: Values, modulation: Modulation = GAUSSIAN) -> Array:
    """R = max(log2(1 + SINR_IR) − log2(1 + SINR_ER), 0), in bit/s/Hz: equation (6).

    With a constellation, its mutual information takes the place of log2(1 + SINR).

    >>> float(secrecy_rate(15.0, 1.0))
    3.0
    """
    return np.maximum(modulation.advantage(ir_sinr, er_sinr), 0.0)


def ideal_rate(
    a: Values, b: Values, power: Values, alpha: Values, modulation: Modulation = GAUSSIAN
) -> Array:
    """R(α, p) of equation (6), in bit/s/Hz: the IR cancels all of the AN, the ER none.

    With α = 0 it is equation (26), the rate without AN.

    Args:
        a, b: The IR's and the ER's gain over noise, in 1/W.
        power: p, in W.
        alpha: α, the share of p that is AN.

    On equal links, only AN makes a secret possible:

    >>> ideal_rate(12500.0, 12500.0, 0.1, np.array([0.0, 0.5])).round(2)
    array([0.  , 8.29])
    """
    return secrecy_rate(a * (power - alpha * power), sinr(b, b, power, alpha), modulation)


def is_outage(rate: Values, target: float) -> Array:
    """Whether R < r0, both in bit/s/Hz: the indicator X of equation (10)."""
    return cast(Array, rate < target - RATE_ROUNDING)


def residual_gain(h: Array, estimate: Array, error: Array, key_ok: Array) -> Array:
    """ρ: the power gain of the AN once the IR has subtracted its copy.

    The right copy leaves ρ = |u − û|². A wrong one adds to the AN, so ρ = h + |û|².

    Args:
        h: The AN's power gain at the IR. Like the others, it is an array of shape (blocks,).
        estimate: û, the IR's estimate of its channel.
        error: |u − û|².
        key_ok: Whether the IR decoded the key, and so has the right copy.
    """
    residual = error.copy()
    wrong = np.flatnonzero(~key_ok)
    residual[wrong] = h[wrong] + gain_of(estimate[wrong])
    return residual


class Rates(NamedTuple):
    """Both are 0 in a block that carries no secret."""

    codeword: Array  # Rb
    redundancy: Array  # Re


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
