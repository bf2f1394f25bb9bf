"""The four figures that decisions should give."""

from collections.abc import Iterable

import numpy as np

from swiptsim.model.harvester import harvester_of
from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.secrecy import is_outage, over_noise, secrecy_rate, sinr
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import States
from swiptsim.policy.table_rule import TableRule
from swiptsim.scenario.schema import Scenario

METRICS = ("outage", "secrecy_rate_bps_hz", "harvested_w", "tx_power_w")
OBJECTIVE_METRIC = {"outage": "outage", "rate": "secrecy_rate_bps_hz"}
Metrics = dict[str, float]


def state_metrics(
    scenario: Scenario, states: States, power: Array, alpha: Array, residual: Values = 0.0
) -> tuple[Array, ...]:
    """Each figure in each state. `residual` is ρ at an IR that cancels."""
    a, b = over_noise(states.h, scenario.ir.noise), over_noise(states.g, scenario.er.noise)
    power = np.minimum(power, scenario.tx.peak_power)
    an_gain = residual / scenario.ir.noise if scenario.cancels_an else a
    rate = secrecy_rate(sinr(a, an_gain, power, alpha), sinr(b, b, power, alpha))
    harvested = harvester_of(scenario)(states.g * power)
    return is_outage(rate, scenario.policy.target_rate), rate, harvested, power


def expected_metrics(
    scenario: Scenario, states: States, power: Array, alpha: Array, residual: Values = 0.0
) -> Array:
    """These states' part of each figure's mean."""
    figures = state_metrics(scenario, states, power, alpha, residual)
    return np.array([np.sum(states.weight * values) for values in figures])


def rule_metrics(scenario: Scenario, rule: DualRule | TableRule, states: States) -> Metrics:
    """What a rule gives in these states, if it knows them exactly."""
    return mixed_metrics(
        (share, expected_metrics(scenario, chunk, *rule.decide(chunk.h, chunk.g, choice)))
        for chunk in states.chunks()
        for choice, share in enumerate(rule.shares)
    )


def mixed_metrics(parts: Iterable[tuple[float, Array]]) -> Metrics:
    """The figures of time-sharing, from (share, expected_metrics) pairs."""
    total = np.sum([share * figures for share, figures in parts], axis=0)
    total[0] = min(total[0], 1.0)
    return dict(zip(METRICS, total.tolist(), strict=True))


def rare_deviations(
    scenario: Scenario, states: States, power: Array, alpha: Array
) -> dict[str, Array]:
    """Per metric, how far below and above its mean lie the states that make it vary.

    With a high peak, much of the harvest may come from blocks so rare that a run sees none.
    """
    deviations = {}
    for name, values in zip(METRICS, state_metrics(scenario, states, power, alpha), strict=True):
        excess = values - np.sum(states.weight * values)
        variance = states.weight * excess**2
        below = np.sum(variance * np.maximum(-excess, 0))
        above = np.sum(variance * np.maximum(excess, 0))
        deviations[name] = np.array([below, above]) / (variance.sum() or 1)
    return deviations
