"""What the code delivers."""

import numpy as np

from swiptsim.metering.metric import Blocks, metric, observed
from swiptsim.metering.metrics.data import er_sinr, ir_sinr, outcomes_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.signals import secrecy
from swiptsim.results.statistics.tally import Kind

RATE = "bit/s/Hz"

codeword_rate_bps_hz = observed("codeword_rate_bps_hz", "Codeword rate", RATE, "codeword_rate")
redundancy_bps_hz = observed("redundancy_bps_hz", "Redundancy", RATE, "redundancy")


def _rates(blocks: Blocks) -> secrecy.Rates:
    return secrecy.Rates(codeword_rate_bps_hz(blocks), redundancy_bps_hz(blocks))


def _capacity(blocks: Blocks, sinr: Array, length_term: Array | None) -> Array:
    time = outcomes_of(blocks).time_share
    modulation = blocks.span.scenario.modulation
    return secrecy.block_capacity(modulation, sinr, blocks.span.data_symbols, length_term, time)


def _is_sent(blocks: Blocks) -> Array:
    return codeword_rate_bps_hz(blocks) > 0


@metric("Blocks decoded", "%", Kind.PROPORTION)
def decoded(blocks: Blocks) -> Array:
    capacity = _capacity(blocks, ir_sinr(blocks), blocks.seen.ir_length_term)
    return secrecy.is_decoded(_rates(blocks), capacity)


@metric("Blocks that leaked", "%", Kind.PROPORTION)
def leaked(blocks: Blocks) -> Array:
    capacity = _capacity(blocks, er_sinr(blocks), blocks.seen.er_length_term)
    return secrecy.is_leaked(_rates(blocks), capacity)


@metric("Secret throughput", RATE)
def secret_throughput_bps_hz(blocks: Blocks) -> Array:
    return secrecy.secret_throughput(_rates(blocks), decoded(blocks), leaked(blocks))


@metric("Blocks that failed", "%", Kind.PROPORTION)
def decoding_failure(blocks: Blocks) -> Array:
    return _is_sent(blocks) & ~decoded(blocks)


@metric("Blocks that leaked", "%", Kind.PROPORTION)
def leakage(blocks: Blocks) -> Array:
    """The summary's name for the log's `leaked`."""
    return leaked(blocks)


@metric("Delivery outage", "%", Kind.PROPORTION)
def delivery_outage(blocks: Blocks) -> Array:
    return secrecy.is_outage(
        secret_throughput_bps_hz(blocks), blocks.span.scenario.policy.target_rate
    )


@metric("Sent secrets that failed", "%", Kind.PROPORTION, is_ratio=True)
def failure_when_sent(blocks: Blocks) -> Array:
    return np.array([decoding_failure(blocks), _is_sent(blocks)])


@metric("Sent secrets that leaked", "%", Kind.PROPORTION, is_ratio=True)
def leakage_when_sent(blocks: Blocks) -> Array:
    return np.array([leaked(blocks), _is_sent(blocks)])
