"""A policy's decisions as a map over what they depend on."""

from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import described, require
from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.physics.arrays import Array
from swiptsim.physics.beams.beamformers import channels_with
from swiptsim.physics.decision import Decision
from swiptsim.physics.gains import Gains
from swiptsim.report.plots.canvas import axes, legend_above
from swiptsim.scenario.schema import Scenario
from swiptsim.schemes.base import HasDecide
from swiptsim.schemes.registry import solved_policy
from swiptsim.solved.policy import beamformer_of, decision_of, gains_for

SPAN_DB = np.linspace(-25, 10, 281)  # around each link's mean gain: 99.7 % of Rayleigh fading
ANGLES_DEG = np.linspace(0.5, 89.5, 90)  # between the two channels
BANDS = 10  # of colour at most, in a map of the power
BULK = (0.15, 0.9)  # the quantiles of its powers that they span
LEAST_SPAN_DB = 0.2
SILENT_GREY = "#dddddd"
# Each one's label, and colours among which there is no grey.
SHOWN: dict[str, tuple[str, dict[str, Any]]] = {
    "power": ("Tx power (dBm)", {}),
    "alpha": ("Share of AN, α", {"vmin": 0, "vmax": 1, "cmap": "plasma"}),
    "split": ("Decoder's share, x", {"vmin": 0, "vmax": 1, "cmap": "plasma"}),
    "tilt": ("Message's tilt towards the ER (°)", {"vmin": -90, "vmax": 90, "cmap": "Spectral_r"}),
}


class Map(NamedTuple):
    """The decisions on a grid, with x running fastest."""

    decision: Decision
    x: Array
    g_db: Array
    typical: tuple[float, float]
    x_label: str
    g_label: str


def plot_policy(
    policy: HasDecide, scenario: Scenario, ax: Any = None, *, show: str = "power"
) -> Any:
    """Map a policy's decision over the gains h and g, in dB. Where the Tx is silent it is grey.

    Several ERs are all taken at the same multiple of their mean gains, and g is the gain that
    counts for secrecy. With null-space or tilting beams, h stays at its mean, and the angle between
    the IR's and the ER's channel takes its place.

    Args:
        policy: From `solve`, or any object whose `decide(h, g)` takes arrays.
        scenario: Its mean gains set the range of the map, and are marked by a dot.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        show: "power" for p in dBm, "alpha" for the share of AN, or with tilting beams "tilt" for
            how far the message turns from the IR towards the ER. With an IR that chooses its
            split, "split" for that.

    Returns:
        The axes.

    Raises:
        InputError: If the policy decides no such thing.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> scenario = swiptsim.load_scenario("figure2")
    >>> ax = swiptsim.plot_policy(swiptsim.solve(scenario), scenario, Figure().subplots())
    >>> ax.get_xlabel()
    "IR's gain h (dB)"
    """
    usage = "plot_policy(solve(scenario), scenario)"
    require(scenario, Scenario, "a Scenario as the second argument", usage)
    if not hasattr(policy, "decide"):
        raise InputError(f"{described(policy)} has no decide(h, g) to map; write {usage}")
    if not has_map(policy):
        raise InputError("this policy decides by more gains than a map has axes")
    grid = policy_map(policy, scenario, mean_gains(scenario))
    if show not in decided(grid):
        raise InputError(f"show must be {' or '.join(map(repr, decided(grid)))}, not {show!r}")
    return draw_policy(grid, show, ax)


def has_map(policy: HasDecide) -> bool:
    """Not if the AN has a user's beams, or per-block ones, whose gains no two numbers give."""
    solved = solved_policy(policy)
    return not solved or beamformer_of(solved).is_shared or beamformer_of(solved).ignores_sizes


def decided(grid: Map) -> list[str]:
    return [name for name in SHOWN if getattr(grid.decision, name) is not None]


