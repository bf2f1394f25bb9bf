"""The user's objects, which travel through a run or a study as one thing."""

from swiptsim.own.design import Designing, is_design
from swiptsim.own.policy import user_scheme
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import Decider, Scheme
from swiptsim.schemes.registry import solved_scheme
from swiptsim.solved.policy import Policy


def scheme_for(policy: Decider, scenario: Scenario) -> Scheme:
    if isinstance(policy, Policy):
        return solved_scheme(policy, scenario)
    if is_design(policy):
        return Designing(policy, scenario)
    return user_scheme(policy, scenario)
