"""What each receiver sees of a constellation."""

from typing import Any, NamedTuple

import numpy as np

from swiptsim.errors import InputError
from swiptsim.mistakes import require
from swiptsim.model.receivers import splitter_of
from swiptsim.physics.arrays import Array
from swiptsim.physics.draws import generator, unit_noise
from swiptsim.physics.signals.modulation import Constellation
from swiptsim.physics.signals.secrecy import LEAST_GAIN, sinr
from swiptsim.report.plots.canvas import BLUE, axes
from swiptsim.results.result import Result
from swiptsim.scenario.values.units import to_db

SYMBOLS = 1000
SYMBOLS_PER_POINT = 20  # of a large constellation
LEAST_SPAN = 1.6  # of the axes, for symbols of unit power
NOISE_SPAN = 2.2  # and in root mean squares of the noise, where that is more


class View(NamedTuple):
    """One receiver in one block."""

    title: str
    constellation: Constellation
    sinr: float


def plot_constellations(result: Result, axs: Any = None) -> Any:
    """Plot what the IR sees before and after it cancels the AN, and what the ER sees.

    The symbols are drawn anew at the SINRs of a typical block, so the waveform need not be on. That
    block has the median gain h among the first ones that carry a message.

    Args:
        result: From `simulate` or `load_run`, with its log, and a constellation as `tx.modulation`.
        axs: Three matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the run has Gaussian symbols, or sent no message.

    >>> import swiptsim
    >>> from matplotlib.figure import Figure
    >>> scenario = swiptsim.load_scenario(overrides={"tx.modulation": "qpsk", "blocks": 100})
    >>> axs = swiptsim.plot_constellations(swiptsim.simulate(scenario), Figure().subplots(1, 3))
    >>> axs[2].get_title().splitlines()[0]
    'ER'
    """
    require(result, Result, "a run's Result", "plot_constellations(simulate(scenario))")
    if not result.scenario.constellation:
        raise InputError('this run has Gaussian symbols; set tx.modulation, such as "qpsk"')
    views = typical_views(result)
    if not views:
        raise InputError("none of this run's first blocks carries a message")
    if axs is None:
        import matplotlib.pyplot as plt

        _, axs = plt.subplots(1, len(views), figsize=(9.6, 3.6), layout="constrained")
    if np.shape(axs) != (len(views),):
        raise InputError("axs must be three matplotlib axes, as from plt.subplots(1, 3)")
    for view, ax in zip(views, axs, strict=True):
        draw_view(view, ax)
    return axs


def typical_views(result: Result) -> list[View]:
    """None for Gaussian symbols, or if no message is sent before the set-up changes."""
    scenario = result.scenario
    constellation = scenario.constellation
    if not constellation:
        return []
    log = next(iter(result.iter_blocks()))
    sent = log[(log.ir_sinr > 0) & (log.stretch == 0)].sort_values("h")
    if sent.empty:
        return []
    weight = np.cumsum(sent["weight"] if "weight" in sent else np.ones(len(sent)))
    block = sent.iloc[np.searchsorted(weight, np.max(weight) / 2)]
    before = block.ir_sinr
    if scenario.cancels_an and block.alpha:
        splitter = splitter_of(scenario)
        power = block.power_w * (splitter.snr_factor(block["split"]) if splitter else 1.0)
        a, an_a = (block.get(name, block.h) / scenario.ir.noise for name in ("h_message", "h_an"))
        before = float(sinr(a, an_a, power, block.alpha))
    return [
        View("IR, as received", constellation, before),
        View("IR, after cancelling the AN", constellation, block.ir_sinr),
        View("ER", constellation, block.er_sinr),
    ]


def draw_view(view: View, ax: Any) -> Any:
    ax = axes(ax)
    constellation = view.constellation
    count = max(SYMBOLS, SYMBOLS_PER_POINT * 2**constellation.bits)
    rng = generator(0, view.title)
    sent = constellation.symbols(constellation.ranks_from(rng.bit_generator.random_raw(count)))
    own_sinr = max(view.sinr, LEAST_GAIN)
    noise: Array = unit_noise(rng, (count,)) / own_sinr**0.5
    received = sent + noise
    ax.plot(received.real, received.imag, ".", color=BLUE, markersize=2, alpha=0.5, rasterized=True)
    points = np.unique(sent)
    ax.plot(points.real, points.imag, "k+", markersize=24 / constellation.levels**0.5 / 2)
    span = LEAST_SPAN + max(NOISE_SPAN / own_sinr**0.5 - LEAST_SPAN / 2, 0)
    errors = float(constellation.bit_error_rate(view.sinr))
    share = f"{100 * errors:.2g}" if errors > 1e-6 else "0"
    title = f"{view.title}\nSINR {round(to_db(own_sinr))} dB, {share} % of bits wrong"
    ax.set_title(title.replace(" -", " −"), fontsize="medium")
    ax.set(xlim=(-span, span), ylim=(-span, span), aspect="equal")
    ax.set(xlabel="In phase", ylabel="Quadrature")
    return ax
