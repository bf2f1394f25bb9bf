"""What all plots share. None touches matplotlib's global settings."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from swiptsim.errors import InputError, warn
from swiptsim.mistakes import described
from swiptsim.physics.arrays import Array

# They stay distinct for readers who are colour-blind.
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#56b4e9")
FURTHER_COLOURS = ("#882255", "#888888", "#e69f00", "#332288", "#99bb33")
KEY_GREY = "#555555"  # of what explains the marks, and is no curve
BLUE = COLOURS[1]
ORANGE = COLOURS[2]
DASHES = ("-", (0, (6, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)), (0, (3, 2)), "-", (0, (2, 4)))
MARKERS = "os^D<>PX*"  # a triangle that points down is an upper bound
MOST_LABELS = 8
NOTE_GAP = 2  # points
LEGEND_LETTERS = 64  # in a row, at a journal's column width; a line's sample counts as 7
SMOOTHING_STEPS = 12  # between two points of a curve
COLUMN_INCHES = 3.5  # of an IEEE journal
PANEL_INCHES = 2.9
SCREEN_DOTS = 150  # per inch
PRINT_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # like Times; both come with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 9,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "pdf.fonttype": 42,  # TrueType: publishers refuse matplotlib's default, Type 3
    "text.usetex": False,
    "savefig.bbox": None,
    "savefig.dpi": 300,
}
RUN = {"linestyle": "none", "elinewidth": 0.7, "zorder": 3}  # a marker with its interval
UNSURE = {"marker": "$?$", "ls": "none", "color": KEY_GREY, "mew": 0.3, "markersize": 7}
LINE_PITCH = 1.4  # of a note's lines, in sizes of its font
MAX_LEGEND = 12  # curves; a longer legend would crowd them out
STRIP_ROW, HIGHEST_STRIP = 0.055, 0.22  # in heights of the axes
STRIP_GREY = "#eeeeee"
PERCENTAGE_WIDTH = 0.085  # in widths of the axes; one that would overlap the next is left out
LOG_RATIO = 50  # largest over smallest value, from which a linear scale would crowd the small ones
Style = dict[str, Any]
Entry = tuple[str, Style]  # of a legend: its text and its style


def styles() -> Iterator[Style]:
    """Dashes and markers differ as well as colours, so that curves survive greyscale."""
    colours = cycle(COLOURS + FURTHER_COLOURS)
    for colour, dashes, marker in zip(colours, cycle(DASHES), cycle(MARKERS)):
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


@contextmanager
def print_axes(ax: Any, grid: bool = True) -> Iterator[Any]:
    """The given axes in the user's style, or new ones on which to draw in the style for print."""
    if ax is not None:
        yield axes(ax, grid)
        return
    import matplotlib.pyplot as plt

    # What the user has set stays, such as a font for another script.
    unset = [key for key in PRINT_STYLE if plt.rcParams[key] == plt.rcParamsDefault[key]]
    style = {key: PRINT_STYLE[key] for key in unset}
    # Outside the context, which would undo what a notebook sets up at its first figure.
    figure: Any = plt.figure(None, (COLUMN_INCHES, PANEL_INCHES), SCREEN_DOTS, layout="constrained")
    figure.savefig = partial(_save_in, style, figure)  # a PDF's fonts are chosen only then
    with plt.rc_context(style):
        yield axes(figure.subplots(), grid)
        figure.draw_without_rendering()  # which makes the ticks


def _save_in(style: Any, figure: Any, *arguments: Any, **options: Any) -> None:
    from matplotlib import rc_context, rcParams
    from matplotlib.text import Text

    for text in figure.findobj(Text):  # such as those of a legend that the user has added
        if text.get_family() == rcParams["font.family"]:
            text.set_family(style.get("font.family", text.get_family()))
    with rc_context(style):
        type(figure).savefig(figure, *arguments, **options)


def strip_above(ax: Any, title: str, curves: list[tuple[Any, Any, Style]], bottom: float) -> float:
    """A row for each curve, from its x and its shares: a percentage, or a cross for all.

    `bottom` and the top that is returned are in heights of the axes.
    """
    rows = [(x, shares, style) for x, shares, style in curves if shares.any()]
    if not rows:
        return bottom
    height = min(STRIP_ROW * len(rows), HIGHEST_STRIP)
    strip = ax.inset_axes((0, bottom, 1, height), sharex=ax, facecolor=STRIP_GREY)
    ax.autoscale_view()
    for row, (x, shares, style) in enumerate(rows):
        mean = shares.groupby(x).mean()
        whole = mean.index[mean == 1]
        strip.plot(whole, [row] * len(whole), "x", color=style["color"])
        to_axes = ax.transData + ax.transAxes.inverted()
        taken = math.inf
        for place, share in mean[(mean > 0) & (mean < 1)].iloc[::-1].items():
            if (along := to_axes.transform((place, 1))[0]) < taken - PERCENTAGE_WIDTH:
                taken = along
                text = f"{100 * share:.2g}%" if share < 0.99 else ">99%"
                strip.text(place, row, text, color=style["color"], size=6, ha="center", va="center")
    strip.set_ylim(len(rows) - 0.4, -0.6)
    strip.set_yticks([(len(rows) - 1) / 2], [title], fontsize="small")
    strip.tick_params(which="both", length=0, labelbottom=False)
    return bottom + height


