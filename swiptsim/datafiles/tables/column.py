"""One column, as numbers, labels or times."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swiptsim.datafiles.tables import cells as rules
from swiptsim.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa


@dataclass(frozen=True, eq=False)
class Column:
    path: Path
    name: str
    cells: Any  # PyArrow strings, or a NumPy array of numbers or dates
    lines: np.ndarray | None
    place: str  # what messages call a row
    decimal_marks: set[str]  # what the rest of the table uses

    def line_numbers(self) -> np.ndarray:
        import numpy as np

        return np.arange(1, len(self.cells) + 1) if self.lines is None else self.lines

    def take(self, rows: np.ndarray) -> Column:
        cells, lines = self.cells.take(rows), self.line_numbers()[rows]
        return Column(self.path, self.name, cells, lines, self.place, self.decimal_marks)

    def refuse(self, bad: np.ndarray, why: str) -> None:
        """Raise an InputError about the first row that is bad, if any is."""
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"{self.path}, {self.place} {self.line_numbers()[row]}, column {self.name}: "
                f"{str(self.cells[row])[:60]!r} {why}"
            )

    def numbers(self, missing: tuple[str, ...] = (), unit: str = "") -> np.ndarray:
        """Floats or complex numbers, with NaN for gaps. Each cell may repeat the `unit`."""
        import numpy as np

        values = self.cells if self._is_array else self._parse(missing, unit)
        if values.dtype.kind not in "iufc":
            self.refuse(np.ones(len(values), bool), "is not a number; choose another column")
        numbers = values.astype(complex if values.dtype.kind == "c" else float)
        for word in map(rules.fold, missing):
            # Compared before widening: -99.9 in single precision is not -99.9 in double.
            with suppress(ValueError), np.errstate(over="ignore"):
                numbers[values == float(word.replace(",", "."))] = np.nan
        return numbers

    def labels(self) -> tuple[list[str], np.ndarray]:
        """The distinct values as text, and each row's index into them."""
        import numpy as np

        if self._is_array:
            values, indices = np.unique(self.cells, return_inverse=True)
            return [str(value).removesuffix(".0") for value in values], indices
        encoded = self.cells.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def times(self) -> np.ndarray:
        """Numbers as they are, and dates or clock times in seconds. NaN for gaps."""
        import pandas as pd

        if self._is_array:
            if self.cells.dtype.kind not in "Mm":
                return self.numbers().real
            stamps = pd.Series(self.cells)
        else:
            filled = ~rules.is_among(rules.fold_all(self.cells), rules.GAPS)
            first = str(self.cells[int(filled.argmax())])
            if not filled.any() or rules.is_number(first):
                return self.numbers().real
            texts = self.cells.to_pandas().str.replace(",", ".")
            if re.match(r"\d+:\d\d:\d\d", first):
                stamps = pd.to_timedelta(texts, errors="coerce")
            else:
                stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            self.refuse(
                filled & stamps.isna().to_numpy(),
                "is not a time in a known form; write a number, 2024-01-31 12:00:00 or 12:00:00",
            )
        origin = pd.Timestamp(0, tz=stamps.dt.tz) if stamps.dtype.kind == "M" else pd.Timedelta(0)
        return (stamps - origin).dt.total_seconds().to_numpy()

    @property
    def _is_array(self) -> bool:
        return hasattr(self.cells, "dtype")

    def _parse(self, missing: tuple[str, ...], unit: str) -> np.ndarray:
        import pyarrow as pa
        import pyarrow.compute as pc

        cells = rules.fold_all(self.cells)
        if unit and pc.any(pc.ends_with(cells, unit.lower())).as_py():
            cells = pc.replace_substring_regex(cells, f"([0-9]) *{unit.lower()}$", r"\1")
        gaps = rules.is_among(cells, (*rules.GAPS, *map(rules.fold, missing)))
        cells = self._with_decimal_points(pc.if_else(gaps, "nan", cells))
        with suppress(pa.ArrowInvalid):
            return pc.cast(cells, pa.float64()).to_numpy()
        self.refuse(
            ~rules.matches(cells, f"{rules.REAL}|{rules.COMPLEX}"),
            "is not a plain number; correct it or remove its row"
            + (f" (the column is read as {unit})" if unit else ""),
        )
        return rules.to_complex(cells)

    def _with_decimal_points(self, cells: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        marked = {m: pc.match_substring(cells, m).to_numpy(zero_copy_only=False) for m in ".,"}
        used = {mark for mark, rows in marked.items() if rows.any()}
        if "," not in used | self.decimal_marks:
            return cells
        mend = "write numbers with a decimal point and no thousands separators"
        if len(used) == 2:
            rarer = min(marked.values(), key=lambda rows: rows.sum())
            self.refuse(rarer, f"is in a column that mixes points and commas; {mend}")
        for mark in used - self.decimal_marks:
            if rules.matches(cells.filter(marked[mark]), rules.GROUPED).all():
                why = f"is ambiguous, as {mark!r} may mark decimals or thousands"
                self.refuse(marked[mark], f"{why}; {mend}")
        return pc.replace_substring(cells, ",", ".")
