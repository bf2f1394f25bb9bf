"""A policy's decisions as a map over the two gains."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.model.links import mean_gains
from swiptsim.report.canvas import axes
from swiptsim.scenario.schema import Scenario

SPAN_DB = np.linspace(-25, 10, 281)  # around each link's mean gain


def plot_policy(policy: Any, scenario: Scenario, ax: Any = None, *, show: str = "power") -> Any:
    """`show` is "power" or "alpha". Where the Tx is silent the map is grey."""
    return draw_policy(policy, mean_gains(scenario), ax, show)


def draw_policy(policy: Any, means: tuple[float, float], ax: Any, show: str) -> Any:
    if show not in ("power", "alpha"):
        raise InputError(f'show must be "power" or "alpha", not {show!r}')
    ax = axes(ax, grid=False)
    h_db, g_db = (10 * np.log10(mean) + SPAN_DB for mean in means)
    h, g = np.meshgrid(10 ** (h_db / 10), 10 ** (g_db / 10))
    power, alpha, _ = np.broadcast_arrays(*policy.decide(h.ravel(), g.ravel()), h.ravel())
    sent = np.where(power > 0, power, np.nan).reshape(h.shape)
    values = 10 * np.log10(sent * 1e3) if show == "power" else alpha.reshape(h.shape) + 0 * sent
    limits = {} if show == "power" else {"vmin": 0, "vmax": 1, "cmap": "cividis"}
    extent = (h_db[0], h_db[-1], g_db[0], g_db[-1])
    image = ax.imshow(
        values, origin="lower", extent=extent, aspect="auto", interpolation="none", **limits
    )
    ax.figure.colorbar(
        image, ax=ax, label="Tx power (dBm)" if show == "power" else "Share of AN, α"
    )
    ax.plot(*10 * np.log10(means), "o", color="white", markeredgecolor="black")
    ax.set(xlabel="IR's gain h (dB)", ylabel="ER's gain g (dB)", facecolor="#dddddd")
    ax.set_title("Grey: silent. Dot: the mean gains", fontsize="medium")
    return ax
