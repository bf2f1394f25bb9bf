"""The theory of a policy in a set-up other than its own."""

from swiptsim.policy.policy import Policy
from swiptsim.policy.rehearsal import rehearse
from swiptsim.policy.robust import rehearsed_figures
from swiptsim.policy.states import fading_states, state_count
from swiptsim.policy.table_rule import TableRule
from swiptsim.policy.theory import Figures, expected_figures, mixed_figures
from swiptsim.scenario.schema import Scenario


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
