"""What all plots share. None touches matplotlib's global settings."""

import math
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.files import replacing
from swiptsim.physics.arrays import Array
from swiptsim.scenario.mistakes import described

# They stay distinct for readers who are colour-blind.
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#56b4e9")
BLUE = COLOURS[1]
ORANGE = COLOURS[2]
DASHES = ("-", (0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (3, 2)), "-", (0, (2, 4)))
MARKERS = "os^vDP<>X"
MOST_LABELS = 8
FIGURE_INCHES = (6.4, 4.4)
DOTS_PER_INCH = 200  # sharp in print


def styles() -> Iterator[dict[str, Any]]:
    """Dashes and markers differ as well as colours, so that curves survive greyscale."""
    for colour, dashes, marker in zip(cycle(COLOURS), cycle(DASHES), cycle(MARKERS)):
        yield {"color": colour, "linestyle": dashes, "marker": marker, "markerfacecolor": "white"}


def axes(ax: Any, grid: bool = True) -> Any:
    """The given axes, or for None those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    if not hasattr(ax, "set_xlabel"):
        raise InputError(
            f"ax must be one matplotlib Axes, not {described(ax)}; write other options by name"
        )
    if grid:
        ax.grid(alpha=0.3)
        ax.set_axisbelow(True)
    return ax


def thin_out(labels: list[Any]) -> None:
    """Hide some of an axis' labels, if there are too many to read."""
    step = math.ceil(len(labels) / MOST_LABELS)
    for index, label in enumerate(labels):
        label.set_visible(index % step == 0)


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).encode(errors="backslashreplace").decode().replace("$", r"\$")


def error_bars(table: Any, metric: str, factor: float = 1.0) -> tuple[Array, Array]:
    """A table's n means of a metric, and shape (2, n): how far each interval goes down and up."""
    mean = table[f"{metric}_mean"].to_numpy(float) * factor
    low = table[f"{metric}_low"].to_numpy(float) * factor
    high = table[f"{metric}_high"].to_numpy(float) * factor
    return mean, np.array([mean - low, high - mean])


def new_figure(draw: Callable[[Any], Any]) -> Any:
    """A figure of its own, which needs no window and which pyplot never hears of."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=FIGURE_INCHES, layout="constrained")
    draw(figure.subplots())
    return figure


def save(figure: Any, *paths: Path) -> None:
    """Write the figure to each path, in the format that its suffix names."""
    for path in paths:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:], dpi=DOTS_PER_INCH)
