"""What was taken from a data file, for the user to check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    files: dict[str, str]  # by what they gave, such as "ir" or "input"
    columns: dict[str, str]  # likewise
    units: dict[str, str]  # likewise
    where: str  # the filter on rows, or ""
    rows_used: int
    rows_skipped: int  # rows that the filter leaves out are not counted
