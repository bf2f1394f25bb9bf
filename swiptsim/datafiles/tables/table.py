"""A table, whatever the file's format, and each of its columns as numbers or labels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swiptsim.datafiles.tables import cells as rules
from swiptsim.datafiles.tables.arrays import Arrays
from swiptsim.datafiles.tables.cells import Cells
from swiptsim.datafiles.tables.names import find_name, listing, pick
from swiptsim.errors import InputError, warn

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


@dataclass(frozen=True, eq=False)
class DataTable:
    path: Path
    names: list[str]  # "" for a column without a name
    cells: Callable[[int], Cells]  # by index, on demand, because most columns are never needed
    lines: np.ndarray | None = None  # where each row is in the file; None for arrays
    place: str = "row"  # what messages call a row
    decimal_marks: set[str] = field(default_factory=set)
    sheet: str | None = None
    arrays: Arrays | None = None  # in a file of arrays, from which a label may be a slice
    text_columns: Sequence[int] = ()  # in a file with types: those that may label a summary
    option_line: str | None = None  # of a Touchstone file; "" if it has none
    last_cell: int | None = None  # the column in which the text ends, if no line break follows
    summary_rows: int = 0  # how many were left out
    advice: str = ""  # what else may explain a column that is not found

    def column(self, label: str | None) -> Column:
        """The column with this name or number, or this slice. Without a label, the only one."""
        if label is None:
            if len(self.names) > 1:
                known = self.arrays.contents("") if self.arrays else listing(self.names)
                raise InputError(
                    f"{self.path}: there are several columns ({known}); "
                    f"say which to read with ir or er{self.advice}"
                )
            return self.column_at(0)
        if self.arrays and not find_name(label, self.names):
            cells = self.arrays.sliced(label)
            if cells is not None:
                return Column(self.path, label, cells)
        contents = self.arrays.contents if self.arrays else None
        try:
            index = pick(label, self.names, "column", self.path, contents)
        except InputError as error:
            raise InputError(f"{error}{self.advice}") from None
        is_chosen_by_name = label == self.names[index] and label != str(index + 1)
        return self.column_at(index, quiet=is_chosen_by_name)

    def other_columns(
        self, indices: Iterable[int], used: Sequence[Column], rows: np.ndarray | None
    ) -> Iterator[Column]:
        """These rows of each column that is not `used`, can be read and is as long as those."""
        for index in sorted(set(indices) - {column.index for column in used}):
            with suppress(InputError):
                column = self.column_at(index, quiet=True)
                if len(column) == len(used[0]):
                    yield column.take(rows)

    def column_at(self, index: int, quiet: bool = False) -> Column:
        name = self.names[index]
        if self.lines is not None and rules.is_number(name) and not quiet:
            warn(f"{self.path}: {name!r} atop column {index + 1} was read as a name, not a reading")
        name = name or f"#{index + 1}"
        cells = self.cells(index)
        return Column(self.path, name, cells, index, self.lines, self.place, self.decimal_marks)
