"""Where a trace's readings are, and what their numbers mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class LinkSource:
    path: Path
    columns: tuple[str | None, ...]  # one, or the two parts of a complex value; None: the only one
    receiver: str | None = None  # in long form


@dataclass(frozen=True)
class TraceSource:
    links: Mapping[str, LinkSource]  # by name
    unit: str
    normalize: bool = True
    tx_power: float | None = None  # W
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    receiver_column: str | None = None
    time_column: str | None = None
