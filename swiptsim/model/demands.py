"""The ERs' harvest demands in a scenario."""

from swiptsim.model.er_metrics import er_metric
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


def demands_by_metric(scenario: Scenario) -> dict[str, float]:
    """Each ER's demand in W, by the name of the metric that has to reach it."""
    if not scenario.er_names:
        return {"harvested_w": scenario.demand}
    return {er_metric(er.name, "harvested_w"): er.min_harvest for er in scenario.receivers}
