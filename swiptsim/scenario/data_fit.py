"""Warnings of a harvester table or a trace that does not fit the scenario."""

from swiptsim.errors import warn
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import LinkSettings
from swiptsim.scenario.values.tabulated.harvester import LEAST_INPUT, MOST_INPUT
from swiptsim.scenario.values.tabulated.keys import table_in
from swiptsim.scenario.values.units import to_dbm

FADING_HEADROOM = 0.1  # strong blocks bring ten times the mean


def warn_if_curve_misses(scenario: Scenario) -> None:
    """Warn if a receiver's mean input lies outside the harvester table, which then says little."""
    function = None if scenario.harvester.is_linear else table_in(scenario.harvester.model)
    if scenario.curve is None and function is None:
        return
    receivers: dict[str, tuple[str, LinkSettings]] = {
        er.label: (f"the ER {er.name}" if er.name in scenario.ers else "the ER", er)
        for er in scenario.receivers
    }
    if scenario.ir.harvests:
        receivers["ir"] = "the IR", scenario.ir
    for label, (name, link) in receivers.items():
        gain = scenario.mean_gain(link)
        if scenario.recording and scenario.trace and not scenario.trace.normalize:
            gain = float((abs(scenario.recording.links[label]) ** 2).mean())
        _warn_if_outside(scenario, name, scenario.tx.average_power * gain)


def _warn_if_outside(scenario: Scenario, er: str, received: float) -> None:
    if scenario.curve is None:
        if not LEAST_INPUT <= received <= MOST_INPUT * FADING_HEADROOM:
            warn(
                f"harvester.model: the function's table covers {_in_dbm(LEAST_INPUT)} to "
                f"{_in_dbm(MOST_INPUT)}, but {er} receives {_in_dbm(received)} on average"
            )
        return
    table = "ir" if er == "the IR" else "er"
    lowest = scenario.curve.input_w[0]
    highest = scenario.curve.input_w[-1]
    if received < lowest:
        edge = f"starts at {_in_dbm(lowest)}, above"
        effect = "weaker blocks harvest nothing"
    elif received > highest:
        edge = f"ends at {_in_dbm(highest)}, below"
        effect = "stronger blocks harvest no more than its last row"
    else:
        return
    warn(
        f"{scenario.harvester.file}: the table {edge} the {_in_dbm(received)} that {er} receives "
        f"on average, and {effect}; check harvester.input_unit, {table}.distance and "
        "tx.average_power"
    )


def _in_dbm(watts: float) -> str:
    return f"{to_dbm(watts):.1f} dBm"
