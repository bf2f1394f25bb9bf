"""What was taken from a data file, for the user to check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    files: dict[str, str]  # by what they gave, such as "ir" or "input"
    columns: dict[str, str]  # likewise, each with how it was read
    rows_used: int
    rows_skipped: int
