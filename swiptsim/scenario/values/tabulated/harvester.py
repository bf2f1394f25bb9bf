"""A harvester's function, as a table of output against input power, both in W."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from swiptsim.errors import is_about_arrays
from swiptsim.physics.arrays import Array, refuse_masked
from swiptsim.scenario.values.tabulated.table import Tabulated, corners, table_text
from swiptsim.scenario.values.units import show

LEAST_INPUT = 1e-12  # W; below it the table runs straight to zero
MOST_INPUT = 100.0  # W; above it the table is flat, unless it is one straight line
SAMPLES = 2801  # 200 a decade, before more are added where the curve bends
TOLERANCE = 9e-4  # of the output; with the samples' own share, it makes 0.1 %
SAMPLE_SHARE = 0.1  # of the tolerance: how far the curve may stray between two samples
ROUNDING = 1e-18  # W; what is left when milliwatts cancel in a formula
EXCESS = 1e-6  # of the input; an output this little above it is rounding in single precision
HALVINGS = 26  # which place a jump to 2e-10 of its input
MAX_SAMPLES = 50_000
DIGITS = 13
# The solver may skip a corner that moves the efficiency by less than this share of the best.
SOLVER_TOLERANCE = 1e-4
NAMING_INPUT = 1e-3  # W; the efficiency here tells functions without a name apart

Function = Callable[[Any], Any]


def tabulate_harvester(function: Any) -> str:
    """The text of the function's table. Raises ValueError with the reason if it makes no sense."""
    if not callable(function) or isinstance(function, type):
        raise ValueError(
            f"{function!r:.60} is neither a model's name nor a function from watts to watts, "
            "such as lambda x: 0.5 * x"
        )
    inputs, outputs = _samples(function)
    if outputs.max() <= ROUNDING:
        raise ValueError(
            f"the function gives nothing up to {MOST_INPUT:g} W; its input is in watts"
        )
    inputs = np.append(0, inputs)
    outputs = np.append(0, outputs)
    kept = corners(inputs, outputs, np.maximum(TOLERANCE * outputs, ROUNDING))
    name = getattr(function, "__name__", "<lambda>")
    if name == "<lambda>":
        efficiency = np.interp(NAMING_INPUT, inputs, outputs) / NAMING_INPUT
        name = f"function ({100 * efficiency:.3g} % at {show(NAMING_INPUT, 'W')})"
    return table_text(name, inputs[kept], outputs[kept], DIGITS)


@lru_cache(maxsize=64)
def read_harvester(text: str) -> Tabulated:
    """The table in a text of `tabulate_harvester`, checked, since a file may have been edited."""
    table = Tabulated.read(text)
    rises_from_zero = table.x[0] == 0 and all(np.diff(table.x) > 0)
    if not rises_from_zero or not table.y.any() or any((table.y < 0) | (table.y > table.x)):
        raise ValueError("its inputs must rise from 0, each with an output between 0 and itself")
    return table


def solver_inputs(table: Tabulated) -> Array:
    """The corners that matter to a solver. It is spared those of a curve's faint beginning."""
    best = 1 + np.argmax(table.y[1:] / table.x[1:])
    best_output = table.y[best] * np.minimum(table.x / table.x[best], 1)
    return table.x[corners(table.x, table.y, SOLVER_TOLERANCE * best_output)]


def _samples(function: Function) -> tuple[Array, Array]:
    """Inputs and outputs, so close that the curve is straight between them."""
    inputs = np.geomspace(LEAST_INPUT, MOST_INPUT, SAMPLES)
    outputs = _outputs(function, inputs)
    unsure = np.arange(SAMPLES - 1)  # intervals, by their left ends
    for _ in range(HALVINGS):
        middles = (inputs[unsure] + inputs[unsure + 1]) / 2
        found = _outputs(function, middles)
        expected = (outputs[unsure] + outputs[unsure + 1]) / 2
        bends = abs(found - expected) > np.maximum(SAMPLE_SHARE * TOLERANCE * found, ROUNDING)
        if not bends.any():
            break
        inputs = np.insert(inputs, unsure[bends] + 1, middles[bends])
        outputs = np.insert(outputs, unsure[bends] + 1, found[bends])
        if len(inputs) > MAX_SAMPLES:
            raise ValueError("the function is random, or too rough for a table; smooth it")
        added = np.searchsorted(inputs, middles[bends])
        unsure = np.union1d(added - 1, added)
    return inputs, outputs


def _outputs(function: Function, inputs: Array) -> Array:
    """The function's values, checked, and cleared of rounding beyond their limits."""
    with np.errstate(all="ignore"):
        outputs = _evaluate(function, inputs)
    faults = (
        (np.isnan(outputs), "not a number"),
        (outputs < -ROUNDING, "negative"),
        (outputs > inputs * (1 + EXCESS), "more than its input"),
    )
    for is_faulty, fault in faults:
        if is_faulty.any():
            first = np.argmax(is_faulty)
            raise ValueError(
                f"the function gives {outputs[first]:.4g} W at {show(inputs[first], 'W')}, which "
                f"is {fault}; it must take and give watts, and stay between 0 and its input from "
                f"{show(LEAST_INPUT, 'W')} to {MOST_INPUT:g} W (np.clip can bound a fitted curve)"
            )
    return np.clip(outputs, 0, inputs)


def _evaluate(function: Function, inputs: Array) -> Array:
    failure = None
    try:
        outputs = np.asanyarray(function(inputs.copy()))
        refuse_masked(outputs, "the function")
        if outputs.shape == inputs.shape and outputs.dtype.kind == "f":
            return np.array(outputs, float)
    except Exception as error:  # it may take only single numbers
        failure = None if is_about_arrays(error) else error
    first, *rest = inputs.tolist()
    try:
        output = _evaluate_one(function, first)
    except ValueError:
        if failure:  # it takes no single numbers, so this is the fault
            raise ValueError(f"the function raised {failure!r:.200}") from failure
        raise
    return np.array([output, *(_evaluate_one(function, watts) for watts in rest)])


def _evaluate_one(function: Function, watts: float) -> float:
    try:
        output = np.asanyarray(function(watts))
    except Exception as error:
        raise ValueError(f"the function raised {error!r:.200} at {show(watts, 'W')}") from error
    refuse_masked(output, f"the function at {show(watts, 'W')}")
    if output.size != 1 or output.dtype.kind not in "fiu":
        raise ValueError(
            f"the function gives {output.tolist()!r:.60} at {show(watts, 'W')}, "
            "but must return one real number, in watts"
        )
    return float(output.item())
