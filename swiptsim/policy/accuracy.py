"""How far a policy's theory is from the truth, judged on states that it was not fitted to."""

import numpy as np

from swiptsim.model.links import link_budget
from swiptsim.policy.demands import demands_by_metric
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.rule import DualRule
from swiptsim.policy.state_counts import is_sampled
from swiptsim.policy.states import fading_states
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import OBJECTIVE_METRIC, Metrics, evened, rule_metrics
from swiptsim.scenario.schema import Scenario

FRESH_LATTICES = 2  # one alone would now and then agree by chance
# A solve is refined, or else warns, where its error passes these shares.
OBJECTIVE_LIMIT = 0.01
BUDGET_LIMIT = 0.002
# States that span many links are less even than a lattice, and an ER's harvest comes from fewer.
SAMPLED_POWER_LIMIT = 0.005
SAMPLED_HARVEST_LIMIT = 0.01
# What no sampled state shows is rarer than about this: three in the fewest states of a solve.
UNSEEN_SHARE = 1e-4


def numerical_error(
    scenario: Scenario, rule: DualRule | TableRule, theory: Metrics, count: int
) -> Metrics:
    """Per metric, the furthest that shifted lattices of `count` states come from the theory."""
    if scenario.recording:
        return dict.fromkeys(theory, 0.0)  # a trace's rows are the distribution itself
    error = np.zeros(len(theory))
    for shift in range(1, FRESH_LATTICES + 1):
        states = fading_states(scenario, Lattice(count, shift, all_tails=True))
        fresh = evened(scenario, rule_metrics(scenario, rule, states))
        error = np.maximum(error, [abs(fresh[name] - theory[name]) for name in theory])
    errors = dict(zip(theory, error.tolist(), strict=True))
    if is_sampled(scenario):
        unseen = [name for name in theory if not theory[name] and not errors[name]]
        errors |= {name: _unseen_error(scenario, name) for name in unseen}
    return errors


def _unseen_error(scenario: Scenario, name: str) -> float:
    """For a metric that was 0 in every sampled state, which does not show that it always is."""
    if name.endswith("harvested_w"):
        return UNSEEN_SHARE * float(link_budget(scenario)["er"]["received_w"])
    return UNSEEN_SHARE * (scenario.tx.average_power if name == "tx_power_w" else 1.0)


def excess_errors(scenario: Scenario, theory: Metrics, error: Metrics) -> list[str]:
    """Each error that is past its limit, in words."""
    objective = OBJECTIVE_METRIC[scenario.policy.objective]
    objective_size = max(theory[objective], error[objective])
    power_limit = harvest_limit = BUDGET_LIMIT
    if is_sampled(scenario):
        power_limit = SAMPLED_POWER_LIMIT
        harvest_limit = SAMPLED_HARVEST_LIMIT
    limits = [
        ("the objective", objective, objective_size, OBJECTIVE_LIMIT),
        ("the power budget", "tx_power_w", scenario.tx.average_power, power_limit),
    ]
    harvests = [
        ("the harvest", name, max(demand, theory[name]), harvest_limit)
        for name, demand in demands_by_metric(scenario).items()
        if demand
    ]
    limits += sorted(harvests, key=lambda limit: error[limit[1]] / limit[2])[-1:]  # the worst ER's
    return [
        f"{100 * error[name] / size:.2g} % of {what}"
        for what, name, size, limit in limits
        # More states would hardly show what none of these did.
        if error[name] > limit * size and (theory[name] or error[name] != UNSEEN_SHARE)
    ]
