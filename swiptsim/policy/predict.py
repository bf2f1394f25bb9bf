"""What to expect of a policy in a set-up that may not be its own."""

import numpy as np

from swiptsim.physics.arrays import Array
from swiptsim.policy.lattice import Lattice
from swiptsim.policy.policy import Policy
from swiptsim.policy.robust import real_protocol_theory
from swiptsim.policy.states import ROUGH, fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import FIGURES, Figures, rule_figures, state_figures
from swiptsim.scenario.schema import Scenario


def predict(policy: Policy, scenario: Scenario) -> Figures:
    rule = policy.rule
    if not policy.differences(scenario):
        return policy.theory
    if isinstance(rule, TableRule) and not scenario.protocol.ideal:
        return real_protocol_theory(scenario, rule)[0]
    lattice = Lattice(state_count(scenario), all_tails=True)
    return rule_figures(scenario, rule, fading_states(scenario, lattice))


def jumps(policy: object, scenario: Scenario) -> dict[str, Array]:
    """How far below and above its mean lie the blocks that make a figure vary.

    With a high peak, much of the harvest may come from blocks so rare that a run sees none.
    """
    if not isinstance(policy, Policy):
        return {}
    states, sizes = fading_states(scenario, Lattice(ROUGH, all_tails=True), whole_trace=False), {}
    figures = state_figures(scenario, states, *policy.decide(states.h, states.g))
    for name, values in zip(FIGURES, figures, strict=True):
        excess = values - np.sum(states.weight * values)
        variance = states.weight * excess**2
        parts = [np.sum(variance * np.maximum(side * excess, 0)) for side in (-1, 1)]
        sizes[name] = np.array(parts) / (variance.sum() or 1)
    return sizes
