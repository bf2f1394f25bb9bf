"""One column, as numbers or labels."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables import cells as rules
from swiptsim.errors import InputError

Cells = Any  # PyArrow strings, or a NumPy array of numbers or dates

_LIST = r"[\[{].*|\(.*[0-9][ ,;]+[+-]?[0-9].*"


@dataclass(frozen=True, eq=False)
class Column:
    path: Path
    name: str
    cells: Cells
    index: int | None = None  # in its table; None for a slice
    lines: np.ndarray | None = None
    place: str = "row"  # what messages call a row
    decimal_marks: set[str] = field(default_factory=set)  # what the rest of the table uses

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        return isinstance(self.cells, pa.Array)

    def line_numbers(self) -> np.ndarray:
        return np.arange(1, len(self) + 1) if self.lines is None else self.lines

    def take(self, rows: np.ndarray | None) -> Self:
        """The rows with these indices. None means all."""
        if rows is None:
            return self
        return replace(self, cells=self.cells.take(rows), lines=self.line_numbers()[rows])

    def cite(self, row: int) -> str:
        return (
            f"{self.path}, {self.place} {self.line_numbers()[row]}, column {self.name}: "
            f"{str(self.cells[row])[:60]!r}"
        )

    def refuse(self, bad: np.ndarray, why: str) -> None:
        """Raise an InputError about the first row that is bad, if any is."""
        if bad.any():
            raise InputError(f"{self.cite(int(bad.argmax()))} {why}")

    def numbers(self, missing: tuple[str, ...] = (), unit: str = "") -> np.ndarray:
        """Floats or complex numbers, with NaN for gaps. Each cell may repeat the `unit`."""
        values = self._parse(missing, unit) if self.is_text else self.cells
        if values.dtype.kind not in "iufc":
            self.refuse(np.ones(len(values), bool), "is not a number; choose another column")
        numbers = values.astype(complex if values.dtype.kind == "c" else float)
        for word in missing:
            # Compared before widening: -99.9 in single precision is not -99.9 in double.
            with np.errstate(over="ignore"):
                numbers[values == rules.to_float(word)] = np.nan
        return numbers

    def gaps(self) -> np.ndarray:
        if self.is_text:
            return rules.is_among(rules.fold_all(self.cells), rules.GAPS)
        return np.isnan(self.cells)

    def labels(self) -> tuple[list[str], np.ndarray]:
        """The distinct values as text, and each row's index into them."""
        if self.is_text:
            encoded = self.cells.dictionary_encode()
            return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        values, indices = np.unique(self.cells, return_inverse=True)
        return [str(value).removesuffix(".0") for value in values], indices

    def _parse(self, missing: tuple[str, ...], unit: str) -> np.ndarray:
        cells = rules.fold_all(self.cells)
        if unit and pc.any(pc.ends_with(cells, unit.lower())).as_py():
            cells = pc.replace_substring_regex(cells, f"([0-9]) *{unit.lower()}$", r"\1")
        gaps = rules.is_among(cells, (*rules.GAPS, *map(rules.fold, missing)))
        cells = pc.if_else(gaps, "nan", cells)
        with suppress(pa.ArrowInvalid):
            if "," not in self.decimal_marks:
                return pc.cast(cells, pa.float64()).to_numpy()
        self.refuse(rules.matches(cells, _LIST), f"is a list, not one number; {rules.LIST_ADVICE}")
        cells = self._with_decimal_points(cells)
        with suppress(pa.ArrowInvalid):
            return pc.cast(cells, pa.float64()).to_numpy()
        self.refuse(
            ~rules.matches(cells, f"{rules.REAL}|{rules.COMPLEX}"),
            "is not a plain number; correct it or remove its row"
            + (f" (the column is read as {unit})" if unit else ""),
        )
        return rules.to_complex(cells)

    def _with_decimal_points(self, cells: pa.Array) -> pa.Array:
        marked = {mark: np.asarray(pc.match_substring(cells, mark)) for mark in ".,"}
        used = {mark for mark, rows in marked.items() if rows.any()}
        if "," not in used | self.decimal_marks:
            return cells
        remedy = "write numbers with a decimal point and no thousands separators"
        if len(used) == 2:
            rarer = min(marked.values(), key=np.count_nonzero)
            self.refuse(rarer, f"is in a column that mixes points and commas; {remedy}")
        for mark in used - self.decimal_marks:
            if rules.matches(cells.filter(marked[mark]), rules.GROUPED).all():
                why = f"is ambiguous, as {mark!r} may mark decimals or thousands"
                self.refuse(marked[mark], f"{why}; {remedy}")
        return pc.replace_substring(cells, ",", ".")
