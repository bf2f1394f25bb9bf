"""From the ERs' harvest demands to the constraints of the dual search."""

from collections.abc import Sequence

from swiptsim.model.er_metrics import er_metric
from swiptsim.policy.dual.budgets import Pooling
from swiptsim.scenario.schema import Scenario

# The keys of an ER that the theory does not read. ERs that differ in no others are alike.
UNREAD = {"name", "label", "table", "doppler", "key_trials"}
UNREAD |= {"pilot_power", "pilot_symbols", "pilot_offset"}


def alike_ers(scenario: Scenario) -> list[list[int]]:
    """The ERs' rows, in groups that harvest the same on average, and so share a multiplier."""
    groups: dict[object, list[int]] = {}
    for row, er in enumerate(scenario.receivers):
        keys = tuple(value for name, value in er if name not in UNREAD)
        groups.setdefault(row if scenario.trace else keys, []).append(row)
    return list(groups.values())


def pooling_of(shares: Sequence[float], groups: Sequence[Sequence[int]]) -> Pooling:
    """A row for each group with a demand. `shares` are the ERs' demands over their mean.

    >>> pooling_of([0.5, 0.5, 3.0, 0.0], [[0, 1], [2], [3]])
    ((1.0, 1.0, 0.0, 0.0), (0.0, 0.0, 0.3333333333333333, 0.0))
    """
    ers = range(len(shares))
    return tuple(
        tuple(1 / (len(group) * shares[row]) if row in group else 0.0 for row in ers)
        for group in groups
        if shares[group[0]]
    )


def scenario_pooling(scenario: Scenario) -> Pooling:
    return pooling_of(scenario.demand_shares, alike_ers(scenario))


def demands_by_metric(scenario: Scenario) -> dict[str, float]:
    """Each ER's demand in W, by the name of the metric that has to reach it."""
    if not scenario.er_names:
        return {"harvested_w": scenario.demand}
    return {er_metric(er.name, "harvested_w"): er.min_harvest for er in scenario.receivers}
