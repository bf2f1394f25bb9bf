"""The harvest demands in a scenario."""

from swiptsim.metric_names import IR_HARVEST, er_metric
from swiptsim.scenario.schema import Scenario

# The keys of an ER that the theory does not read. ERs that differ in no others are alike.
UNREAD = {"name", "label", "suffix", "table", "key_trials", "pilot_offset"}
# These count only for a scheme that plans for noisy and old estimates.
OF_THE_ESTIMATES = {"doppler", "pilot_power", "pilot_symbols"}


def alike_ers(scenario: Scenario) -> list[list[int]]:
    """The ERs by number, in groups that harvest the same on average, and so share a price."""
    plans_for_noise = scenario.policy.kind.knows_noise and not scenario.protocol.ideal
    unread = UNREAD if plans_for_noise else UNREAD | OF_THE_ESTIMATES
    groups: dict[object, list[int]] = {}
    # A trace's ERs all differ, and a user's beams may favour any.
    all_differ = scenario.trace or scenario.own_beams
    for row, er in enumerate(scenario.receivers):
        keys = tuple(value for name, value in er if name not in unread)
        groups.setdefault(row if all_differ else keys, []).append(row)
    return list(groups.values())


def demands_by_metric(scenario: Scenario) -> dict[str, float]:
    """Each ER's demand in W, and then a harvesting IR's, by the metric that has to reach it."""
    demands = {er_metric(er.name, "harvested_w"): er.min_harvest for er in scenario.receivers}
    if not scenario.er_names:
        demands = {"harvested_w": scenario.er_demand}
    return demands | {IR_HARVEST: scenario.ir.demand} if scenario.ir.harvests else demands
