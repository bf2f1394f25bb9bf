"""The whole block: its place in the run, and the time and the energy that pilots and key take."""

import numpy as np

from swiptsim.metering.metric import EACH, Blocks, Metric, metric, observed
from swiptsim.metering.metrics.data import each_harvested_w, ir_harvested_w, secrecy_rate_bps_hz
from swiptsim.metering.metrics.decisions import power_w
from swiptsim.metering.metrics.delivery import secret_throughput_bps_hz
from swiptsim.model.surface import stated_powers
from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.tally import Kind

block = Metric("block", lambda blocks: blocks.span.blocks, "Block")
pilot_age = Metric("pilot_age", lambda blocks: blocks.span.pilot_age, "Age of the pilots", "blocks")
weight = observed("weight", "Weight")


@metric("Time", "s")
def time_s(blocks: Blocks) -> Array:
    return blocks.span.blocks * blocks.span.scenario.protocol.block


@metric("Changes of the set-up")
def stretch(blocks: Blocks) -> Array:
    return np.full(blocks.span.count, blocks.stretch, np.int32)


@metric("Share of the block with data", "%")
def data_share(blocks: Blocks) -> Array:
    return blocks.span.data_symbols / blocks.span.setup.frame.symbols


def _net(gross: Metric, label: str) -> Metric:
    """A metric of the data phase, as a mean over the whole block."""
    each = EACH if gross.name.startswith(EACH) else ""
    name = f"{each}net_{gross.name.removeprefix(EACH)}"
    return Metric(name, lambda blocks: data_share(blocks) * gross(blocks), label, gross.unit)


net_secrecy_rate_bps_hz = _net(secrecy_rate_bps_hz, "Net secrecy rate bound")
net_secret_throughput_bps_hz = _net(secret_throughput_bps_hz, "Net secret throughput")
each_net_harvested_w = _net(each_harvested_w, "Net harvested power")
net_ir_harvested_w = _net(ir_harvested_w, "IR's net harvested power")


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


@metric("Energy efficiency", "bit/J/Hz", is_ratio=True)
def energy_efficiency_bit_j_hz(blocks: Blocks) -> Array:
    return np.array([secrecy_rate_bps_hz(blocks), blocks.span.scenario.tx.draw(power_w(blocks))])


@metric("Net energy efficiency", "bit/J/Hz", is_ratio=True)
def net_energy_efficiency_bit_j_hz(blocks: Blocks) -> Array:
    draw = blocks.span.scenario.tx.draw(net_tx_power_w(blocks))
    return np.array([net_secrecy_rate_bps_hz(blocks), draw])


@metric("Pilots", "W")
def each_er_pilot_w(blocks: Blocks) -> Array:
    """What each ER radiates, as a mean over the block."""
    setup = blocks.span.setup
    power = np.zeros((len(setup.ers), blocks.span.count))
    for row, er in enumerate(setup.ers):
        radiated = setup.uplink_powers[1 + row] * er.settings.pilot_offset
        power[row, blocks.span.piloted] = radiated * er.pilot_symbols / setup.frame.symbols
        power[row] += er.settings.pilot_offset * _training_w(blocks, 1 + row)
    return setup.listeners.by_er(power)


@metric("Energy balance", "W", Kind.SIGNED)
def each_er_balance_w(blocks: Blocks) -> Array:
    return each_net_harvested_w(blocks) - each_er_pilot_w(blocks)


@metric("IR's pilots", "W")
def ir_pilot_w(blocks: Blocks) -> Array:
    frame = blocks.span.setup.frame
    radiated = blocks.span.setup.uplink_powers[0]
    power = np.zeros(blocks.span.count)
    power[blocks.span.piloted] = radiated * frame.ir_pilot / frame.symbols
    return power + _training_w(blocks, 0)


def _training_w(blocks: Blocks, link: int) -> float:
    """What this link's receiver radiates for a surface, as a mean over the block."""
    setup = blocks.span.setup
    if link not in setup.trainers:
        return 0.0
    share = setup.frame.training / len(setup.trainers) / setup.frame.symbols
    return stated_powers(setup.scenario)[link] * share


@metric("IR's energy balance", "W", Kind.SIGNED)
def ir_balance_w(blocks: Blocks) -> Array:
    return net_ir_harvested_w(blocks) - ir_pilot_w(blocks)


net_harvested_w = each_net_harvested_w.over_harvesters()
er_pilot_w = each_er_pilot_w.over_harvesters("ER's pilots")
er_balance_w = each_er_balance_w.over_harvesters("ER's energy balance")
