"""The four metrics that decisions should give, and with several ERs each one's harvest."""

from collections.abc import Iterable
from statistics import fmean

import numpy as np

from swiptsim.model.er_metrics import er_metric
from swiptsim.model.harvester import harvester_of
from swiptsim.model.links import listeners_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.gains import Gains
from swiptsim.physics.secrecy import is_outage, over_noise, secrecy_rate, sinr, with_estimate
from swiptsim.policy.decision import Decision
from swiptsim.policy.demands import alike_ers
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import States
from swiptsim.policy.table_rule import TableRule
from swiptsim.scenario.schema import Scenario

METRICS = ("outage", "secrecy_rate_bps_hz", "harvested_w", "tx_power_w")
OBJECTIVE_METRIC = {"outage": "outage", "rate": "secrecy_rate_bps_hz"}
# With a code, what is delivered of each bound.
DELIVERED = {"outage": "delivery_outage", "secrecy_rate_bps_hz": "secret_throughput_bps_hz"}
Metrics = dict[str, float]


def metric_names(scenario: Scenario) -> list[str]:
    return [*METRICS, *(er_metric(name, "harvested_w") for name in scenario.er_names)]


def true_sinrs(
    scenario: Scenario,
    gains: Gains,
    power: Array,
    alpha: Array,
    residual: Values = 0.0,
    error: Values = 0.0,
) -> tuple[Array, Array]:
    """The IR's SINR, and the one that counts for secrecy.

    Args:
        residual: ρ, the AN's power gain at an IR that cancels. If it does not, R is equation (29).
        error: |u − ũ|², for an IR that decodes with its estimate.
    """
    noise = scenario.ir.noise
    an_gain = residual / noise if scenario.cancels_an else over_noise(gains.an_at_ir, noise)
    ir_sinr = sinr(over_noise(gains.h, noise), an_gain, power, alpha)
    if np.any(error):
        ir_sinr = with_estimate(ir_sinr, gains.h, error)
    return ir_sinr, listeners_of(scenario).sinr(gains, scenario.er.noise, power, alpha)


def state_metrics(
    scenario: Scenario,
    states: States,
    decision: Decision,
    residual: Values = 0.0,
    error: Values = 0.0,
) -> tuple[Array, ...]:
    """Each of `metric_names` in each state: X of equation (10), R of (6), Q of (7), and p."""
    gains = states.tilted(decision.tilt)
    power = np.minimum(decision.power, scenario.tx.peak_power)
    rate = secrecy_rate(*true_sinrs(scenario, gains, power, decision.alpha, residual, error))
    harvests = harvester_of(scenario)(gains.per_watt(decision.alpha) * power)
    outage = is_outage(rate, scenario.policy.target_rate)
    return outage, rate, harvests.mean(axis=0), power, *harvests[: len(scenario.er_names)]


def expected_metrics(
    scenario: Scenario,
    states: States,
    decision: Decision,
    residual: Values = 0.0,
    error: Values = 0.0,
) -> Array:
    """These states' part of each metric's mean: equations (9), (11) and (8), and E[p]."""
    metrics = state_metrics(scenario, states, decision, residual, error)
    return np.array([np.sum(states.weight * values) for values in metrics])


def rule_metrics(scenario: Scenario, rule: DualRule | TableRule, states: States) -> Metrics:
    """What a rule gives in these states, if it knows them exactly."""
    parts = []
    for chunk in states.chunks():
        for choice, share in enumerate(rule.shares):
            decision = rule.decide(chunk.gains, choice)
            parts.append((share, expected_metrics(scenario, chunk, decision)))
    return mixed_metrics(scenario, parts)


def mixed_metrics(scenario: Scenario, parts: Iterable[tuple[float, Array]]) -> Metrics:
    """The metrics of time-sharing, from (share, expected_metrics) pairs."""
    total = np.sum([share * metrics for share, metrics in parts], axis=0)
    total[0] = min(total[0], 1.0)  # rounding may take the outage probability past 1
    return dict(zip(metric_names(scenario), total.tolist(), strict=True))


def evened(scenario: Scenario, metrics: Metrics) -> Metrics:
    """The metrics with one harvest for ERs that are alike, and differ only on finite states."""
    names = metric_names(scenario)[len(METRICS) :]
    even: Metrics = {}
    for group in alike_ers(scenario) if names else ():
        harvest = fmean(metrics[names[row]] for row in group)
        even |= {names[row]: harvest for row in group}
    return metrics | even


def rare_deviations(scenario: Scenario, states: States, decision: Decision) -> dict[str, Array]:
    """Per metric, how far below and above its mean lie the states that make it vary.

    With a high peak, much of the harvest may come from blocks so rare that a run sees none.
    """
    deviations = {}
    for name, values in zip(
        metric_names(scenario), state_metrics(scenario, states, decision), strict=True
    ):
        excess = values - np.sum(states.weight * values)
        variance = states.weight * excess**2
        below = np.sum(variance * np.maximum(-excess, 0))
        above = np.sum(variance * np.maximum(excess, 0))
        deviations[name] = np.array([below, above]) / (variance.sum() or 1)
    return deviations
