"""The robust scheme: the best policy given that the estimates are noisy and old."""

from collections.abc import Iterator

from swiptsim.model.problem import samples_of, scoring_of
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Prediction
from swiptsim.schemes.solved import Solved
from swiptsim.solved.policy import Policy


class Robust(Solved):
    """With exact estimates, and no code that falls short, it is the optimal scheme."""

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self.predicts_real_protocol = not policy.solved_for["protocol.ideal"]

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        if not self.predicts_real_protocol or scenario.protocol.ideal:
            return super().theory_elsewhere(scenario)
        return samples_of(scenario).theory(self.solved.rule, scoring_of(scenario))

    def caveats(self, scenario: Scenario) -> Iterator[str]:
        yield from super().caveats(scenario)
        if scenario.code_falls_short and "code.margins" not in self.solved.solved_for:
            yield "The policy was solved without the code; solve it again to plan for that."
