"""The scenarios that come with swiptsim."""

from itertools import takewhile
from pathlib import Path

_IN_WHEEL = Path(__file__).parent / "shipped"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "scenarios"


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def introduction(path: Path) -> list[str]:
    """The comment at the top of a shipped scenario. Its first line says what it is about."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(takewhile(lambda line: line.startswith("#"), lines))
