"""How the Tx sends the key, how the IR decodes it, and how the ER guesses it.

The key is phase-modulated. Arrays hold one row per symbol (or tone) and one column per block.

Once the ER has removed its own channel, each tone's symbols are rotated by one unknown angle: minus
the phase of the IR's channel. `hint` is the ER's von Mises prior on that phase, of shape
(tones, blocks): its direction is the likeliest phase, and its size the concentration.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import LEAST_NORM, squared_norm

LEAST_AMPLITUDE = 1e-300  # keeps an estimate of exactly 0 from dividing by zero

# Keys that are equally likely would be ranked by rounding error; this hint ranks them steadily.
FAINT_HINT = 1e-3


class KeyPlan(NamedTuple):
    """What all three nodes know."""

    order: int  # M: each of the key's digits is below it
    power: float  # the most that a block's symbols may have on average, in W
    mean_h: float  # the links' mean power gains
    mean_g: float
    ir_noise: float  # in W
    er_noise: float


class KeyExchange:
    """The paper's key exchange. Subclass it for your own, and pass that as `key_exchange=`.

    Arrays have a column per block, and each column of an answer must follow from the same column
    of the arguments alone. A key is `key.symbols` digits below M. It takes as many symbols, and
    symbol i travels on tone i mod `key.tones`. `settings` holds what everyone knows: `order` (M),
    `power`, `ir_noise` and `er_noise` in W, and the mean power gains `mean_h` and `mean_g`.

    A subclass that overrides `send` must override `guess`, and for `er.key_trials` also `rank`:
    an ER that attacks the wrong method would make any exchange look safe.

    >>> import swiptsim
    >>> class Quiet(swiptsim.KeyExchange):
    ...     def send(self, key, u, settings):
    ...         return super().send(key, u, settings) / 2
    ...
    ...     guess = swiptsim.KeyExchange.guess  # the phases are the paper's, so its attack holds
    >>> scenario = swiptsim.load_scenario(overrides={"blocks": 100})
    >>> swiptsim.simulate(scenario, key_exchange=Quiet()).summary["key_exchange"]
    'Quiet'
    """

    def send(self, key: Array, u: Array, settings: KeyPlan) -> Array:
        """At the Tx: M-PSK, turned back by the phase of û.

        Args:
            key: Whole numbers below M, of shape (symbols, blocks).
            u: û, the Tx's estimate of the IR's channel, of shape (tones, blocks).

        Returns:
            Complex symbols in √W, in the shape of `key`. In each block their mean power must be
            at most `settings.power`.
        """
        return modulate_key(key, settings.order, settings.power, u)

    def decode(self, received: Array, u: Array, settings: KeyPlan) -> Array:
        """At the IR: the nearest phase.

        Args:
            received: Channel times symbol plus noise, of shape (symbols, blocks).
            u: ũ, the IR's own estimate, of shape (1, blocks). The Tx's pilot is on tone 0 only.

        Returns:
            The key, in the shape of `received`.
        """
        return demodulate_key(received, settings.order)

    def guess(self, overheard: Array, v: Array, hint: Array, settings: KeyPlan) -> Array:
        """At the ER: remove its own channel, and then each tone's likeliest rotation.

        Args:
            overheard: Channel times symbol plus noise, of shape (symbols, blocks).
            v: The ER's own channel, exactly, of shape (tones, blocks).
            hint: What the channel statistics say of the IR's phase, in the shape of `v`. It points
                at the likeliest phase, and its size is the von Mises concentration.

        Returns:
            Its best guess of the key, in the shape of `overheard`.
        """
        return guess_key(_without_channel(overheard, v), settings.order, hint)

    def rank(self, overheard: Array, v: Array, hint: Array, settings: KeyPlan, count: int) -> Array:
        """At an ER with `er.key_trials = count`: the keys that it tries, from what `guess` gets.

        Returns:
            Its likeliest keys, of shape (count, symbols, blocks).
        """
        scale = 2 * math.sqrt(settings.power) / settings.er_noise
        evidence = _without_channel(overheard, v).astype(complex) * scale
        return likeliest_keys(evidence, settings.order, hint, count)


PAPERS_EXCHANGE = KeyExchange()


def _without_channel(overheard: Array, v: Array) -> Array:
    return overheard * per_symbol(v.astype(np.complex64).conj(), len(overheard))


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


def hint_from(offset: Array, slope: Array, antennas: Array, on_beam: Array) -> Array:
    """What a line of sight, or the ER's own correlated channel, tells it of the key's rotation.

    The key's beam has the phase of the first antenna's channel to the IR. The other antennas tell
    of that too: the key arrives through Σ v·conj(u), whose phase the ER can foresee the better the
    more terms it has.

    Args:
        offset, slope: offset + slope·v points at each antenna's likeliest u, as in `phase_hints`.
        antennas: v, of shape (tones, antennas, blocks).
        on_beam: v through the key's beam, of shape (tones, blocks).
    """
    tones, count, _ = antennas.shape
    each = offset + slope * antennas if np.count_nonzero(slope) else np.array([offset] * tones)
    hint = each[:, 0] + FAINT_HINT
    if count == 1 or not each.any():
        return hint
    # The others' part of Σ v·conj(u), turned by that phase: as it is, with typical sizes for u,
    others = antennas[:, 1:]
    turned = count**0.5 * on_beam - antennas[:, 0]
    foreseen = (others * each[:, 1:].conj()).sum(axis=1)  # and as the statistics foresee it
    return hint + turned * foreseen.conj() / (squared_norm(others) + LEAST_NORM)


def guess_key(symbols: Array, order: int, hint: Array) -> Array:
    """Remove each tone's rotation up to its M-fold ambiguity, and settle that by the hint.

    M times a symbol's phase θ does not depend on the key, so the rotation is arg(Σ exp(jMθ))/M.

    Args:
        symbols: What the ER heard, with its own channel removed, of shape (symbols, blocks).
        order: M, the number of PSK points.
        hint: The prior on the IR's phase.

    Returns:
        The key, in the shape of `symbols`.

    >>> overheard = constellation(4)[[[3], [0], [1]]] * np.exp(-2j)
    >>> guess_key(overheard, 4, hint=np.exp([[2.1j]])).tolist()
    [[3], [0], [1]]
    """
    tones = len(hint)
    steps = phase_in_steps(symbols, order)
    angles = steps * (2 * np.pi)
    sines = _sum_by_tone(np.sin(angles), tones)
    cosines = _sum_by_tone(np.cos(angles), tones)
    rotation = np.arctan2(sines, cosines)
    rotation /= 2 * np.pi  # in steps, and known only up to a whole number of them
    rotation -= np.rint(rotation + phase_in_steps(hint, order))
    return nearest_step(steps - per_symbol(rotation, len(symbols)), order)


def _sum_by_tone(values: Array, tones: int) -> Array:
    return np.array([np.add.reduce(values[tone::tones]) for tone in range(tones)])


def likeliest_keys(evidence: Array, order: int, hint: Array, count: int) -> Array:
    """The `count` likeliest keys, best first, by a beam search.

    With the rotation integrated out, a key's likelihood is the product over tones of
    I0(|conj(hint) + Σ evidence·conj(symbol)|). The search extends each key that it has kept by
    every value of the next symbol, and keeps the best `count` of these.

    Args:
        evidence: The received symbols times 2·√P·conj(v)/σ2², of shape (symbols, blocks).
        order: M, the number of PSK points.
        hint: The prior on the IR's phase.
        count: The width of the beam.

    Returns:
        Keys of shape (key, symbol, block).
    """
    symbols, blocks = evidence.shape
    tones = len(hint)
    conjugate_points = constellation(order).astype(complex).conj()
    block = np.arange(blocks)[:, None]
    # From here on the axes are the block, the kept key, and then the symbol or its value.
    keys = np.zeros((blocks, 1, symbols), np.int16)
    earlier_tones = np.zeros((blocks, 1))  # the log-likelihood of the tones that are done
    for tone in range(tones):
        tone_sum = np.broadcast_to(hint[tone].conj()[:, None], earlier_tones.shape)
        for symbol in range(tone, symbols, tones):
            extended_sum = tone_sum[..., None] + evidence[symbol][:, None, None] * conjugate_points
            size = np.abs(extended_sum)
            # ln I0(x) = x + ln i0e(x), which cannot overflow.
            log_likelihood = earlier_tones[..., None] + size + np.log(special.i0e(size))
            log_likelihood = log_likelihood.reshape(blocks, -1)

            kept = np.argsort(-log_likelihood, axis=1, kind="stable")[:, :count]
            parent, value = np.divmod(kept, order)
            keys = keys[block, parent]
            keys[..., symbol] = value
            earlier_tones = earlier_tones[block, parent]
            tone_sum = extended_sum[block, parent, value]
        earlier_tones = log_likelihood[block, kept]
    return keys.transpose(1, 2, 0)
