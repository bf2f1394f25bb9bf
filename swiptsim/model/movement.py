"""Where the Tx takes moving receivers to be, so that its code needs few sets of tables."""

import math

from swiptsim.errors import InputError
from swiptsim.scenario.schema import Scenario

STEP_DB = 1.0  # of a link's mean gain
ROUNDING = 1e-9


def assumed_setup(scenario: Scenario, start: Scenario) -> Scenario:
    """The set-up with each distance a whole number of steps from that at the run's start.

    The IR is rounded away from the Tx and each ER towards it, which errs on the safe side.
    """
    if any(link.radius for link in scenario.links):  # a key then gives only a disc's centre
        return scenario
    exponent = scenario.path_loss.exponent
    changes: dict[str, float | str] = {}
    tables = ["ir", *(er.table for er in scenario.er_antennas)]
    for table, first, now in zip(tables, start.links, scenario.links, strict=True):
        has_distances = now.snr is None and first.snr is None
        if has_distances and now.distance != first.distance and exponent:
            ratio_per_step = 10 ** (STEP_DB / (10 * exponent))
            steps = math.log(now.distance / first.distance, ratio_per_step)
            whole = math.ceil(steps - ROUNDING) if table == "ir" else math.floor(steps + ROUNDING)
            changes[f"{table}.distance"] = first.distance * ratio_per_step**whole
            changes[f"{table}.angle"] = f"{now.angle} rad"  # which a position would take along
    try:
        return scenario.replace(changes) if changes else scenario
    except InputError:  # a step further is beyond the limits of the path loss
        return scenario
