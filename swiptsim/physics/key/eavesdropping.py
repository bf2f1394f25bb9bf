"""What the ER can make of the key symbols that it overhears.

Once it has removed its own channel, each tone's symbols are rotated by one unknown angle: minus
the phase of the IR's channel. `hint` is the ER's von Mises prior on that phase, of shape
(tones, blocks): its direction is the likeliest phase, and its size the concentration.
"""

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.weights import LEAST_NORM, squared_norm
from swiptsim.physics.key.symbols import constellation, nearest_step, per_symbol, phase_in_steps

# Keys that are equally likely would be ranked by rounding error; this hint ranks them steadily.
FAINT_HINT = 1e-3


def hint_from(offset: Array, slope: Array, antennas: Array, on_beam: Array) -> Array:
    """What a line of sight, or the ER's own correlated channel, tells it of the key's rotation.

    The key's beam has the phase of the first antenna's channel to the IR. The other antennas tell
    of that too: the key arrives through Σ v·conj(u), whose phase the ER can foresee the better the
    more terms it has.

    Args:
        offset, slope: offset + slope·v points at each antenna's likeliest u, as in `phase_hint`.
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
    if tones == 1:
        return np.add.reduce(values, keepdims=True)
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
