"""The robust scheme: the best policy given that the estimates are noisy and old."""

from swiptsim.policy.evaluate import Metrics
from swiptsim.policy.knowledge.estimates.knowledge import protocol_theory
from swiptsim.policy.policy import Policy
from swiptsim.policy.problem import protocol_of, scoring_of
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.solved import Solved


class Robust(Solved):
    """Under the ideal protocol the estimates are exact, and it is the optimal scheme."""

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self.predicts_real_protocol = not policy.solved_for["protocol.ideal"]

    def theory_elsewhere(self, scenario: Scenario) -> Metrics | None:
        if not self.predicts_real_protocol or scenario.protocol.ideal:
            return super().theory_elsewhere(scenario)
        theory, _ = protocol_theory(protocol_of(scenario), self.solved.rule, scoring_of(scenario))
        return theory
