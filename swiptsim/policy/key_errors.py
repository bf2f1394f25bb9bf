"""A key exchange in a scenario: its settings, and the blocks of a sample in which it works."""

import math

import numpy as np

from swiptsim.model.links import mean_gains
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import PAGE, unit_noise
from swiptsim.physics.key import per_symbol, same_key
from swiptsim.physics.key_exchange import KeyExchange, KeySettings
from swiptsim.scenario.schema import Scenario


def key_settings(scenario: Scenario, row: int = 0) -> KeySettings:
    """With the ER of this row. The Tx and the IR are told of the first."""
    key = scenario.key
    mean_h, *mean_g = mean_gains(scenario)
    er_noise = scenario.receivers[row].noise
    return KeySettings(key.psk_order, key.power, mean_h, mean_g[row], scenario.ir.noise, er_noise)


def key_arrives(
    scenario: Scenario,
    exchange: KeyExchange,
    u: Array,
    tx_estimate: Array,
    ir_estimate: Array,
    rng: np.random.Generator,
) -> Array:
    """Whether the IR decodes a random key in each block. The arrays have a row per tone."""
    settings = key_settings(scenario)
    blocks = u.shape[1]
    right = np.empty(blocks, bool)
    for start in range(0, blocks, PAGE):  # a page at a time, to bound the memory
        page = slice(start, start + PAGE)
        key = rng.integers(settings.order, size=(scenario.key.symbols, len(right[page])))
        sent = exchange.send(key, tx_estimate[:, page], settings)
        received = per_symbol(u[:, page].astype(np.complex64), len(sent)) * sent
        received += math.sqrt(settings.ir_noise) * unit_noise(rng, sent.shape)
        right[page] = same_key(exchange.decode(received, ir_estimate[:, page], settings), key)
    return right
