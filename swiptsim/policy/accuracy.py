"""How far a policy's theory is from the truth, judged on states that it was not fitted to."""

import numpy as np

from swiptsim.policy.lattice import Lattice
from swiptsim.policy.rule import DualRule
from swiptsim.policy.states import fading_states
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import METRICS, OBJECTIVE_METRIC, Metrics, rule_metrics
from swiptsim.scenario.schema import Scenario

FRESH_LATTICES = 2  # one alone would now and then agree by chance
# A solve is refined, or else warns, where its error passes these shares.
OBJECTIVE_LIMIT = 0.01
BUDGET_LIMIT = 0.002


def numerical_error(
    scenario: Scenario, rule: DualRule | TableRule, theory: Metrics, count: int
) -> Metrics:
    """Per metric, the furthest that shifted lattices of `count` states come from the theory."""
    if scenario.recording:
        return dict.fromkeys(METRICS, 0.0)  # a trace's rows are the distribution itself
    error = np.zeros(len(METRICS))
    for shift in range(1, FRESH_LATTICES + 1):
        states = fading_states(scenario, Lattice(count, shift, all_tails=True))
        fresh = rule_metrics(scenario, rule, states)
        error = np.maximum(error, [abs(fresh[name] - theory[name]) for name in METRICS])
    return dict(zip(METRICS, error.tolist(), strict=True))


def excess_errors(scenario: Scenario, theory: Metrics, error: Metrics) -> list[str]:
    """Each error that is past its limit, in words."""
    objective = OBJECTIVE_METRIC[scenario.policy.objective]
    objective_size = max(theory[objective], error[objective])
    limits = [
        ("the objective", objective, objective_size, OBJECTIVE_LIMIT),
        ("the power budget", "tx_power_w", scenario.tx.average_power, BUDGET_LIMIT),
    ]
    if demand := scenario.policy.min_harvest:
        harvest = max(demand, theory["harvested_w"])
        limits.append(("the harvest", "harvested_w", harvest, BUDGET_LIMIT))
    return [
        f"{100 * error[name] / size:.2g} % of {what}"
        for what, name, size, limit in limits
        if error[name] > limit * size
    ]
