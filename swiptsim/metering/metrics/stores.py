"""What carries a level from block to block: the batteries and the queue."""

from swiptsim.metering.metric import Blocks, metric
from swiptsim.metering.metrics.data import outage, secrecy_rate_bps_hz
from swiptsim.metering.metrics.delivery import codeword_rate_bps_hz, decoded, redundancy_bps_hz
from swiptsim.metering.traffic import served_rate
from swiptsim.physics.arrays import Array
from swiptsim.results.statistics.tally import Kind


@metric("Battery level", "J", Kind.STORE)
def each_battery_j(blocks: Blocks) -> Array:
    return blocks.battery.level


@metric("Load powered", "%", Kind.STORE)
def each_load_powered(blocks: Blocks) -> Array:
    return blocks.battery.load_powered


@metric("Battery overflow", "W", Kind.STORE)
def overflow_w(blocks: Blocks) -> Array:
    return blocks.span.setup.receivers.mean_over_harvesters(blocks.battery.overflow)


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


battery_j = each_battery_j.over_harvesters()
load_powered = each_load_powered.over_harvesters()
