"""What to expect of a policy in a set-up that may not be its own."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.policy import Policy
from swiptsim.policy.rehearsal import rehearse
from swiptsim.policy.robust import rehearsed_figures
from swiptsim.policy.states import fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import FIGURES, Figures, expected_figures, mixed_figures, state_figures
from swiptsim.scenario.schema import Scenario

JUMP_STATES = 2584


def predict(policy: Policy, scenario: Scenario) -> Figures:
    rule = policy.rule
    if not policy.differences(scenario):
        return policy.theory
    if isinstance(rule, TableRule) and not scenario.protocol.ideal:
        return rehearsed_figures(scenario, rehearse(scenario), rule)
    return mixed_figures(
        (share, expected_figures(scenario, chunk, *rule.decide(chunk.h, chunk.g, choice)))
        for chunk in fading_states(scenario, state_count(scenario)).chunks()
        for choice, share in enumerate(rule.shares)
    )


def jumps(policy: object, scenario: Scenario) -> dict[str, Array]:
    """How far below and above its mean lie the blocks that make a figure vary.

    With a high peak, much of the harvest may come from blocks so rare that a run sees none.
    """
    if not isinstance(policy, Policy):
        return {}
    states, sizes = fading_states(scenario, JUMP_STATES, whole_trace=False), {}
    figures = state_figures(scenario, states, *policy.decide(states.h, states.g))
    for name, values in zip(FIGURES, figures, strict=True):
        excess = values - np.sum(states.weight * values)
        variance = states.weight * excess**2
        parts = [np.sum(variance * np.maximum(side * excess, 0)) for side in (-1, 1)]
        sizes[name] = np.array(parts) / (variance.sum() or 1)
    return sizes
