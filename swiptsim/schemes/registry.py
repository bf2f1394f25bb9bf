"""The ways from a scenario or a policy to its scheme."""

from typing import Any

from swiptsim.model.own_beams import with_beams
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.tables.schemes import SCHEMES, SchemeKind
from swiptsim.schemes.base import Decider, Scheme
from swiptsim.schemes.design import Designing, is_design
from swiptsim.schemes.online.scheme import Online
from swiptsim.schemes.robust import Robust
from swiptsim.schemes.solved import Solved
from swiptsim.schemes.solver import PolicySolver
from swiptsim.schemes.user import user_scheme
from swiptsim.solved.policy import Policy


def solve(scenario: Scenario, *, beams: Any = None) -> Policy:
    """Compute the policy of the scenario's scheme and objective, within its budgets.

    The policy gives the least secrecy outage (the paper's P1) or the greatest mean secrecy rate
    (P2), subject to E[p] ≤ `tx.average_power`, p ≤ `tx.peak_power` and a mean harvest of at least
    `policy.min_harvest` for each ER. Nothing is simulated, and the scenario's seed plays no part.

    Args:
        scenario: From `load_scenario`.
        beams: An object whose `aim(u, v)` gives directions, in place of `tx.beams`.

    Returns:
        The `Policy`. Its `decide(h, g)` gives p and α, and its `theory` what they should deliver.

    Raises:
        InfeasibleError: If no policy meets the harvest demand. The message gives the largest.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"policy.min_harvest": "7 uW"})
    >>> policy = swiptsim.solve(scenario)
    >>> round(policy.theory["secrecy_rate_bps_hz"], 3)
    7.478
    """
    require_scenario(scenario)
    if beams is not None:
        scenario = with_beams(scenario, beams)
    return solver_for(scenario).solve(scenario.demand)


def scheme_type(kind: SchemeKind) -> type[Solved]:
    """How a policy of this kind runs."""
    if kind.learns:
        return Online
    return Robust if kind.knows_noise else Solved


def solver_for(scenario: Scenario, states: int | None = None) -> PolicySolver:
    return PolicySolver(scenario, states)


def solved_policy(policy: Decider | None) -> Policy | None:
    """The policy if swiptsim solved it, and None for a user's own."""
    return policy if isinstance(policy, Policy) else None


def solved_scheme(policy: Policy, scenario: Scenario) -> Solved:
    """The scheme that the policy was solved as, ready to run in this scenario."""
    return scheme_type(SCHEMES[policy.solved_for["policy.scheme"]])(policy, scenario)


def scheme_for(policy: Decider, scenario: Scenario) -> Scheme:
    if isinstance(policy, Policy):
        return solved_scheme(policy, scenario)
    if is_design(policy):
        return Designing(policy, scenario)
    return user_scheme(policy, scenario)
