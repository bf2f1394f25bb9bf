"""Which metrics a run logs block by block, and which it averages for its summary."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from swiptsim.metering import metrics as m
from swiptsim.metering.metric import EACH, Metric
from swiptsim.model.er_metrics import er_metric, split_metric
from swiptsim.results.tally import Kind, Statistic
from swiptsim.scenario.schema import Scenario

BY_NAME: dict[str, Metric] = {
    each.name: each for each in vars(m).values() if isinstance(each, Metric)
}
# A metric has the size and the rare blocks of this other one. So has a net metric of its gross one.
VARIES_LIKE = {
    m.secret_throughput_bps_hz.name: m.secrecy_rate_bps_hz.name,
    m.er_balance_w.name: m.harvested_w.name,
}


def logged(scenario: Scenario, learns: bool) -> list[Metric]:
    """The log's columns, in order. `learns`: the scheme has multipliers that change."""
    columns = [m.block, m.time_s, m.h, m.g, m.h_est, m.g_est, m.power_w, m.alpha]
    columns += [m.key_ok, m.key_guessed, m.ir_sinr, m.er_sinr]
    columns += [m.secrecy_rate_bps_hz, m.outage, m.harvested_w]
    columns += [m.ir_estimate_error, m.key_cracked, m.pilot_age]
    if scenario.code:
        columns += [m.codeword_rate_bps_hz, m.redundancy_bps_hz, m.decoded, m.leaked]
        columns += [m.secret_throughput_bps_hz]
    if scenario.waveform.every:
        columns += [m.measured_ir_sinr, m.measured_er_sinr]
    if learns:
        columns += [m.lambda_, m.mu]
    columns += [m.stretch]
    if scenario.engine.importance:
        columns += [m.weight]
    if scenario.battery:
        columns += [m.battery_j, m.load_powered, m.overflow_w]
    if scenario.traffic:
        columns += [m.queue_packets, m.throughput_bps]
    each = [m.each_g, m.each_g_est, m.each_er_sinr, m.each_key_guessed, m.each_harvested_w]
    if scenario.tx.antennas > 1:
        columns += [m.h_message, m.h_an, m.g_message, m.g_an]
        each += [m.each_g_message, m.each_g_an]
    if scenario.beams == "optimal":
        columns += [m.tilt_rad]
    return columns + _of_each_er(scenario, each)


def averaged(scenario: Scenario) -> list[Metric]:
    """The summary's realized metrics, in order.

    List a new one last: a checkpoint from before it then carries on with the others.
    """
    metrics = [m.outage, m.secrecy_rate_bps_hz, m.harvested_w, m.tx_power_w]
    metrics += [m.net_secrecy_rate_bps_hz, m.net_harvested_w, m.net_tx_power_w]
    metrics += [m.key_error, m.key_guessed, m.key_cracked]
    if scenario.battery:
        metrics += [m.battery_j, m.load_powered, m.overflow_w]
    if scenario.traffic:
        metrics += [m.throughput_bps, m.queue_packets]
    if scenario.code:
        metrics += [m.secret_throughput_bps_hz, m.net_secret_throughput_bps_hz]
        metrics += [m.decoding_failure, m.leakage, m.delivery_outage]
    metrics += [m.er_pilot_w, m.er_balance_w]
    each = [m.each_harvested_w, m.each_net_harvested_w, m.each_er_pilot_w, m.each_er_balance_w]
    return metrics + _of_each_er(scenario, [*each, m.each_key_guessed])


def _of_each_er(scenario: Scenario, metrics: list[Metric]) -> list[Metric]:
    """These metrics and those of the battery, for each ER that has a name."""
    if scenario.battery:
        metrics = [*metrics, m.each_battery_j, m.each_load_powered]
    ers = enumerate(scenario.er_names)
    return [metric.of_er(name, row) for row, name in ers for metric in metrics]


def metric_named(name: str) -> Metric | None:
    """None if there is none: a later release may have logged a column that this one lacks."""
    er, own = split_metric(name)
    return BY_NAME.get(f"{EACH}{own}" if er else own)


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
        gross = own.removeprefix("net_")
        like = VARIES_LIKE.get(gross, gross)
        scale = scales.get(like, 1.0)
        statistics.append(Statistic(name, kind, scale, most, er_metric(er, like) if er else like))
    return statistics


def _scales(
    scenario: Scenario, ir: Mapping[str, float], er: Mapping[str, float]
) -> dict[str, float]:
    """How large a metric is in a good block: one with the mean gains, at peak power."""
    headroom = scenario.tx.antennas * scenario.tx.peak_power / scenario.tx.average_power
    received = er["received_w"] * headroom
    scales = {
        m.secrecy_rate_bps_hz: math.log1p(ir["snr"] * headroom) / math.log(2),
        m.harvested_w: received,
        m.overflow_w: received,
        m.power_w: scenario.tx.peak_power,
        m.er_pilot_w: 0.0,  # it is known beforehand
        m.tx_power_w: scenario.tx.peak_power,
    }
    if scenario.battery:
        scales[m.battery_j] = scenario.battery.capacity
    if scenario.traffic:
        scales[m.throughput_bps] = scenario.traffic.packet_bits / scenario.protocol.block
    return {metric.name: scale for metric, scale in scales.items()}
