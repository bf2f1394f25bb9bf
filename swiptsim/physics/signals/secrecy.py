"""SINRs and the secrecy rate, in terms of gain over noise: a = h/σ1² and b = g/σ2² (1/W)."""

from typing import cast

import numpy as np

from swiptsim.physics.arrays import Array, Values, gain_of
from swiptsim.physics.signals.modulation import GAUSSIAN, Modulation

# The outage policy lands exactly on its target; rounding must not make that an outage.
RATE_ROUNDING = 1e-9
# Gains are kept above this, so that a dead link needs no special case in any formula.
LEAST_GAIN = 1e-30
ANY_GAIN = 1e30  # in 1/W: at such a gain over noise, only the AN limits the ER's SINR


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
