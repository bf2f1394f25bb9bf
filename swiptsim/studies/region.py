"""The Outage-Energy and Rate-Energy regions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.model.demands import demands_by_metric
from swiptsim.model.er_metrics import flat_metrics
from swiptsim.policy.policy import Policy
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.scenario.unused import warn_if_idle
from swiptsim.schemes.registry import solver_for
from swiptsim.studies.contenders import scheme_name, with_scheme

MAX_POINTS = 1000  # each is a solve, and a plot cannot show more


def region(scenario: Scenario, points: int = 21, schemes: Sequence[str] | str | None = None) -> Any:
    """Trace the best outage or secrecy rate against the harvest demand. Nothing is simulated.

    Args:
        scenario: From `load_scenario`. Its own demand and its events play no part. Several ERs'
            demands keep their proportions, and are scaled together.
        points: How many demands, evenly spaced from none to the largest feasible: 2 to 1000.
        schemes: Names, in a list or with commas between; by default the scenario's scheme.
            One may carry its own α, as in "fixed-alpha:0.3".

    Returns:
        A DataFrame with a row per scheme and demand: `scheme`, `objective`, the demand
        `min_harvest_w`, and the theory's `outage`, `secrecy_rate_bps_hz`, `harvested_w` and
        `tx_power_w`. `plot_region` draws it. With several ERs, demand and harvest are their means,
        and each one's harvest follows as `ers.NAME.harvested_w`.

    Raises:
        InputError: If `points` is out of range, or a scheme is unknown or takes no α.

    >>> import swiptsim
    >>> table = swiptsim.region(swiptsim.load_scenario("figure2"), points=3)
    >>> (table.min_harvest_w * 1e6).round(1).tolist()
    [0.0, 10.3, 20.6]
    """
    import pandas as pd

    require_scenario(scenario)
    if not isinstance(points, int | np.integer) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points must be a whole number from 2 to {MAX_POINTS}, not {points!r}")
    names = schemes.split(",") if isinstance(schemes, str) else schemes or [scenario.policy.scheme]
    setups = {}
    for name in names:
        setup = with_scheme(scenario.replace({"events": []}), name)
        setups[scheme_name(setup, with_alpha=":" in name)] = setup
    warn_if_idle(*(setup.idle_since(scenario) for setup in setups.values()))
    return pd.DataFrame(
        boundary_row(name, demand, policy)
        for name, setup in setups.items()
        for demand, policy in boundary(setup, np.linspace(0, 1, points))
    )


def boundary(
    scenario: Scenario, shares: Iterable[float], states: int | None = None
) -> Iterator[tuple[float, Policy]]:
    """The demand, in W, and its policy, at these rising shares of the largest harvest."""
    solver = solver_for(scenario, states)
    policy = None
    for share in shares:
        demand = float(share * solver.max_harvest)
        # A policy that already delivers more is still the best, so that stretch is exactly flat.
        if policy is None or _met_demand(scenario, policy) < demand:
            policy = solver.solve(demand)
        yield demand, policy


def _met_demand(scenario: Scenario, policy: Policy) -> float:
    """The largest mean demand, in the scenario's proportions, that this policy meets."""
    theory = flat_metrics(policy.summary, "theory")
    shares = zip(demands_by_metric(scenario), scenario.demand_shares, strict=True)
    return min(theory[name] / share for name, share in shares if share)


def boundary_row(scheme: str, demand: float, policy: Policy) -> dict[str, Any]:
    """One row of the table that `region` returns."""
    objective = policy.solved_for["policy.objective"]
    theory = flat_metrics(policy.summary, "theory")
    return {"scheme": scheme, "objective": objective, "min_harvest_w": demand, **theory}
