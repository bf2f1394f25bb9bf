"""A table's columns, whatever the file's format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swiptsim.datafiles.tables.cells import is_number
from swiptsim.datafiles.tables.column import Cells, Column
from swiptsim.datafiles.tables.names import find_name, listing, pick
from swiptsim.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class DataTable:
    path: Path
    names: list[str]  # "" for a column without a name
    cells: Callable[[int], Cells]  # by index, on demand, because most columns are never needed
    lines: np.ndarray | None = None  # where each row is in the file; None for arrays
    place: str = "row"  # what messages call a row
    decimal_marks: set[str] = field(default_factory=set)
    sheet: str | None = None
    sliced: Callable[[str], Cells | None] | None = None  # None for a label that is no slice
    contents: Callable[[str], str] | None = None  # lists the arrays, for a label that missed
    antenna_advice: Callable[[str, int], str] | None = None  # the slice for a label and a count
    text_columns: Sequence[int] = ()  # in a file with types: those that may label a summary
    option_line: str | None = None  # of a Touchstone file; "" if it has none
    last_cell: int | None = None  # the column in which the text ends, if no line break follows
    summary_rows: int = 0  # how many were left out
    advice: str = ""  # what else may explain a column that is not found

    def column(self, label: str | None) -> Column:
        """The column with this name or number, or this slice. Without a label, the only one."""
        if label is None:
            if len(self.names) > 1:
                known = self.contents("") if self.contents else listing(self.names)
                raise InputError(
                    f"{self.path}: there are several columns ({known}); "
                    f"say which to read with ir or er{self.advice}"
                )
            return self.column_at(0)
        if self.sliced and not find_name(label, self.names):
            cells = self.sliced(label)
            if cells is not None:
                return Column(self.path, label, cells)
        try:
            index = pick(label, self.names, "column", self.path, self.contents)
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
        if self.lines is not None and is_number(name) and not quiet:
            warn(f"{self.path}: {name!r} atop column {index + 1} was read as a name, not a reading")
        return Column(
            path=self.path,
            name=name or f"#{index + 1}",
            cells=self.cells(index),
            index=index,
            lines=self.lines,
            place=self.place,
            decimal_marks=self.decimal_marks,
        )
