"""The Outage-Energy and Rate-Energy regions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.policy.policy import Policy
from swiptsim.policy.schemes.registry import scheme_type, solver_for
from swiptsim.scenario.schema import Scenario, require_scenario

MAX_POINTS = 1000


def region(scenario: Scenario, points: int = 21, schemes: Sequence[str] | str | None = None) -> Any:
    """Each scheme's boundary, from no demand to the largest feasible harvest, as a DataFrame.

    A scheme may carry its own α, as in "fixed-alpha:0.3". The default is the scenario's scheme.
    """
    import pandas as pd

    require_scenario(scenario)
    if not isinstance(points, int | np.integer) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points must be a whole number from 2 to {MAX_POINTS}, not {points!r}")
    names = schemes.split(",") if isinstance(schemes, str) else schemes or [scenario.policy.scheme]
    setups = dict(with_scheme(scenario, name) for name in names)
    return pd.DataFrame(
        boundary_row(name, demand, policy)
        for name, setup in setups.items()
        for demand, policy in boundary(setup, np.linspace(0, 1, points))
    )


def with_scheme(scenario: Scenario, name: str) -> tuple[str, Scenario]:
    """The scheme's tidy name, and the scenario that uses it."""
    scheme, colon, alpha = name.partition(":")
    changes = {"policy.scheme": scheme, "events": []} | ({"policy.alpha": alpha} if colon else {})
    settings = (setup := scenario.replace(changes)).policy
    if colon and not scheme_type(setup).alpha_title:
        raise InputError(f"{name}: only fixed-alpha and alternating take an α after a colon")
    return f"{settings.scheme}:{settings.alpha:g}" if colon else settings.scheme, setup


def boundary(
    scenario: Scenario, shares: Iterable[float], states: int | None = None
) -> Iterator[tuple[float, Policy]]:
    """The demand and its policy, at these rising shares of the largest harvest."""
    solver, policy = solver_for(scenario, states), None
    for share in shares:
        demand = float(share * solver.max_harvest)
        # A policy that already delivers more is still the best, so that stretch is exactly flat.
        if policy is None or policy.theory["harvested_w"] < demand:
            policy = solver.solve(demand)
        yield demand, policy


def boundary_row(scheme: str, demand: float, policy: Policy) -> dict[str, Any]:
    objective = policy.solved_for["policy.objective"]
    return {"scheme": scheme, "objective": objective, "min_harvest_w": demand, **policy.theory}
