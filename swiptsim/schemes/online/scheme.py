"""How the online scheme runs, and what it tends to."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from swiptsim.errors import InfeasibleError, warn
from swiptsim.physics.decision import Decision
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Estimates, Prediction, Scheme
from swiptsim.schemes.online.learner import Learner
from swiptsim.schemes.solved import Solved, prediction_of
from swiptsim.schemes.solver import PolicySolver
from swiptsim.solved.policy import Policy


class Online(Solved):
    """Its solved policy is the optimum that it tends to. That gives its theory, not decisions."""

    stand_in = "optimal"
    learns = True

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        super().__init__(policy, scenario)
        self._learner = Learner(scenario)

    def decide(self, estimates: Estimates) -> Decision:
        coin = self.toss(estimates)
        decision = self._learner.decide(estimates.gains, coin, estimates.pilot_age)
        return replace(decision, multipliers=self._learner.multipliers)

    def lookahead(self) -> int:
        return self._learner.lookahead()

    def configure(self, scenario: Scenario) -> None:
        super().configure(scenario)
        self._learner.configure(scenario)

    def foresee(self, scenario: Scenario) -> None:
        self.prediction(scenario)

    def succeeded_by(self, resolved: Scheme) -> Scheme:
        """It keeps what it has learned."""
        assert resolved.solved
        successor = copy.copy(self)
        successor.policy = successor.solved = resolved.solved
        return successor

    def theory_elsewhere(self, scenario: Scenario) -> Prediction:
        try:
            return prediction_of(PolicySolver(scenario).solve(scenario.demand))
        except InfeasibleError as error:
            warn(f"after a change the online policy can only harvest all that it can: {error}")
            return None, {}

    def causes_of_gap(self, scenario: Scenario, means: Mapping[str, float]) -> Iterator[str]:
        yield "the online policy takes time to learn its optimum"
        yield from super().causes_of_gap(scenario, means)

    def summary(self) -> dict[str, Any]:
        lam, mu = self._learner.multipliers
        return {"online": {"lambda": lam, "mu": mu}}

    def state(self) -> Any:
        return self._learner.state()

    def restore(self, state: Any) -> None:
        self._learner.restore(state)
