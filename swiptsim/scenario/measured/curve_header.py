"""Which columns of a harvester table hold input and output, and in what unit."""

import re

from swiptsim.datafiles.labels import EFFICIENCY_UNITS, WATTS_PER_UNIT
from swiptsim.datafiles.tables import Column, DataTable
from swiptsim.datafiles.tables.names import listing, names_a_spread, power_units_of, words_of
from swiptsim.errors import InputError, warn
from swiptsim.scenario.tables.sections import HarvesterSettings

# The first that matches decides: "RF-DC efficiency" is no input, nor is "output in mW".
_ROLES = (
    ("efficiency", {"efficiency", "eff", "eta", "η", "pce"}),
    ("output", {"output", "out", "pout", "harvested"}),
    ("input", {"input", "pin", "incident", "received"}),
    ("output", {"dc", "pdc"}),
    ("input", {"rf", "prf", "in"}),
    ("level", {"level", "available", "pav", "pinc"}),  # the input, if nothing else is
)
_PERCENT = {"%", "percent", "percentage", "pct"}
_NO_POWER = {"v", "mv", "volt", "volts", "voltage", "vout", "vdc", "ma", "ua", "current", "iout"}
_PER_AREA = re.compile(r"/ ?c?m\^?[2²]|density", re.IGNORECASE)
_EXAMPLE = '"Input (dBm)" and "Output (µW)" or "Efficiency (%)"'


def find_columns(keys: HarvesterSettings, table: DataTable) -> tuple[Column, Column]:
    """The input, and the output or efficiency. The keys go before the header."""
    output_roles = ["output", "efficiency"]
    if keys.output_unit:
        output_roles = ["efficiency" if keys.output_unit in EFFICIENCY_UNITS else "output"]
    inputs = _find(table, "input", ["input", "level"], keys.input_column, keys.input_unit)
    outputs = _find(table, "output", output_roles, keys.output_column, keys.output_unit)
    if inputs.index is not None and inputs.index == outputs.index:
        raise InputError(
            f"{table.path}: {inputs.name} cannot be both input and output; "
            "check input_column and output_column"
        )
    if _role_of(inputs.name) in ("output", "efficiency"):
        warn(f"{table.path}: {inputs.name} is not named like an input; check input_column")
    if _role_of(outputs.name) == "input":
        warn(f"{table.path}: {outputs.name} is named like an input; check output_column")
    for side, column in (("input", inputs), ("output", outputs)):
        if names_a_spread(column.name):
            warn(f"{table.path}: {column.name} is named as a spread; check {side}_column")
    beside = table.names[outputs.index - 1] if outputs.index else inputs.name
    if beside != inputs.name and "x" in words_of(beside) & words_of(inputs.name):
        warn(f"{table.path}: {outputs.name} belongs to {beside}; check input_column")
    return inputs, outputs


def unit_of(column: Column, given: str | None, side: str) -> str | None:
    """The unit of the "input" or the "output". None for an efficiency that states none."""
    key = f"{side}_unit"
    is_efficiency = side == "output" and _role_of(column.name) == "efficiency"
    named = [] if is_efficiency else power_units_of(column.name)
    if side == "output" and not named and _is_in_percent(column):
        named = ["%"]
    if given:
        if not named and not is_efficiency and _is_no_power(column.name):
            warn(
                f"{column.path}: {column.name} is read as {given}, but is named as a voltage, a "
                f"current or a power per area; check {side}_column and {key}"
            )
        if (named and given not in named) or (is_efficiency and given not in EFFICIENCY_UNITS):
            warn(f"{column.path}: {column.name} is read as {given}, against its name; check {key}")
        return given
    if is_efficiency and "db" in words_of(column.name):
        raise InputError(f"{column.path}: give {column.name!r} as a fraction or in %, not in dB")
    if is_efficiency:
        return named[0] if named else None
    choices = ", ".join([*WATTS_PER_UNIT, *(EFFICIENCY_UNITS if side == "output" else ())])
    if not named:
        raise InputError(
            f"{column.path}: {column.name} names no unit; set {key} to one of {choices}"
        )
    is_mega = "MW" in column.name and not column.name.isupper()
    is_scaled = re.search(r"[(\[][^)\]]*[0-9][^)\]]*W", column.name, re.IGNORECASE)
    if len(named) > 1 or is_mega or is_scaled:
        raise InputError(
            f"{column.path}: the unit of {column.name!r} is ambiguous (m is milli, M is mega); "
            f"set {key} to one of {choices}"
        )
    return named[0]


def _find(
    table: DataTable, side: str, roles: list[str], label: str | None, unit: str | None
) -> Column:
    if label:
        return table.column(label)
    spreads = [name for name in table.names if _role_of(name) in roles and names_a_spread(name)]
    for role in roles:
        named = [index for index, name in enumerate(table.names) if _role_of(name) == role]
        named = [index for index in named if table.names[index] not in spreads]
        # Columns without a unit of power, such as voltages, count only if the unit is given.
        found = [i for i in named if role == "efficiency" or power_units_of(table.names[i])]
        if unit and not found:
            found = [i for i in named if not _is_no_power(table.names[i])]
        if len(found) > 1:
            names = listing([table.names[index] for index in found])
            raise InputError(
                f"{table.path}: {names} could each be the {role}; pick one with {side}_column"
            )
        if found:
            return table.column_at(found[0])
    if spreads:
        raise InputError(
            f"{table.path}: {listing(spreads)} is named as a spread, not as the {side} itself; "
            f"name the column of the values with {side}_column"
        )
    header = f"the header has {listing(table.names)}" if any(table.names) else "no header found"
    if side == "output" and any(words_of(name) & _NO_POWER for name in table.names):
        header += " (a voltage V across a load R needs a column of V²/R)"
    raise InputError(
        f"{table.path}: {header}, so the {side} is unknown; set input_column, input_unit, "
        f"output_column and output_unit, or use names with units, such as {_EXAMPLE}. "
        'If the table runs along its rows, set input_axis = "across"'
    )


def _role_of(name: str) -> str | None:
    words = words_of(name)
    return next((role for role, signs in _ROLES if signs & words), None)


def _is_no_power(name: str) -> bool:
    return bool(words_of(name) & _NO_POWER or _PER_AREA.search(name))


def _is_in_percent(column: Column) -> bool:
    in_every_cell = all(str(cell).endswith("%") for cell in column.cells)
    return in_every_cell or bool(_PERCENT & words_of(column.name))
