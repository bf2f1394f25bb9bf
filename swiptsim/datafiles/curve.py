"""A harvester's measured curve: input power against output power or efficiency."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from swiptsim.datafiles.tables import Column, Limits, Table, read_table
from swiptsim.datafiles.tables.cells import fold
from swiptsim.datafiles.tables.table import listing
from swiptsim.datafiles.usage import Usage
from swiptsim.errors import InputError, warn

if TYPE_CHECKING:
    import numpy as np

MOST_ROWS = 1000
_LIMITS = Limits(size=10_000_000)
_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "dBm": 1e-3, "dBW": 1.0}
_UNITS = {unit.lower(): unit for unit in _WATTS}
# The first that matches decides: "RF-DC efficiency" is no input, nor is "output in mW".
_ROLES = (
    ("efficiency", {"efficiency", "eff", "eta", "η", "pce"}),
    ("output", {"output", "out", "pout", "harvested"}),
    ("input", {"input", "pin", "incident", "received"}),
    ("output", {"dc", "pdc"}),
    ("input", {"rf", "prf", "in"}),
)
_EXAMPLE = '"Input (dBm)" and "Output (µW)" or "Efficiency (%)"'


@dataclass(frozen=True, eq=False)
class Curve:
    input_w: np.ndarray  # strictly increasing
    output_w: np.ndarray
    checksums: dict[str, str]  # SHA-256 by file name
    usage: Usage


def read_curve(path: Path) -> Curve:
    import numpy as np

    table, checksum = read_table(path, limits=_LIMITS)
    inputs = _find(table, "input")
    outputs = _find(table, "output")
    results = outputs or _find(table, "efficiency")
    if not inputs or not results:
        header = f"the header has {listing(table.names)}" if any(table.names) else "no header found"
        raise InputError(
            f"{path}: {header}; a harvester table needs names with units, such as {_EXAMPLE}"
        )
    if len(inputs.cells) != len(results.cells):
        raise InputError(f"{path}: {inputs.name} and {results.name} must be equally long")
    if len(inputs.cells) > MOST_ROWS:
        raise InputError(
            f"{path}: {len(inputs.cells):,} rows is over the limit of {MOST_ROWS:,}; thin them out"
        )
    input_w = _watts(inputs)
    output_w = _watts(results) if outputs else input_w * _fractions(results)
    results.refuse(
        output_w > input_w * (1 + 1e-9),
        "is more power than the harvester takes in; check the units in the header",
    )
    distinct, first, group = np.unique(input_w, return_index=True, return_inverse=True)
    inputs.refuse(
        ~np.isclose(output_w, output_w[first][group], rtol=1e-9, atol=0),
        "repeats an earlier input with another output; keep one row for each input",
    )
    if len(distinct) < 2:
        raise InputError(f"{path}: a curve needs at least 2 rows with different inputs; add some")
    if not output_w.any():
        raise InputError(f"{path}: every value of {results.name} is zero; check that column")
    columns = {"input": inputs.name, "output": results.name}
    usage = Usage(
        dict.fromkeys(columns, path.name), columns, len(distinct), len(input_w) - len(distinct)
    )
    return Curve(distinct, np.minimum(output_w, input_w)[first], {path.name: checksum}, usage)


def _words(name: str) -> list[str]:
    """The parts of a name. A slash before a unit, as in "P/mW", separates; in "mW/cm2" not."""
    name = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=dB)", " ", name))
    name = re.sub(r"watts?\b", "w", name).replace("milli", "m").replace("micro", "u")
    name = re.sub(r"(?<![^ _(\[/])([munp]|db) ([wm])\b", r"\1\2", name)
    name = re.sub(r"(?<!w)(?<!dbm)/", " ", name.replace(" /", "/"))
    return re.findall(r"%|[^ _()\[\]{},.:%-]+", name)


def _find(table: Table, role: str) -> Column | None:
    """The column with this role. Those without a unit of power, such as voltages, are not it."""
    found = [
        index
        for index, words in enumerate(map(_words, table.names))
        if role == next((name for name, signs in _ROLES if signs.intersection(words)), None)
        and (role == "efficiency" or _UNITS.keys() & words)
    ]
    if len(found) > 1:
        names = listing([table.names[index] for index in found])
        raise InputError(f"{table.path}: {names} could each be the {role}; keep only one")
    return table.column_at(found[0]) if found else None


def _numbers(column: Column, unit: str) -> np.ndarray:
    import numpy as np

    values = column.numbers(unit=unit)
    column.refuse(~np.isfinite(values), "is a gap or infinite; give a value or remove the row")
    column.refuse(values.imag != 0, "is complex; give a real number")
    if not unit.startswith("dB"):
        column.refuse(values.real < 0, "is negative; correct it, or the unit in the header")
    return values.real


def _watts(column: Column) -> np.ndarray:
    unit, *others = {_UNITS[word] for word in _words(column.name) if word in _UNITS}
    mega = "MW" in column.name and not column.name.isupper()
    scaled = re.search(r"[(\[][^)\]]*[0-9][^)\]]*W", column.name, re.IGNORECASE)
    if others or mega or scaled:
        raise InputError(
            f"{column.path}: the unit of {column.name!r} is ambiguous; "
            f"write just one of {', '.join(_WATTS)} (m is milli, M is mega)"
        )
    values = _numbers(column, unit)
    if unit.startswith("dB"):
        column.refuse(values > 400, f"is too large for {unit}; check the unit in the header")
        values = 10 ** (values / 10)
    return values * _WATTS[unit]


def _fractions(column: Column) -> np.ndarray:
    words = _words(column.name)
    if "db" in words:
        raise InputError(f"{column.path}: give {column.name!r} as a fraction or in %, not in dB")
    in_every_cell = all(str(cell).endswith("%") for cell in column.cells)
    if not (in_every_cell or {"%", "percent", "percentage", "pct"}.intersection(words)):
        values = _numbers(column, "")
        column.refuse(values > 1, 'is above 1; if it is in percent, write "Efficiency (%)" above')
        return values
    values = _numbers(column, "%")
    if 0 < values.max() <= 1:
        warn(f"{column.path}: {column.name!r} never exceeds 1%; if it is a fraction, remove the %")
    return values / 100
