"""The ways from a scenario or a policy to its scheme."""

from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.schemes import SCHEMES, SchemeKind
from swiptsim.schemes.base import Decider
from swiptsim.schemes.online.learner import Online
from swiptsim.schemes.per_block import PerBlock, PerBlockSolver
from swiptsim.schemes.solved import Robust, Solved
from swiptsim.schemes.solver import PolicySolver
from swiptsim.solved.policy import Policy


def scheme_type(kind: SchemeKind) -> type[Solved]:
    """How a policy of this kind runs."""
    if kind.learns:
        return Online
    if kind.is_per_block:
        return PerBlock
    return Robust if kind.knows_noise else Solved


def solver_for(scenario: Scenario, states: int | None = None) -> PolicySolver | PerBlockSolver:
    if scenario.policy.kind.is_per_block:
        return PerBlockSolver(scenario)
    return PolicySolver(scenario, states)


def solved_policy(policy: Decider | None) -> Policy | None:
    """The policy if swiptsim solved it, and None for a user's own."""
    return policy if isinstance(policy, Policy) else None


def solved_scheme(policy: Policy, scenario: Scenario) -> Solved:
    """The scheme that the policy was solved as, ready to run in this scenario."""
    return scheme_type(SCHEMES[policy.solved_for["policy.scheme"]])(policy, scenario)
