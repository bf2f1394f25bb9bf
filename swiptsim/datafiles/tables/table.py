"""A table's columns, whatever the file's format, and how a user picks one."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swiptsim.datafiles.tables.cells import fold, is_number
from swiptsim.datafiles.tables.column import Column
from swiptsim.errors import InputError, warn

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: list[str]  # "" for a column without a name
    cells: Callable[[int], Any]  # by index, on demand, because most columns are never needed
    lines: np.ndarray | None = None  # where each row is in the file; None for arrays
    decimal_marks: set[str] = field(default_factory=set)
    sheet: str | None = None

    def column(self, label: str | None) -> Column:
        """The column with this name or number. Without a label, the only one."""
        if label is not None:
            return self.column_at(pick(label, self.names, "column", self.path))
        if len(self.names) > 1:
            raise InputError(
                f"{self.path}: there are several columns ({listing(self.names)}); "
                "say which to read with ir or er"
            )
        return self.column_at(0)

    def column_at(self, index: int) -> Column:
        name = self.names[index]
        if self.lines is not None and is_number(name):
            warn(f"{self.path}: {name!r} atop column {index + 1} was read as a name, not a reading")
        place = "line" if self.lines is not None and not self.sheet else "row"
        name = name or f"#{index + 1}"
        return Column(self.path, name, self.cells(index), self.lines, place, self.decimal_marks)


def pick(label: str, names: Sequence[str], thing: str, path: Path) -> int:
    """The index for a name, a number from 1, or "#2", which is never taken as a name."""
    number = re.fullmatch(r"(#?)([0-9]{1,9})", label)
    by_number = [int(number[2]) - 1] if number and 1 <= int(number[2]) <= len(names) else []
    if number and number[1] and by_number:
        return by_number[0]
    found = sorted({*by_number, *find_name(label, names)})
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f'"#{i + 1}" (named {names[i]!r})' for i in found[:5])
        raise InputError(f"{path}: {thing} {label!r} is ambiguous; write {choices}")
    known = f"give one of {listing(names)}, or" if any(names) else "no header was found, so give"
    raise InputError(f"{path}: no {thing} {label!r}; {known} a number from 1 to {len(names)}")


def find_name(label: str, names: Sequence[str]) -> list[int]:
    """The best matches: exact, else up to case and spacing, else without a unit in brackets."""
    for spell in (str, _squeezed, _without_unit):
        wanted = label if spell is str else _squeezed(label)
        if found := [i for i, name in enumerate(names) if name and spell(name) == wanted]:
            return found
    return []


def listing(names: Sequence[str]) -> str:
    shown = [repr(name[:40]) if name else f"#{i + 1}" for i, name in enumerate(names[:20])]
    return ", ".join(shown) + (", ..." if len(names) > 20 else "")


def _squeezed(name: str) -> str:
    return re.sub(r"[ _-]+", "_", fold(name))


def _without_unit(name: str) -> str:
    return _squeezed(re.sub(r"[(\[][^(\[]*[)\]]$", "", name))
