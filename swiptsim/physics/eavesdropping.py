"""What the ER can make of the key symbols that it overhears.

Once it has removed its own channel, each tone's symbols are turned by one unknown angle: minus
the phase of the IR's channel. `hint` is the ER's belief about that channel, per tone and block:
the direction of the hint is the likeliest phase, and its size the von Mises concentration.
"""

import numpy as np
from scipy import special

from swiptsim.physics.arrays import Array
from swiptsim.physics.key import constellation, nearest_step, per_symbol, phase_in_steps

# Keys that are equally likely would be ranked by rounding error; this hint ranks them steadily.
FAINT_HINT = 1e-3


def guess_key(symbols: Array, order: int, hint: Array) -> Array:
    """Remove each tone's turn up to its M-fold ambiguity, and settle that by the hint."""
    steps, tones = phase_in_steps(symbols, order), len(hint)
    # In units of one step, the turn is the same fraction in every symbol of a tone.
    angles = steps * (2 * np.pi)
    turn = np.arctan2(_sum_by_tone(np.sin(angles), tones), _sum_by_tone(np.cos(angles), tones))
    turn /= 2 * np.pi
    turn -= np.rint(turn + phase_in_steps(hint, order))
    return nearest_step(steps - per_symbol(turn, len(symbols)), order)


def _sum_by_tone(values: Array, tones: int) -> Array:
    return np.array([np.add.reduce(values[tone::tones]) for tone in range(tones)])


def likeliest_keys(evidence: Array, order: int, hint: Array, count: int) -> Array:
    """The `count` likeliest keys, as (key, symbol, block), by a beam search.

    `evidence` is the symbols times 2·√P·conj(v)/σ². With the turn integrated out, a key's
    likelihood is the product over tones of I0(|conj(hint) + Σ evidence·conj(symbol)|).
    """
    (symbols, blocks), tones = evidence.shape, len(hint)
    points, block = constellation(order).astype(complex).conj(), np.arange(blocks)[:, None]
    keys, settled = np.zeros((blocks, 1, symbols), np.int16), np.zeros((blocks, 1))
    for tone in range(tones):
        total = np.broadcast_to(hint[tone].conj()[:, None], settled.shape)
        for symbol in range(tone, symbols, tones):
            grown = total[..., None] + evidence[symbol][:, None, None] * points
            size = np.abs(grown)
            score = (settled[..., None] + size + np.log(special.i0e(size))).reshape(blocks, -1)
            kept = np.argsort(-score, axis=1, kind="stable")[:, :count]
            parent, choice = np.divmod(kept, order)
            keys, settled = keys[block, parent], settled[block, parent]
            keys[..., symbol], total = choice, grown[block, parent, choice]
        settled = score[block, kept]
    return keys.transpose(1, 2, 0)
