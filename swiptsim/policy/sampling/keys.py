"""The blocks of a sample in which the IR decodes the key."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.physics.beams import matched_beam, through
from swiptsim.physics.draws import PAGE, unit_noise
from swiptsim.physics.estimation import estimate_channel
from swiptsim.physics.key import demodulate_key, modulate_key, per_symbol, same_key
from swiptsim.physics.key_exchange import PAPERS_EXCHANGE
from swiptsim.policy.sampling.links import IR
from swiptsim.policy.sampling.pilot_channels import source_of
from swiptsim.policy.sampling.protocol import Key, Protocol
from swiptsim.policy.sampling.sobol import phasor


def key_arrives(
    protocol: Protocol,
    u: Array,
    u_est: Array,
    ir_estimate: Array,
    age: Array,
    rng: np.random.Generator,
) -> Array:
    """From the channel on the data's tone, and the Tx's and the IR's estimates of it."""
    right = np.ones(len(age), bool)
    if not (key := protocol.key):
        return right
    tones = [_on_key_beam(u, u_est)], _other_tones(protocol, key, age, rng)
    if key.exchange is PAPERS_EXCHANGE:  # its tones fail independently, which saves time and memory
        for tone, (channel, estimate) in enumerate(chain(*tones)):
            right &= _tone_arrives(key, tone, channel, estimate, rng)
        return right
    # A run gives a trace of magnitudes random phases too.
    turn = np.ones(len(age)) if protocol.links.has_phase else phasor(rng.random(len(age)))
    channel, estimate = np.stack(list(chain(*tones)), axis=1) * turn
    for start in range(0, len(age), PAGE):  # a page at a time, to bound the memory
        page = slice(start, start + PAGE)
        known = estimate[:, page], (ir_estimate[page] * turn[page])[None]
        right[page] = _exchange_works(key, channel[:, page], *known, rng)
    return right


def _other_tones(
    protocol: Protocol, key: Key, age: Array, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    source = source_of(protocol, rng)
    pilot = protocol.uplink_pilots[IR]
    for _ in range(1, key.tones):
        then, now = math.sqrt(protocol.links.means[IR]) * source.other_tone(age)
        noise = math.sqrt(protocol.tx_noise) * unit_noise(rng, then.shape)
        yield _on_key_beam(now, estimate_channel(then * pilot + noise, pilot))


def _on_key_beam(channel: Array, estimate: Array) -> tuple[Array, Array]:
    beam = matched_beam(estimate)
    return through(channel, beam), through(estimate, beam)


def _tone_arrives(
    key: Key, tone: int, channel: Array, estimate: Array, rng: np.random.Generator
) -> Array:
    """Whether the IR decodes all of the key's symbols on this tone."""
    order = key.settings.order
    zeros = np.zeros((1, 1), int)  # every value is as likely to fail as any other
    sent = modulate_key(zeros, order, key.settings.power, estimate[None])[0]
    arriving = (channel * sent / math.sqrt(key.settings.ir_noise)).astype(np.complex64)
    right = np.ones(len(channel), bool)
    for _ in range(tone, key.symbols, key.tones):
        right &= demodulate_key(arriving + unit_noise(rng, arriving.shape), order) == 0
    return right


def _exchange_works(
    key: Key, u: Array, tx_estimate: Array, ir_estimate: Array, rng: np.random.Generator
) -> Array:
    """Whether the IR decodes a random key in each block. The arrays have a row per tone."""
    digits = rng.integers(key.settings.order, size=(key.symbols, u.shape[1]))
    sent = key.exchange.send(digits, tx_estimate, key.settings)
    received = per_symbol(u.astype(np.complex64), len(sent)) * sent
    received += math.sqrt(key.settings.ir_noise) * unit_noise(rng, sent.shape)
    return same_key(key.exchange.decode(received, ir_estimate, key.settings), digits)
