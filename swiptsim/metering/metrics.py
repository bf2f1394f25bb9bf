"""Every metric, as a function of finished blocks. `catalogue` says which a run logs or averages.

A metric whose name starts with `each_` has a row per ER. The one without that prefix sums them up.
"""

import numpy as np

from swiptsim.metering.metric import Blocks, metric, present
from swiptsim.metering.traffic import served_rate
from swiptsim.physics.arrays import Array, Values, gain_of, row_mean
from swiptsim.physics.coding import Rates, block_capacity, is_decoded, is_leaked, secret_throughput
from swiptsim.physics.secrecy import is_outage, residual_gain, secrecy_rate, sinr
from swiptsim.results.tally import Kind

# When


@metric("Block")
def block(blocks: Blocks) -> Array:
    return blocks.span.blocks


@metric("Time", "s")
def time_s(blocks: Blocks) -> Array:
    return blocks.span.blocks * blocks.span.scenario.protocol.block


@metric("Age of the pilots", "blocks")
def pilot_age(blocks: Blocks) -> Array:
    return blocks.span.pilot_age


@metric("Changes of the set-up")
def stretch(blocks: Blocks) -> Array:
    return np.full(blocks.span.count, blocks.stretch, np.int32)


@metric("Weight")
def weight(blocks: Blocks) -> Array:
    return present(blocks.seen.weight)


# The channels, and what the nodes made of them


@metric("IR's gain, h")
def h(blocks: Blocks) -> Array:
    """With several antennas, this and g are the channels' squared norms."""
    seen = blocks.seen
    return seen.gains.h if seen.norms is None else seen.norms[0]


