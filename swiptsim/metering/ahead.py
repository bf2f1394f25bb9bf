"""A burst that was played ahead, whose rows are handed out as the clock reaches them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from swiptsim.protocol.burst import Burst
from swiptsim.results.folder.log import Columns


class Ahead:
    """`columns` gives the log of all its blocks, and is asked only if someone looks.

    Attributes:
        reached: How many of its blocks the clock has passed. The others may yet be thrown away.
    """

    def __init__(self, burst: Burst, columns: Callable[[], Columns]) -> None:
        self.burst = burst
        self.reached = 0
        self._columns = columns

    def last_row(self) -> dict[str, Any]:
        names, rows = self._table
        return dict(zip(names, rows[self.reached - 1], strict=False))

    @cached_property
    def _table(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        columns = self._columns()
        return list(columns), list(zip(*(each.tolist() for each in columns.values()), strict=True))
