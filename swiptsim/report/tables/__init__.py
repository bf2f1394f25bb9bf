"""Rows of readable text, for the terminal and the HTML report alike."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