@metric("Gain, g")
def each_g(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.gains.g if seen.norms is None else seen.norms[1:]


@metric("ER's gain, g")
def g(blocks: Blocks) -> Array:
    """With several ERs, the gain that counts for secrecy."""
    return blocks.span.setup.listeners.pooled(each_g(blocks))


@metric("Tx's estimate of h")
def h_est(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.estimates.h if seen.estimated_norms is None else seen.estimated_norms[0]


@metric("Tx's estimate of g")
def each_g_est(blocks: Blocks) -> Array:
    seen = blocks.seen
    return seen.estimates.g if seen.estimated_norms is None else seen.estimated_norms[1:]


@metric("Tx's estimate of g")
def g_est(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(each_g_est(blocks))


@metric("Message's gain at the IR")
def h_message(blocks: Blocks) -> Array:
    return blocks.seen.gains.h


@metric("AN's gain at the IR")
def h_an(blocks: Blocks) -> Array:
    return blocks.seen.gains.an_at_ir


@metric("Message's gain")
def each_g_message(blocks: Blocks) -> Array:
    return blocks.seen.gains.g


@metric("Message's gain at the ER")
def g_message(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(each_g_message(blocks))


@metric("AN's gain")
def each_g_an(blocks: Blocks) -> Array:
    return blocks.seen.gains.an_at_ers


@metric("AN's gain at the ER")
def g_an(blocks: Blocks) -> Array:
    return blocks.span.setup.listeners.pooled(each_g_an(blocks))


@metric("IR's squared estimation error")
def ir_estimate_error(blocks: Blocks) -> Array:
    return gain_of(blocks.seen.u - blocks.seen.ir_u_est)


# The decision


@metric("Tx power", "W")
def power_w(blocks: Blocks) -> Array:
    return blocks.seen.power


@metric("Tx power", "W")
def tx_power_w(blocks: Blocks) -> Array:
    """The summary's name for the log's `power_w`."""
    return blocks.seen.power


@metric("Share of AN, α")
def alpha(blocks: Blocks) -> Array:
    return blocks.seen.alpha


@metric("Tilt of the message towards the ER", "rad", Kind.SIGNED)
def tilt_rad(blocks: Blocks) -> Array:
    return present(blocks.seen.tilt)


@metric("Price of power, λ", "per W")
def lambda_(blocks: Blocks) -> Array:
    return present(blocks.seen.lam)


@metric("Price of harvest, μ", "per W")
def mu(blocks: Blocks) -> Array:
    return present(blocks.seen.mu)


# The key


@metric("Right keys at the IR", "%", Kind.PROPORTION)
def key_ok(blocks: Blocks) -> Array:
    return blocks.seen.key_ok


@metric("Wrong keys at the IR", "%", Kind.PROPORTION)
def key_error(blocks: Blocks) -> Array:
    return ~blocks.seen.key_ok


@metric("Keys guessed", "%", Kind.PROPORTION)
def each_key_guessed(blocks: Blocks) -> Array:
    return blocks.seen.key_guessed


@metric("Keys guessed by the ER", "%", Kind.PROPORTION)
def key_guessed(blocks: Blocks) -> Array:
    return np.logical_or.reduce(each_key_guessed(blocks))


@metric("AN cancelled by the ER", "%", Kind.PROPORTION)
def key_cracked(blocks: Blocks) -> Array:
    return np.logical_or.reduce(blocks.seen.key_cracked)


# The data phase


@metric("Gain of the AN that the IR does not cancel, ρ")
def residual(blocks: Blocks) -> Array:
    if not blocks.span.scenario.cancels_an:
        return h_an(blocks)
    seen = blocks.seen
    return residual_gain(h_an(blocks), seen.ir_u_est, ir_estimate_error(blocks), seen.key_ok)


def residual_steps(blocks: Blocks) -> tuple[Values, Array]:
    """What ρ would be if the IR's channel were known, and if only every key arrived."""
    scenario = blocks.span.scenario
    if scenario.cancels_an:
        return 0.0, ir_estimate_error(blocks)
    return h_an(blocks) if scenario.uses_key else 0.0, h_an(blocks)


def ir_sinr_with(blocks: Blocks, an_gain: Values) -> Array:
    noise = blocks.span.scenario.ir.noise
    return sinr(h_message(blocks) / noise, an_gain / noise, power_w(blocks), alpha(blocks))


@metric("IR's SINR")
def ir_sinr(blocks: Blocks) -> Array:
    return ir_sinr_with(blocks, residual(blocks))


def _own_gains(blocks: Blocks) -> tuple[Array, Array]:
    noise = np.array([[er.noise] for er in blocks.span.scenario.receivers])
    b = each_g_message(blocks) / noise
    an_b = b if blocks.seen.gains.g_an is None else each_g_an(blocks) / noise
    cracked = blocks.seen.key_cracked
    return b, an_b * ~cracked if cracked.any() else an_b


@metric("SINR")
def each_er_sinr(blocks: Blocks) -> Array:
    """What each ER would have on its own."""
    return sinr(*_own_gains(blocks), power_w(blocks), alpha(blocks))


def listening_gains(blocks: Blocks) -> tuple[Array, Array]:
    """The message's and the AN's gain over noise: a row per ER, or per path if they collude."""
    listeners = blocks.span.setup.listeners
    if listeners.collude:
        b, an_b = np.divide(listeners.paths(blocks.seen.gains), blocks.span.scenario.er.noise)
        return b, an_b * ~key_cracked(blocks)
    return _own_gains(blocks)


@metric("ER's SINR")
def er_sinr(blocks: Blocks) -> Array:
    each = sinr(*listening_gains(blocks), power_w(blocks), alpha(blocks))
    return blocks.span.setup.listeners.combined(each)


@metric("IR's SINR, from samples")
def measured_ir_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_ir_sinr)


@metric("ER's SINR, from samples")
def measured_er_sinr(blocks: Blocks) -> Array:
    return present(blocks.seen.measured_er_sinr)


@metric("Secrecy rate bound", "bit/s/Hz")
def secrecy_rate_bps_hz(blocks: Blocks) -> Array:
    """From the true SINRs, which the Tx does not know. A code delivers less."""
    return secrecy_rate(ir_sinr(blocks), er_sinr(blocks))


@metric("Secrecy outage", "%", Kind.PROPORTION)
def outage(blocks: Blocks) -> Array:
    return is_outage(secrecy_rate_bps_hz(blocks), blocks.span.scenario.policy.target_rate)


@metric("Harvested power", "W")
def each_harvested_w(blocks: Blocks) -> Array:
    return blocks.seen.harvested


@metric("Harvested power", "W")
def harvested_w(blocks: Blocks) -> Array:
    return row_mean(each_harvested_w(blocks))


# What the code delivers


@metric("Codeword rate", "bit/s/Hz")
def codeword_rate_bps_hz(blocks: Blocks) -> Array:
    return present(blocks.seen.codeword_rate)


@metric("Redundancy", "bit/s/Hz")
def redundancy_bps_hz(blocks: Blocks) -> Array:
    return present(blocks.seen.redundancy)


def _rates(blocks: Blocks) -> Rates:
    return Rates(codeword_rate_bps_hz(blocks), redundancy_bps_hz(blocks))


@metric("Blocks decoded", "%", Kind.PROPORTION)
def decoded(blocks: Blocks) -> Array:
    symbols = blocks.span.data_symbols
    capacity = block_capacity(ir_sinr(blocks), symbols, blocks.seen.ir_length_term)
    return is_decoded(_rates(blocks), capacity)


@metric("Blocks that leaked", "%", Kind.PROPORTION)
def leaked(blocks: Blocks) -> Array:
    symbols = blocks.span.data_symbols
    capacity = block_capacity(er_sinr(blocks), symbols, blocks.seen.er_length_term)
    return is_leaked(_rates(blocks), capacity)


@metric("Secret throughput", "bit/s/Hz")
def secret_throughput_bps_hz(blocks: Blocks) -> Array:
    return secret_throughput(_rates(blocks), decoded(blocks), leaked(blocks))


@metric("Blocks that failed", "%", Kind.PROPORTION)
def decoding_failure(blocks: Blocks) -> Array:
    return (codeword_rate_bps_hz(blocks) > 0) & ~decoded(blocks)


@metric("Blocks that leaked", "%", Kind.PROPORTION)
def leakage(blocks: Blocks) -> Array:
    """The summary's name for the log's `leaked`."""
    return leaked(blocks)


@metric("Delivery outage", "%", Kind.PROPORTION)
def delivery_outage(blocks: Blocks) -> Array:
    return is_outage(secret_throughput_bps_hz(blocks), blocks.span.scenario.policy.target_rate)


# The whole block, with the time and the energy that pilots and key take


@metric("Share of the block with data", "%")
def data_share(blocks: Blocks) -> Array:
    return blocks.span.data_symbols / blocks.span.setup.frame.symbols


@metric("Net secrecy rate bound", "bit/s/Hz")
def net_secrecy_rate_bps_hz(blocks: Blocks) -> Array:
    return data_share(blocks) * secrecy_rate_bps_hz(blocks)


@metric("Net secret throughput", "bit/s/Hz")
def net_secret_throughput_bps_hz(blocks: Blocks) -> Array:
    return data_share(blocks) * secret_throughput_bps_hz(blocks)


@metric("Net harvested power", "W")
def each_net_harvested_w(blocks: Blocks) -> Array:
    return data_share(blocks) * each_harvested_w(blocks)


@metric("Net harvested power", "W")
def net_harvested_w(blocks: Blocks) -> Array:
    return row_mean(each_net_harvested_w(blocks))


@metric("Net Tx power", "W")
def net_tx_power_w(blocks: Blocks) -> Array:
    frame = blocks.span.setup.frame
    scenario = blocks.span.scenario
    key_power = scenario.key.power if blocks.seen.key_power is None else blocks.seen.key_power
    key = frame.key * key_power / frame.symbols
    pilot = frame.tx_pilot * scenario.protocol.downlink_pilot_power / frame.symbols
    power = data_share(blocks) * power_w(blocks) + key
    power[blocks.span.piloted] += pilot
    return power


@metric("Pilots", "W")
def each_er_pilot_w(blocks: Blocks) -> Array:
    """What each ER radiates, as a mean over the block."""
    setup = blocks.span.setup
    power = np.zeros((len(setup.ers), blocks.span.count))
    for row, er in enumerate(setup.ers):
        radiated = er.keys.pilot_power * er.keys.pilot_offset
        power[row, blocks.span.piloted] = radiated * er.pilot_symbols / setup.frame.symbols
    return power


@metric("ER's pilots", "W")
def er_pilot_w(blocks: Blocks) -> Array:
    return row_mean(each_er_pilot_w(blocks))


@metric("Energy balance", "W", Kind.SIGNED)
def each_er_balance_w(blocks: Blocks) -> Array:
    return each_net_harvested_w(blocks) - each_er_pilot_w(blocks)


@metric("ER's energy balance", "W", Kind.SIGNED)
def er_balance_w(blocks: Blocks) -> Array:
    return row_mean(each_er_balance_w(blocks))


# The batteries and the queue


@metric("Battery level", "J", Kind.STORE)
def each_battery_j(blocks: Blocks) -> Array:
    return blocks.battery.level


@metric("Battery level", "J", Kind.STORE)
def battery_j(blocks: Blocks) -> Array:
    return row_mean(each_battery_j(blocks))


@metric("Load powered", "%", Kind.STORE)
def each_load_powered(blocks: Blocks) -> Array:
    return blocks.battery.load_powered


@metric("Load powered", "%", Kind.STORE)
def load_powered(blocks: Blocks) -> Array:
    return row_mean(each_load_powered(blocks))


@metric("Battery overflow", "W", Kind.STORE)
def overflow_w(blocks: Blocks) -> Array:
    return row_mean(blocks.battery.overflow)


@metric("Secret bits that the code offers")
def coded_bits(blocks: Blocks) -> Array:
    return (codeword_rate_bps_hz(blocks) - redundancy_bps_hz(blocks)) * blocks.span.data_symbols


@metric("Secret bits that the block can carry")
def service_bits(blocks: Blocks) -> Array:
    if blocks.span.scenario.code:
        return coded_bits(blocks) * decoded(blocks)
    rate = served_rate(blocks.span.scenario.policy, secrecy_rate_bps_hz(blocks), outage(blocks))
    return rate * blocks.span.data_symbols


@metric("Queue", "packets", Kind.STORE)
def queue_packets(blocks: Blocks) -> Array:
    return blocks.queue.packets


@metric("Throughput", "bit/s", Kind.STORE)
def throughput_bps(blocks: Blocks) -> Array:
    return blocks.queue.throughput
