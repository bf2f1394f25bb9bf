"""SINRs and the secrecy rate, in terms of gain over noise: a = h/σ1² and b = g/σ2² (1/W)."""

import numpy as np

from swiptsim.physics.arrays import Array, Values, gain_of

# The outage policy lands exactly on its target; rounding must not make that an outage.
RATE_ROUNDING = 1e-9
# Gains are kept above this, so that a dead link needs no special case in any formula.
LEAST_GAIN = 1e-30


def over_noise(gain: Array, noise: float) -> Array:
    return np.maximum(gain / noise, LEAST_GAIN)


def sinr(gain: Values, an_gain: Values, power: Values, alpha: Values) -> Array:
    """The message arrives through `gain`, and whatever AN is not cancelled through `an_gain`."""
    an_power = alpha * power
    return np.divide(gain * (power - an_power), 1 + an_gain * an_power)


def secrecy_rate(ir_sinr: Array, er_sinr: Array) -> Array:
    """In bit/s/Hz."""
    return np.maximum(np.log2((1 + ir_sinr) / (1 + er_sinr)), 0.0)


def ideal_rate(a: Array, b: Values, power: Values, alpha: Values) -> Array:
    """The paper's secrecy rate: the IR cancels all of the AN, the ER none."""
    return secrecy_rate(a * (power - alpha * power), sinr(b, b, power, alpha))


def is_outage(rate: Array, target: float) -> Array:
    return rate < target - RATE_ROUNDING


def residual_gain(h: Array, estimate: Array, error: Array, key_ok: Array) -> Array:
    """ρ: the gain of the AN once the IR has subtracted its copy.

    The right copy leaves the estimate's squared `error`; a wrong one adds to the AN.
    """
    residual, wrong = error.copy(), np.flatnonzero(~key_ok)
    residual[wrong] = h[wrong] + gain_of(estimate[wrong])
    return residual
