"""Loading a scenario for use, with all that can be checked before any work."""

import os
from collections.abc import Mapping
from typing import Any

from swiptsim.errors import InputError, warn
from swiptsim.mistakes import called_as, require
from swiptsim.model.links import link_budget
from swiptsim.run.memory import check_memory
from swiptsim.scenario.checks.combinations import warn_of_other_beams
from swiptsim.scenario.checks.unused import warn_if_idle
from swiptsim.scenario.events import timeline
from swiptsim.scenario.load import find_scenario, naming_file, read_scenario
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.values.tabulated.harvester import LEAST_INPUT, MOST_INPUT
from swiptsim.scenario.values.tabulated.keys import table_in
from swiptsim.scenario.values.units import to_dbm

USAGE = 'load_scenario("figure2", {"blocks": 10}) or load_scenario(overrides={"blocks": 10})'
FADING_HEADROOM = 0.1  # strong blocks bring ten times the mean


@called_as(USAGE)
def load_scenario(
    source: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario and its data files, and check them.

    A key that has no effect, or an event after the run's end, gives a `SwiptsimWarning`.

    Args:
        source: A TOML file, or the name of a shipped scenario. By default, the paper's set-up.
        overrides: Dotted keys and their values, which replace the file's. They are written as
            for `Scenario.replace`, as in `{"er.distance": "1 m"}`.

    Returns:
        The `Scenario`, with every value in SI units.

    Raises:
        InputError: If a file cannot be read, a key is unknown, a value is out of range, or two
            features do not combine. The message names the key.

    >>> import swiptsim
    >>> scenario = swiptsim.load_scenario(overrides={"tx.average_power": "10 dBm"})
    >>> scenario.tx.average_power
    0.01
    """
    if isinstance(source, Scenario):
        raise InputError("that is a Scenario already; to change it, write scenario.replace({...})")
    if source is not None:
        require(source, (str, os.PathLike), "a file or a shipped scenario's name", USAGE)
    require(overrides or {}, Mapping, "a dict of overrides", USAGE)
    path = None if source is None else find_scenario(source)
    scenario = read_scenario(path, overrides)
    with naming_file(path):
        idle = check_ready(scenario)
    warn_if_idle(idle)
    warn_of_other_beams(scenario)
    return scenario


def check_ready(scenario: Scenario) -> dict[str, str]:
    """Read the data files and walk the events, so that their faults show before any work.

    Returns:
        The keys that are idle at the start or after an event, each with the cause.
    """
    check_memory(scenario)
    scenario.read_data()
    _warn_if_curve_misses(scenario)
    idle = scenario.idle_keys
    for event, changed in timeline(scenario, scenario.policy.kind.learns):
        idle = changed.idle_keys | idle
        if scenario.block_at(event.at) >= scenario.blocks:
            warn(f"the event at {event.at:g} s never happens: the run ends before it")
    return idle


def _warn_if_curve_misses(scenario: Scenario) -> None:
    """Warn if a receiver's mean input lies outside the harvester table, which then says little."""
    function = None if scenario.harvester.is_linear else table_in(scenario.harvester.model)
    if scenario.curve is None and function is None:
        return
    budget = link_budget(scenario)
    receivers = [
        (f"the ER {name}" if name in scenario.ers else "the ER", means)
        for name, means in budget.get("ers", {"": budget["er"]}).items()
    ]
    if scenario.ir.harvests:
        receivers.append(("the IR", budget["ir"]))
    for name, means in receivers:
        _warn_if_outside(scenario, name, means["received_w"])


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
