"""Which metrics a run logs block by block, and which it averages for its summary."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from swiptsim.metering.metric import EACH, Metric
from swiptsim.metering.metrics import (
    channels,
    data,
    decisions,
    delivery,
    frame,
    keys,
    serving,
    stores,
)
from swiptsim.metric_names import LEAST_HARVEST, METRIC_OF, WHEN_SERVED, er_metric, split_metric
from swiptsim.model.per_block import per_block_metrics
from swiptsim.physics.decision import VARIABLES, chosen_in, further_of
from swiptsim.physics.outcome import FLOWS, further_flows, further_levels
from swiptsim.policy.evaluate import BIT_ERRORS
from swiptsim.results.statistics.dependence import is_still
from swiptsim.results.statistics.tally import Kind, Statistic
from swiptsim.scenario.schema import Scenario

TOPICS = (channels, data, decisions, delivery, frame, keys, serving, stores)
BY_NAME: dict[str, Metric] = {
    each.name: each for topic in TOPICS for each in vars(topic).values() if isinstance(each, Metric)
}
OF_HARVEST = (data.harvested_w.name, frame.net_harvested_w.name, stores.overflow_w.name)
# Those that a run averages only if it is asked to.
_OPTIONAL = (data.ir_rate_bps_hz, data.er_rate_bps_hz, data.positive_secrecy, data.outage_when_sent)
EFFICIENCIES = (frame.energy_efficiency_bit_j_hz, frame.net_energy_efficiency_bit_j_hz)
OPTIONAL = {each.name: each for each in (*_OPTIONAL, *EFFICIENCIES)}


def logged(scenario: Scenario, learns: bool) -> list[Metric]:
    """The log's columns, in order. `learns`: the scheme has multipliers that change."""
    columns = [frame.block, frame.time_s]
    columns += [channels.h, channels.g, channels.h_est, channels.g_est]
    columns += [decisions.power_w, decisions.alpha, keys.key_ok, keys.key_guessed]
    columns += [data.ir_sinr, data.er_sinr, data.secrecy_rate_bps_hz, data.outage, data.harvested_w]
    columns += [channels.ir_estimate_error, keys.key_cracked, frame.pilot_age]
    if scenario.code:
        columns += [delivery.codeword_rate_bps_hz, delivery.redundancy_bps_hz]
        columns += [delivery.decoded, delivery.leaked, delivery.secret_throughput_bps_hz]
    if scenario.waveform.every:
        columns += [data.measured_ir_sinr, data.measured_er_sinr]
    if learns:
        columns += [decisions.lambda_, decisions.mu]
    columns += [frame.stretch]
    if scenario.engine.importance:
        columns += [frame.weight]
    if scenario.battery:
        columns += [stores.battery_j, stores.load_powered, stores.overflow_w]
    if scenario.traffic:
        columns += [stores.queue_packets, stores.throughput_bps]
    each = [channels.each_g, channels.each_g_est, data.each_er_sinr]
    each += [keys.each_key_guessed, data.each_harvested_w]
    if scenario.tx.antennas > 1:
        columns += [channels.h_message, channels.h_an, channels.g_message, channels.g_an]
        each += [channels.each_g_message, channels.each_g_an]
    if scenario.beamformer.tilts:
        columns += [decisions.tilt_rad]
    if scenario.policy.kind.is_per_block:
        columns += [serving.unserved, serving.unsolved]
    if scenario.ir.harvests:
        columns += [decisions.split, data.ir_harvested_w]
    if scenario.constellation:
        columns += [data.expected_ir_ber, data.expected_er_ber]
    if scenario.constellation and scenario.waveform.every:
        columns += [data.measured_ir_ber, data.measured_er_ber]
    columns += map(decisions.of_variable, further_of(chosen_in(scenario)))
    return columns + _of_each_er(scenario, each)


def averaged(scenario: Scenario) -> list[Metric]:
    """The summary's realized metrics, in order.

    Old checkpoints hold their means by position (see `run/migrations.py`). So a new mean that their
    scenarios would have goes last, after those of each ER. A ratio may stand anywhere.
    """
    metrics = [data.outage, data.secrecy_rate_bps_hz, data.harvested_w, decisions.tx_power_w]
    metrics += [BY_NAME[name] for name in per_block_metrics(scenario)]
    metrics += [frame.net_secrecy_rate_bps_hz]
    metrics += [frame.net_harvested_w, frame.net_tx_power_w]
    if scenario.counts_draw:
        metrics += EFFICIENCIES
    if scenario.constellation:
        metrics += [data.ir_ber, data.er_ber]
    metrics += [keys.key_error, keys.key_guessed, keys.key_cracked]
    if scenario.battery:
        metrics += [stores.battery_j, stores.load_powered, stores.overflow_w]
    if scenario.traffic:
        metrics += [stores.throughput_bps, stores.queue_packets]
    if scenario.code:
        metrics += of_code()
    metrics += [frame.er_pilot_w, frame.er_balance_w]
    if scenario.ir.harvests:
        metrics += [data.ir_harvested_w, frame.net_ir_harvested_w]
        metrics += [frame.ir_pilot_w, frame.ir_balance_w]
    each = [data.each_harvested_w, frame.each_net_harvested_w]
    each += [frame.each_er_pilot_w, frame.each_er_balance_w, keys.each_key_guessed]
    further = map(decisions.of_flow, further_levels(scenario))
    return [*metrics, *_of_each_er(scenario, each), *further]


