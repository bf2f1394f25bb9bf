"""What a user's policy must answer, and the checks of it."""

from collections.abc import Mapping
from operator import le
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.physics.decision import VARIABLES, chosen_in
from swiptsim.scenario.schema import Scenario

ROUNDING = 1e-7  # an answer this little above its limit is the limit, in single precision

Limits = Mapping[str, float]


def limits_of(scenario: Scenario) -> Limits:
    """The values of an answer in their order, each with its most. The least is 0."""
    ends = {name: VARIABLES[name].ends(scenario.peak_power, None) for name in chosen_in(scenario)}
    return {name: float(most) for name, (_, most) in ends.items()}


def checked_action(answer: Any, limits: Limits, block: int) -> list[float]:
    """One block's values, as plain numbers within their limits."""
    try:
        action = list(map(float, answer))
    except (TypeError, ValueError):
        action = []
    if len(action) != len(limits):
        count = "three" if "split" in limits else "two"
        raise InputError(f"an action is {count} numbers, {_listed(limits)}, not {answer!r:.60}")
    if all(map(le, action, limits.values())) and min(action) >= 0:  # quick, since it is usual
        return action
    refuse_masked(answer, f"the action in block {block}")
    return list(checked_arrays(action, limits, block, blocks=1).ravel().tolist())


def checked_arrays(answer: Any, limits: Limits, first_block: int, blocks: int) -> Array:
    """The same for so many blocks, with a row per value."""
    try:
        answer = list(answer)
        pairs = zip(answer, limits, strict=True)
        rows = np.array([np.broadcast_to(values, blocks) for values, _ in pairs], float)
    except (TypeError, ValueError):
        raise InputError(
            f"decide(h, g) must return {_listed(limits)}, each shaped like h"
        ) from None
    refuse_masked(answer, "decide(h, g)")
    for values, (name, most) in zip(rows, limits.items(), strict=True):
        _check_range(name, values, most, first_block)
        np.minimum(values, most, out=values)
    return rows


def _listed(limits: Limits) -> str:
    *first, last = limits
    return f"{', '.join(first)} and {last}"


def _check_range(name: str, values: Array, most: float, first_block: int) -> None:
    in_range = (values >= 0) & (values <= most * (1 + ROUNDING))
    if not in_range.all():
        place = in_range.argmin()
        limit = f"{most:g} (in W, up to tx.peak_power)" if name == "power" else f"{most:g}"
        raise InputError(
            f"the policy gave {name} = {values[place]:g} in block {first_block + place}; "
            f"it must be between 0 and {limit}"
        )
