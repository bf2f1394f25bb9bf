"""The policy that a scenario asks for."""

from typing import Any

from swiptsim.errors import warn
from swiptsim.own.objects import Own
from swiptsim.results.notes.summary import serving_notes
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.schemes.goals import solve_goal
from swiptsim.schemes.registry import solver_for
from swiptsim.solved.policy import Policy


def solve(
    scenario: Scenario, *, beams: Any = None, channels: Any = None, surface: Any = None
) -> Policy:
    """Compute the policy of the scenario's scheme and objective, within its budgets.

    The policy gives the least secrecy outage (the paper's P1) or the greatest mean secrecy rate
    (P2), subject to E[p] ≤ `tx.average_power`, p ≤ `tx.peak_power` and a mean harvest of at least
    `policy.min_harvest` for each ER. The objectives "power", "harvest" and "efficiency" search
    for the budget or the demand. Nothing is simulated.

    Args:
        scenario: From `load_scenario`.
        beams: An object whose `aim(u, v)` gives directions, in place of `tx.beams`.
        channels: An object whose `draw(rng, blocks)` gives u and v, in place of the fading laws.
        surface: An object whose `reflect(u, v)` gives phases, in place of `surface.steer`.

    Returns:
        The `Policy`. Its `decide(h, g)` gives p and α, and its `theory` what they should deliver.

    Raises:
        InfeasibleError: If no policy meets a demand or a floor. The message gives the best.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"policy.min_harvest": "7 uW"})
    >>> policy = swiptsim.solve(scenario)
    >>> round(policy.theory["secrecy_rate_bps_hz"], 3)
    7.478
    """
    require_scenario(scenario)
    scenario = Own(beams, channels=channels, surface=surface).into(scenario)
    if scenario.policy.is_goal and not scenario.policy.kind.is_per_block:
        return solve_goal(scenario)
    policy = solver_for(scenario).solve(scenario.demand)
    for note in serving_notes(policy.theory):
        warn(f"in theory, {note}")
    return policy