def mark_unsure(ax: Any, x: Any, y: Any, unsure: Any) -> list[Entry]:
    """Put a question mark above these points of a theory. Returns the entry for the legend."""
    from matplotlib.transforms import offset_copy

    if not unsure.any():
        return []
    above = offset_copy(ax.transData, ax.figure, y=8, units="points")
    ax.plot(x[unsure], y[unsure], transform=above, clip_on=False, zorder=4, **UNSURE)
    return [("Theory unsure", UNSURE)]


def curve_entries(curves: Sequence[Entry]) -> list[Entry]:
    """The legend's entries for these names and styles. One curve alone needs none."""
    if len(curves) > MAX_LEGEND:
        warn(f"{len(curves)} curves are too many for a legend; plot some rows of the table")
    is_listed = 1 < len(curves) <= MAX_LEGEND
    return [(literal(name), style) for name, style in curves if is_listed]


def legend_above(ax: Any, entries: list[Entry], note: str = "", height: float = 1.0) -> None:
    """From texts and their lines' styles. Above the axes it can hide no curve.

    Args:
        note: A line of text under the entries, which stays if the user makes another legend.
        height: Of its lower edge, in heights of the axes.
    """
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    place = ax.transAxes
    if note:
        place = offset_copy(place, ax.figure, y=NOTE_GAP, units="points")
        font = {"fontsize": "small", "fontstyle": "italic", "color": KEY_GREY, "linespacing": 1}
        line = ax.text(0.5, height, note, transform=place, ha="center", va="bottom", **font)
        height_of_note = line.get_fontsize() * (1 + LINE_PITCH * note.count("\n"))
        place = offset_copy(place, ax.figure, y=height_of_note, units="points")
        if not entries:
            _lift_title_over(ax, line)
    if entries:
        texts = [text for text, _ in entries]
        # Empty lines in the axes, so that a later ax.legend() finds these entries too.
        samples = [ax.add_line(Line2D([], [], label=text, **style)) for text, style in entries]
        legend = ax.legend(
            samples,
            ["-"] * len(texts),
            loc="lower center",
            bbox_to_anchor=(0.45, height),
            bbox_transform=place,
            ncols=max(LEGEND_LETTERS // (max(map(len, texts)) + 7), 1),
            frameon=False,
            fontsize="small",
            handlelength=2.6,
            labelspacing=0.25,
            columnspacing=0.9,
            borderaxespad=0.1,
        )
        # Set afterwards, since matplotlib before 3.10 drops an entry that starts with _.
        for shown, text in zip(legend.get_texts(), texts, strict=True):
            shown.set_text(text)
        _lift_title_over(ax, legend)


def colour_scale(ax: Any, values: Sequence[float], label: str) -> dict[float, Any]:
    """Draw a bar with a colour for each of these rising values. Returns the colours by value."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    count = len(values)
    colours = colormaps["viridis"](np.linspace(0, 0.9, count))  # its yellow end is too pale
    scale = ScalarMappable(Normalize(-0.5, count - 0.5), ListedColormap(colours))
    bar = ax.figure.colorbar(scale, ax=ax, label=literal(label))
    places = range(0, count, math.ceil(count / MOST_LABELS))
    bar.set_ticks(places, labels=[f"{values[place]:g}" for place in places])
    return dict(zip(values, map(tuple, colours), strict=True))


def _lift_title_over(ax: Any, legend: Any) -> None:
    """Matplotlib keeps a title clear of inset axes but not of legends, so lay blank ones on it."""
    blank = ax.inset_axes((0, 1, 1, 0.1), zorder=0)
    blank.set_axis_off()
    blank.set_in_layout(False)
    blank.set_axes_locator(partial(_place_of, legend))


def _place_of(legend: Any, inset: Any, renderer: Any) -> Any:
    return legend.get_window_extent(renderer).transformed(inset.figure.transSubfigure.inverted())


def suits_log_axis(values: Any, label: str) -> bool:
    is_wide = values.max() >= LOG_RATIO * values.min() or label.endswith("ε")
    return is_wide and values.min() > 0 and "dB" not in label


def thin_out(labels: list[Any]) -> None:
    """Hide some of an axis' labels, if there are too many to read."""
    step = math.ceil(len(labels) / MOST_LABELS)
    for index, label in enumerate(labels):
        label.set_visible(index % step == 0)


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).encode(errors="backslashreplace").decode().replace("$", r"\$")


def error_bars(runs: Any) -> list[Any]:
    """How far each row's interval goes down and up from its mean."""
    return [runs["mean"] - runs.low, runs.high - runs["mean"]]


def smooth(x: Array, y: Array, log_x: bool, log_y: bool) -> tuple[Array, Array]:
    """A curve through these points of rising x that never overshoots them. A NaN leaves a gap."""
    from scipy.interpolate import PchipInterpolator

    if log_y:
        y = np.where(y > 0, y, np.nan)
    along = np.log(x) if log_x else x
    height = np.log(y) if log_y else y
    dense = np.linspace(along[:-1], along[1:], SMOOTHING_STEPS, endpoint=False).T
    dense = np.append(dense, along[-1])
    curve = np.full(len(dense), np.nan)
    known = np.flatnonzero(np.isfinite(height))
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        if len(run) > 1 and (np.diff(along[run]) > 0).all():
            inside = slice(run[0] * SMOOTHING_STEPS, run[-1] * SMOOTHING_STEPS + 1)
            curve[inside] = PchipInterpolator(along[run], height[run])(dense[inside])
    curve[::SMOOTHING_STEPS] = height
    return np.exp(dense) if log_x else dense, np.exp(curve) if log_y else curve