def of_code() -> list[Metric]:
    """The averaged metrics that only a run with a code has."""
    metrics = [delivery.secret_throughput_bps_hz, frame.net_secret_throughput_bps_hz]
    metrics += [delivery.decoding_failure, delivery.leakage, delivery.delivery_outage]
    return [*metrics, delivery.failure_when_sent, delivery.leakage_when_sent]


def _of_each_er(scenario: Scenario, metrics: list[Metric]) -> list[Metric]:
    """These metrics and those of the battery, for each ER that has a name."""
    if scenario.battery:
        metrics = [*metrics, stores.each_battery_j, stores.each_load_powered]
    ers = enumerate(scenario.er_names)
    return [metric.of_er(name, row) for row, name in ers for metric in metrics]


def metric_named(name: str) -> Metric | None:
    """None if there is none: a later release may have logged a column that this one lacks."""
    er, own = split_metric(name)
    rows = [*map(decisions.of_variable, VARIABLES), *map(decisions.of_flow, further_flows(FLOWS))]
    return BY_NAME.get(f"{EACH}{own}" if er else own) or {row.name: row for row in rows}.get(name)


def statistics_of(
    names: Iterable[str], scenario: Scenario, link_budget: Mapping[str, Any]
) -> list[Statistic]:
    """How each of these metrics gets its confidence interval."""
    statistics = []
    for name in names:
        metric = metric_named(name)
        er, own = split_metric(name)
        er_budget = link_budget["ers"][er] if er else link_budget["er"]
        scales = _scales(scenario, link_budget["ir"], er_budget)
        kind = metric.kind if metric else Kind.MEAN
        most = 1.0 if metric and metric.unit == "%" else math.inf
        like = _varies_like(own)
        ers = [each for each in scenario.receivers if er in (None, each.name)]
        if own in OF_HARVEST and not any(each.harvests for each in ers):
            most = 0.0
        scale = scales.get(like, 1.0)
        varies_like = er_metric(er, like) if er else like
        terms = 2 if metric and metric.is_ratio else 0
        statistic = Statistic(name, kind, scale, most, varies_like, terms)
        if name in BIT_ERRORS and scenario.constellation:
            jump = _jump_of_bit_errors(scenario)
            statistic = replace(statistic, scale=jump, least_jump=jump)
        statistics.append(statistic)
    return statistics


def _jump_of_bit_errors(scenario: Scenario) -> float:
    """A deep fade or a wrong key spoils half of a block's bits. Noise alone spoils single ones."""
    if not is_still(scenario):
        return 0.5
    bits_per_block = scenario.most_rate * scenario.frame().symbols
    return 1 / bits_per_block if scenario.waveform.every else 0.0


def _varies_like(name: str) -> str:
    """The metric whose size and rare blocks this one has. A net metric has its gross one's."""
    others = {
        delivery.secret_throughput_bps_hz.name: data.secrecy_rate_bps_hz.name,
        data.ir_rate_bps_hz.name: data.secrecy_rate_bps_hz.name,
        data.er_rate_bps_hz.name: data.secrecy_rate_bps_hz.name,
        frame.er_balance_w.name: data.harvested_w.name,
        frame.ir_balance_w.name: data.ir_harvested_w.name,
        LEAST_HARVEST: data.harvested_w.name,
        **{name: METRIC_OF[objective] for objective, name in WHEN_SERVED.items()},
    }
    gross = name.removeprefix("net_") if name in BY_NAME else name
    return others.get(gross, gross)


def _scales(
    scenario: Scenario, ir: Mapping[str, float], er: Mapping[str, float]
) -> dict[str, float]:
    """How large a metric is in a good block: one with the mean gains, at peak power."""
    headroom = scenario.tx.antennas * scenario.peak_power / scenario.tx.average_power
    received = er["received_w"] * headroom * max(each.antennas for each in scenario.receivers)
    scales = {
        data.secrecy_rate_bps_hz: float(scenario.modulation.information(ir["snr"] * headroom)),
        data.harvested_w: received,
        data.ir_harvested_w: ir["received_w"] * headroom,
        frame.ir_pilot_w: 0.0,
        stores.overflow_w: received,
        decisions.power_w: scenario.peak_power,
        frame.er_pilot_w: 0.0,  # it is known beforehand
        decisions.tx_power_w: scenario.peak_power,
    }
    if scenario.battery:
        scales[stores.battery_j] = scenario.battery.capacity
    if scenario.traffic:
        scales[stores.throughput_bps] = scenario.traffic.packet_bits / scenario.protocol.block
    return {metric.name: scale for metric, scale in scales.items()}
