"""What all plots share. None touches matplotlib's global settings."""

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import Any

from swiptsim.files import replacing

COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#56b4e9")
BLUE, ORANGE = COLOURS[1:3]
DASHES = ("-", (0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (3, 2)), "-", (0, (2, 4)))
MARKERS = "os^vDP<>X"


def styles() -> Any:
    """Dashes and markers differ as well as colours, so that curves survive greyscale."""
    for colour, dashes, marker in zip(cycle(COLOURS), cycle(DASHES), cycle(MARKERS)):
        yield {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": "white"}


def axes(ax: Any, grid: bool = True) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    if grid:
        ax.grid(alpha=0.3)
        ax.set_axisbelow(True)
    return ax


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).encode(errors="backslashreplace").decode().replace("$", r"\$")


def drawn(draw: Callable[[Any], Any]) -> Any:
    """A figure of its own, which needs no window and which pyplot never hears of."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    draw(figure.subplots())
    return figure


def save(figure: Any, *paths: Path) -> None:
    for path in paths:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:], dpi=200)
