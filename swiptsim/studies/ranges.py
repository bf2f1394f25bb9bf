"""A range of values, as it is typed for a sweep."""

import math

from swiptsim.errors import InputError, warn
from swiptsim.scenario.values.units import split_quantity

MAX_STEPS = 100_000
STEP_ROUNDING = 1e-9  # of a step: an end that rounding puts this little short is still reached
STEP_DIGITS = 11  # kept below the step's first digit; further down lies rounding noise
ALL_DIGITS = 300  # decimals, for a range that multiplies and so has no scale of its own


def expand(key: str, text: str) -> list[str]:
    """START:STOP:STEP counts up or down to STOP; START:STOP:xFACTOR multiplies."""
    if ":" not in text or key.endswith("file"):
        return [text]
    try:
        first, last, stride = text.split(":")
        multiplies = stride.strip().lower().startswith("x")
        start, start_unit = split_quantity(first)
        stop, stop_unit = split_quantity(last)
        step, step_unit = split_quantity(stride.strip().lstrip("xX"))
        if not multiplies:
            _check_order(key, text, start, stop, step)
        steps = math.log(stop / start, step) if multiplies else (stop - start) / step
    except InputError:
        raise
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{key}: {text!r} is not a range such as 1m:4m:0.5m or 1uW:16uW:x2"
        ) from None
    units = {start_unit, stop_unit}
    in_levels = step_unit == "dB" and start_unit.startswith("dB")  # a step between dBm is in dB
    if not in_levels:
        units.add(step_unit)
    units.discard("")
    if len(units) > 1:
        raise InputError(f"{key}: write the whole range {text!r} in one unit")
    if not 0 <= steps < MAX_STEPS:
        raise InputError(
            f"{key}: the step of {text!r} does not reach its end in {MAX_STEPS:,} steps"
        )
    unit = "".join(units)
    count = int(steps + STEP_ROUNDING) + 1
    if multiplies:
        values = [start * step**i for i in range(count)]
        digits = ALL_DIGITS
    else:
        values = [start + i * step for i in range(count)]
        # Rounding on the scale of the step turns 0.30000000000000004 and 5e-17 into 0.3 and 0.
        digits = STEP_DIGITS - math.floor(math.log10(abs(step)))
    return [f"{round(value, digits) + 0:.13g}{unit}" for value in values]  # + 0 turns −0 into 0


def _check_order(key: str, text: str, start: float, stop: float, step: float) -> None:
    """MATLAB writes START:STEP:STOP. Refuse that where it gives no range here, or else warn."""
    steps = (stop - start) / step if step else -1.0
    swapped_steps = (step - start) / stop if stop else -1.0
    if swapped_steps < 1:
        return
    first, middle, last = (part.strip() for part in text.split(":"))
    advice = f"the step comes last, so for steps of {middle} write {first}:{last}:{middle}"
    if steps < 1:
        raise InputError(f"{key}: {text!r} is in MATLAB's order; {advice}")
    if swapped_steps > steps and _is_whole(swapped_steps) and not _is_whole(steps):
        warn(f"{key}: {text!r} has steps of {last}, but may be in MATLAB's order; {advice}")


def _is_whole(steps: float) -> bool:
    return abs(steps - round(steps)) < STEP_ROUNDING