def policy_map(policy: HasDecide, scenario: Scenario, means: list[float]) -> Map:
    """Around these means of h and each g, so that a stored run needs no data file."""
    solved = solved_policy(policy)
    antennas = scenario.tx.antennas
    mean_h = antennas * means[0]
    each_mean = np.array(means[1:])[:, None]
    mean_g = listeners_of(scenario).pooled(each_mean).item() or each_mean.mean()  # if none listens
    whose = "ERs'" if len(each_mean) > 1 else "ER's"
    g_label = f"{whose} gain g (dB)"

    if solved and not beamformer_of(solved).is_shared and scenario.er_sends_pilots:
        span_db = SPAN_DB[::2]
        angle, fading = (axis.ravel() for axis in np.meshgrid(ANGLES_DEG, 10 ** (span_db / 10)))
        rho = np.cos(np.radians(angle)) ** 2
        norms = np.full(len(rho), mean_h), antennas * each_mean * fading
        decision = decision_of(solved, gains_for(solved, *channels_with(*norms, rho, antennas)))
        mean_db = 10 * np.log10(antennas * mean_g)
        typical = np.degrees(np.arccos(antennas**-0.5)), mean_db
        x_label = "Angle between the channels (°), at the mean h"
        return Map(decision, ANGLES_DEG, mean_db + span_db, typical, x_label, g_label)

    h_db, g_db = 10 * np.log10([[mean_h], [mean_g]]) + SPAN_DB
    h, g = (axis.ravel() for axis in np.meshgrid(10 ** (h_db / 10), 10 ** (g_db / 10)))
    if solved:
        decision = decision_of(solved, Gains(h, each_mean / mean_g * g))
    else:  # any of its answers may be a single number
        *answer, _ = np.broadcast_arrays(*policy.decide(h, g), h)
        decision = Decision.of_answer(scenario, answer)
    g_label = g_label if antennas == 1 else f"{whose} gain on the beam (dB)"
    typical = 10 * np.log10(mean_h), 10 * np.log10(mean_g)
    return Map(decision, h_db, g_db, typical, "IR's gain h (dB)", g_label)


def draw_policy(grid: Map, show: str, ax: Any) -> Any:
    ax = axes(ax, grid=False)
    # A NaN leaves its pixel empty, so the grey background shows.
    values = np.where(grid.decision.power > 0, getattr(grid.decision, show), np.nan)
    label, colours = SHOWN[show]
    if show == "power":
        values = np.round(10 * np.log10(values * 1e3), 6)
        colours = _bands(values[np.isfinite(values)])
    elif show == "tilt":
        values = np.degrees(values)
    image = ax.imshow(
        values.reshape(len(grid.g_db), -1),
        origin="lower",
        extent=(grid.x[0], grid.x[-1], grid.g_db[0], grid.g_db[-1]),
        aspect="auto",
        interpolation="none",
        **colours,
    )
    ticks = {"ticks": colours["norm"].boundaries, "format": "{x:g}"} if "norm" in colours else {}
    ax.figure.colorbar(image, ax=ax, label=label, **ticks)
    ax.plot(*grid.typical, "o", color="white", markeredgecolor="black")
    ax.set(xlabel=grid.x_label, ylabel=grid.g_label, facecolor=SILENT_GREY)
    legend_above(ax, [], note="Grey: no power is sent. Dot: the mean gains.")
    return ax


def _bands(dbm: Array) -> dict[str, Any]:
    """Colours in round steps over the bulk of the map, so that no extreme uses up the scale."""
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import MaxNLocator

    if not dbm.size:
        return {}
    low, high = np.quantile(dbm, BULK)
    margin = LEAST_SPAN_DB / 2 * (high - low < LEAST_SPAN_DB)
    edges = MaxNLocator(BANDS, steps=[1, 2, 5, 10]).tick_values(low - margin, high + margin)
    beyond = int(dbm.min() < edges[0]) + 2 * int(dbm.max() > edges[-1])
    return {"norm": BoundaryNorm(edges, 256, extend=("neither", "min", "max", "both")[beyond])}
