"""The four figures that decisions should give."""

from collections.abc import Iterable

import numpy as np

from swiptsim.physics.arrays import Array, Values
from swiptsim.physics.harvester import harvester_of
from swiptsim.physics.secrecy import is_outage, over_noise, secrecy_rate, sinr
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import States
from swiptsim.policy.table_rule import TableRule
from swiptsim.scenario.schema import Scenario

FIGURES = ("outage", "secrecy_rate_bps_hz", "harvested_w", "tx_power_w")
OBJECTIVE_FIGURE = {"outage": "outage", "rate": "secrecy_rate_bps_hz"}
Figures = dict[str, float]


def state_figures(
    scenario: Scenario, states: States, power: Array, alpha: Array, residual: Values = 0.0
) -> tuple[Array, ...]:
    """Each figure in each state. `residual` is ρ at an IR that cancels."""
    a, b = over_noise(states.h, scenario.ir.noise), over_noise(states.g, scenario.er.noise)
    power = np.minimum(power, scenario.tx.peak_power)
    an_gain = residual / scenario.ir.noise if scenario.cancels_an else a
    rate = secrecy_rate(sinr(a, an_gain, power, alpha), sinr(b, b, power, alpha))
    harvested = harvester_of(scenario)(states.g * power)
    return is_outage(rate, scenario.policy.target_rate), rate, harvested, power


def expected_figures(
    scenario: Scenario, states: States, power: Array, alpha: Array, residual: Values = 0.0
) -> Array:
    """These states' part of each figure's mean."""
    figures = state_figures(scenario, states, power, alpha, residual)
    return np.array([np.sum(states.weight * values) for values in figures])


def rule_figures(scenario: Scenario, rule: DualRule | TableRule, states: States) -> Figures:
    """What a rule gives in these states, if it knows them exactly."""
    return mixed_figures(
        (share, expected_figures(scenario, chunk, *rule.decide(chunk.h, chunk.g, choice)))
        for chunk in states.chunks()
        for choice, share in enumerate(rule.shares)
    )


def mixed_figures(parts: Iterable[tuple[float, Array]]) -> Figures:
    """The figures of time-sharing, from (share, expected_figures) pairs."""
    total = np.sum([share * figures for share, figures in parts], axis=0)
    total[0] = min(total[0], 1.0)
    return dict(zip(FIGURES, total.tolist(), strict=True))
