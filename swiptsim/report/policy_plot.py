"""A policy's decisions as a map over the two gains."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.model.links import listeners_of, mean_gains
from swiptsim.policy.schemes.base import Decides
from swiptsim.policy.schemes.registry import solved_policy
from swiptsim.report.canvas import axes
from swiptsim.scenario.mistakes import described, require
from swiptsim.scenario.schema import Scenario

SPAN_DB = np.linspace(-25, 10, 281)  # around each link's mean gain: 99.7 % of Rayleigh fading
SILENT_GREY = "#dddddd"


def plot_policy(policy: Decides, scenario: Scenario, ax: Any = None, *, show: str = "power") -> Any:
    """Map a policy's decision over the gains h and g, in dB. Where the Tx is silent it is grey.

    Several ERs are all taken at the same multiple of their mean gains, and g is the gain that
    counts for secrecy.

    Args:
        policy: From `solve`, or any object whose `decide(h, g)` takes arrays.
        scenario: Its mean gains set the range of the map, and are marked by a dot.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        show: "power" for p in dBm, or "alpha" for the share of AN.

    Returns:
        The axes.

    Raises:
        InputError: If `show` is neither.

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
    return draw_policy(policy, scenario, mean_gains(scenario), ax, show)


def draw_policy(policy: Decides, scenario: Scenario, means: list[float], ax: Any, show: str) -> Any:
    """`plot_policy` around given means of h and each g, so that a stored run needs no data file."""
    if show not in ("power", "alpha"):
        raise InputError(f'show must be "power" or "alpha", not {show!r}')
    ax = axes(ax, grid=False)
    mean_h, *each_mean = means
    mean_g = listeners_of(scenario).pooled(np.array(each_mean)[:, None]).item()
    mean_h_db, mean_g_db = 10 * np.log10([mean_h, mean_g])
    h_db = mean_h_db + SPAN_DB
    g_db = mean_g_db + SPAN_DB
    h, g = np.meshgrid(10 ** (h_db / 10), 10 ** (g_db / 10))
    takes_each_g = len(each_mean) > 1 and solved_policy(policy)
    each_g = np.outer(each_mean, g / mean_g) if takes_each_g else g.ravel()
    decision = policy.decide(h.ravel(), each_g)
    power, alpha, _ = np.broadcast_arrays(*decision, h.ravel())  # either may be a single number
    sending = power > 0

    # A NaN leaves its pixel empty, so the grey background shows.
    if show == "power":
        values = 10 * np.log10(np.where(sending, power, np.nan) * 1e3)
        label = "Tx power (dBm)"
        colours = {}
    else:
        values = np.where(sending, alpha, np.nan)
        label = "Share of AN, α"
        colours = {"vmin": 0, "vmax": 1, "cmap": "cividis"}
    image = ax.imshow(
        values.reshape(h.shape),
        origin="lower",
        extent=(h_db[0], h_db[-1], g_db[0], g_db[-1]),
        aspect="auto",
        interpolation="none",
        **colours,
    )
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.plot(mean_h_db, mean_g_db, "o", color="white", markeredgecolor="black")
    y_label = "ERs' gain g, all alike (dB)" if len(each_mean) > 1 else "ER's gain g (dB)"
    ax.set(xlabel="IR's gain h (dB)", ylabel=y_label, facecolor=SILENT_GREY)
    ax.set_title("Grey: silent. Dot: the mean gains", fontsize="medium")
    return ax
