"""The Outage-Energy and Rate-Energy regions."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from swiptsim.errors import InputError, merging_warnings, warn
from swiptsim.metric_names import flat_metrics
from swiptsim.model.plan import demand_shares, demands_by_metric
from swiptsim.own.objects import Own
from swiptsim.physics.arrays import Array
from swiptsim.results.notes.summary import serving_notes
from swiptsim.run.solve import solve
from swiptsim.scenario.checks.unused import warn_if_idle
from swiptsim.scenario.schema import Scenario, require_scenario
from swiptsim.schemes.registry import solver_for
from swiptsim.solved.policy import Policy
from swiptsim.studies.contenders import scheme_name, with_scheme
from swiptsim.studies.sweep_row import is_idealized

MAX_POINTS = 1000  # each is a solve, and a plot cannot show more
ANY_DEMAND = 1e-6  # W; it only says that there is one
CLOSE = 2e-4  # how nearly the largest demand is found where another is held


def region(
    scenario: Scenario,
    points: int = 21,
    schemes: Sequence[str] | str | None = None,
    *,
    demand: str = "er",
    beams: Any = None,
    channels: Any = None,
    surface: Any = None,
) -> Any:
    """Trace the best outage or secrecy rate against the harvest demand. Nothing is simulated.

    Args:
        scenario: From `load_scenario`. The traced demand and the events play no part. Several
            ERs' demands keep their proportions, and are scaled together.
        points: How many demands, evenly spaced from none to the largest feasible: 2 to 1000.
        schemes: Names, in a list or with commas between; by default the scenario's scheme.
            One may carry its own α, as in "fixed-alpha:0.3".
        demand: Whose demand to trace, "er" or "ir". The other's stays as in the scenario.
        beams, channels, surface: Your own, as for `simulate`.

    Returns:
        A DataFrame with a row per scheme and demand: `scheme`, `objective`, the demand
        `min_harvest_w`, and the theory's `outage`, `secrecy_rate_bps_hz`, `harvested_w` and
        `tx_power_w`. `plot_region` draws it. With several ERs, demand and harvest are their means,
        and each one's harvest follows as `ers.NAME.harvested_w`. An IR that harvests adds
        `ir_min_harvest_w`, `ir_harvested_w`, and whose demand is `traced`. Each metric has its
        `numerical_error_NAME`. `idealized` marks a theory for exact estimates under noisy ones.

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
    if demand not in ("er", "ir"):
        raise InputError(f'demand must be "er" or "ir", not {demand!r:.60}')
    if demand == "ir" and not scenario.ir.harvests:
        raise InputError('this IR does not harvest; set ir.receiver = "power-splitting"')
    if demand == "er" and not scenario.harvesters[0].harvests:
        raise InputError("no ER harvests, so there is no demand to trace")
    if scenario.policy.is_goal:
        counts = scenario.policy.counts
        warn(f"a region shows the best {counts} at the full budget; for a goal, sweep the demand")
        scenario = scenario.without_goal()
    names = schemes.split(",") if isinstance(schemes, str) else schemes or [scenario.policy.scheme]
    own = Own(beams, channels=channels, surface=surface).with_those_of(scenario)
    setups = {}
    for name in names:
        setup = own.into(with_scheme(scenario.replace({"events": []}), name))
        setups[scheme_name(setup, with_alpha=":" in name)] = setup
    warn_if_idle(*(setup.idle_since(scenario) for setup in setups.values()))
    rows = []
    with merging_warnings("about .*, since"):
        for name, setup in setups.items():
            for ers, ir, policy in _traced(setup, demand, np.linspace(0, 1, points)):
                of_ir = {"ir_min_harvest_w": ir, "traced": demand} if setup.ir.harvests else {}
                mark = {"idealized": is_idealized(setup, policy)}
                rows.append(boundary_row(name, ers, policy) | of_ir | mark)
    table = pd.DataFrame(rows)
    for note in serving_notes(table.max(numeric_only=True).fillna(0)):
        warn(f"up to {note}")
    return table


def _traced(scenario: Scenario, whose: str, shares: Array) -> Iterator[tuple[float, float, Policy]]:
    """The ERs' and the IR's demand in W, and the policy, at shares of the traced one's most."""
    from scipy.optimize import brentq

    of_ers = scenario.replace({"ir.min_harvest": "0 W"})
    held = scenario.ir.demand if whose == "er" else scenario.er_demand

    def demands(traced: float, other: float = held) -> tuple[float, float]:
        return (traced, other) if whose == "er" else (other, traced)

    def setup_at(ers: float, ir: float) -> Scenario:
        return of_ers.with_demand(ers).replace({"ir.min_harvest": f"{ir} W"})

    alone = of_ers if whose == "er" else setup_at(0.0, ANY_DEMAND)
    if not held:
        yield from ((*demands(traced), policy) for traced, policy in boundary(alone, shares))
        return

    def spare(traced: float) -> float:
        return solver_for(setup_at(*demands(traced))).max_harvest - traced - held

    first = solve(setup_at(*demands(0.0)))  # which refuses a held demand that is too large
    most = solver_for(alone).max_harvest
    if spare(most) < 0:
        most = brentq(spare, 0, most, xtol=CLOSE * most) if spare(0) > 0 else 0.0
    most *= 1 - 2 * CLOSE
    for traced in (most * shares).tolist():
        yield *demands(traced), solve(setup_at(*demands(traced))) if traced else first


def boundary(
    scenario: Scenario, shares: Iterable[float], states: int | None = None
) -> Iterator[tuple[float, Policy]]:
    """The demand, in W, and its policy, at these rising shares of the largest harvest."""
    solver = solver_for(scenario, states)
    policy = None
    for share in shares:
        demand = float(share * solver.max_harvest)
        # A policy that already delivers more is still the best, so that stretch is exactly flat.
        is_per_block = scenario.policy.kind.is_per_block  # whose demands no mean can meet
        if policy is None or is_per_block or _met_demand(scenario, policy) < demand:
            policy = solver.solve(demand)
        yield demand, policy


def _met_demand(scenario: Scenario, policy: Policy) -> float:
    """The largest mean demand, in the scenario's proportions, that this policy meets."""
    theory = flat_metrics(policy.summary, "theory")
    shares = zip(demands_by_metric(scenario), demand_shares(scenario), strict=False)
    return min(theory[name] / share for name, share in shares if share)


def boundary_row(scheme: str, demand: float, policy: Policy) -> dict[str, Any]:
    """One row of the table that `region` returns."""
    objective = policy.solved_for["policy.objective"]
    theory = flat_metrics(policy.summary, "theory")
    errors = flat_metrics(policy.summary, "numerical_error")
    row = {"scheme": scheme, "objective": objective, "min_harvest_w": demand, **theory}
    return row | {f"numerical_error_{name}": error for name, error in errors.items()}
