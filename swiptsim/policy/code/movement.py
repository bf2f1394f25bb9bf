"""Where the Tx takes moving receivers to be, so that its code needs few sets of tables."""

import math

from swiptsim.errors import InputError
from swiptsim.scenario.schema import Scenario

STEP_DB = 1.0  # of a link's mean gain
ROUNDING = 1e-9


def assumed_setup(scenario: Scenario, start: Scenario) -> Scenario:
    """The set-up with each distance a whole number of steps from that at the run's start.

    The IR is rounded away from the Tx and the ER towards it, which errs on the safe side.
    """
    exponent = scenario.path_loss.exponent
    changes = {}
    for link, to_whole, nudge in (("ir", math.ceil, -ROUNDING), ("er", math.floor, ROUNDING)):
        first = getattr(start, link).distance
        now = getattr(scenario, link).distance
        if now != first and exponent:
            ratio_per_step = 10 ** (STEP_DB / (10 * exponent))
            steps = to_whole(math.log(now / first, ratio_per_step) + nudge)
            changes[f"{link}.distance"] = first * ratio_per_step**steps
    try:
        return scenario.replace(changes) if changes else scenario
    except InputError:  # a step further is beyond the limits of the path loss
        return scenario
