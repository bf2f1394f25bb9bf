"""How the Tx sends the key, how the IR decodes it, and how the ER guesses it."""

import math
from typing import NamedTuple

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.key.eavesdropping import guess_key, likeliest_keys
from swiptsim.physics.key.symbols import demodulate_key, modulate_key, per_symbol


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
