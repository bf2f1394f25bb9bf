"""Plots of regions, validations and sweeps. Each takes an optional `ax` and returns it."""

from typing import Any

import numpy as np

from swiptsim.errors import InputError
from swiptsim.policy.schemes.registry import SCHEMES
from swiptsim.policy.theory import OBJECTIVE_METRIC
from swiptsim.report.canvas import BLUE, ORANGE, axes, literal, styles
from swiptsim.report.labels import label_of
from swiptsim.scenario.schema import unit_of

MAX_LEGEND = 12


def plot_region(region: Any, ax: Any = None, *, non_outage: bool = False) -> Any:
    """Each scheme's boundary. Outage is on a log axis, or with `non_outage` as in the paper."""
    ax, name = axes(ax), OBJECTIVE_METRIC[region.objective.iloc[0]]
    flip, simulated = non_outage and name == "outage", f"{name}_mean" in region
    x_factor, x_label = label_of("harvested_w").axis(region.min_harvest_w.max())
    curves = region.groupby("scheme", sort=False)
    for place, ((scheme, curve), style) in enumerate(zip(curves, styles(), strict=False)):
        y = 1 - curve[name] if flip else curve[name]
        # Markers take turns, so that curves which coincide can still be told apart.
        turns = min(len(curves), 3) * max(1, len(curve) // 20)
        marks = slice(0) if simulated else slice(place % turns, None, turns)
        ax.plot(
            curve.min_harvest_w * x_factor, y, label=_scheme_name(scheme), markevery=marks, **style
        )
        if simulated:
            runs = curve.dropna(subset=f"{name}_mean")
            (x, x_arms), (y, y_arms) = (
                _with_arms(runs, "harvested_w", x_factor),
                _with_arms(runs, name),
            )
            y, y_arms = (1 - y, y_arms[::-1]) if flip else (y, y_arms)
            ax.errorbar(
                x, y, y_arms, x_arms, **style | {"linestyle": "none"}, zorder=3, elinewidth=1
            )
    if name == "outage":
        ax.set_ylabel("Secrecy non-outage probability" if flip else "Secrecy outage probability")
        ax.set_yscale("linear" if flip or not region.outage.any() else "log")
    else:
        ax.set_ylabel("Ergodic secrecy rate (bit/s/Hz)")
    ax.set_xlabel(f"Average {x_label[0].lower()}{x_label[1:]}")
    title = "Markers: simulated, with 95 % intervals" if simulated else None
    columns = 2 if len(curves) > 4 else 1
    ax.legend(title=title, ncols=columns, handlelength=4, fontsize="small", title_fontsize="small")
    return ax


def plot_validation(validation: Any, ax: Any = None) -> Any:
    """The objective's theory beside its runs."""
    ax, name = axes(ax), OBJECTIVE_METRIC[validation.objective]
    rows = validation.comparisons.query("figure == @name")
    rows = rows[rows.protocol == rows.protocol.iloc[0]]
    x_factor, x_label = label_of("min_harvest_w").axis(rows.min_harvest_w.max())
    factor, y_label = label_of(name).axis(rows.theory.max())
    x, mean = rows.min_harvest_w * x_factor, rows["mean"] * factor
    ax.plot(x, rows.theory * factor, "_:", color="black", markersize=16, label="Theory")
    arms = [mean - rows.low * factor, rows.high * factor - mean]
    label = f"{rows.protocol.iloc[0].capitalize()} run, {validation.level:.2%} interval"
    ax.errorbar(x, mean, arms, fmt="o", color=BLUE, markersize=4, capsize=4, label=label)
    ax.set(xlabel=x_label, ylabel=y_label, title="Passed" if validation.passed else "Failed")
    ax.legend()
    return ax


def plot_losses(validation: Any, ax: Any = None) -> Any:
    """What each imperfection of the real protocol costs the objective."""
    ax, steps = axes(ax), validation.losses.iloc[1:]
    outage = validation.objective == "outage"
    ax.bar_label(
        ax.barh(steps.step, steps.loss * (100 if outage else 1), color=ORANGE), fmt=" %.3g"
    )
    ax.set_xlabel("Outage added (percentage points)" if outage else "Secrecy rate lost (bit/s/Hz)")
    ax.margins(x=0.2)
    ax.invert_yaxis()
    return ax


def plot_sweep(results: Any, ax: Any = None, *, figure: str | None = None) -> Any:
    """A figure (by default the objective) against the first varied key that is a number."""
    from pandas.api.types import is_bool_dtype, is_numeric_dtype

    name = figure or OBJECTIVE_METRIC[results.objective.iloc[0]]
    if f"{name}_mean" not in results:
        known = (column.removesuffix("_mean") for column in results if column.endswith("_mean"))
        raise InputError(f"the sweep has no figure {name!r}; it has {', '.join(known)}")
    ax = axes(ax)
    keys = list(results.columns[1 : results.columns.get_loc("replication")]) or ["replication"]
    numeric = [
        key for key in keys if is_numeric_dtype(results[key]) and not is_bool_dtype(results[key])
    ]
    has_theory = f"theory_{name}" in results
    x_key = (numeric or keys)[0]
    x_factor, x_label = 1.0, x_key
    if numeric:
        label = label_of(x_key)._replace(unit=unit_of(x_key))
        x_factor, x_label = label.axis(results[x_key].abs().max())
        results = results.sort_values(x_key, kind="stable")
    factor, y_label = label_of(name).axis(results[f"{name}_mean"].fillna(0).max())
    # A curve's name is its points' label without the key on the x axis.
    names = results.label.fillna("").map(
        lambda label: ", ".join(p for p in label.split(", ") if not p.startswith(f"{x_key}="))
    )
    curves = results.groupby(names, sort=False)
    for (curve_name, curve), style in zip(curves, styles(), strict=False):
        x = curve[x_key] * x_factor if numeric else curve[x_key].map(literal)
        line = style if numeric else style | {"linestyle": "none"}
        if has_theory:
            ax.plot(x, curve[f"theory_{name}"] * factor, **line | {"marker": "_", "markersize": 12})
        else:  # lines only guide the eye
            ax.plot(
                x,
                curve[f"{name}_mean"].groupby(x).transform("mean") * factor,
                **line | {"marker": ""},
            )
        ax.plot([], [], **line, label=literal(curve_name or "All points"))
        ax.errorbar(x, *_with_arms(curve, name, factor), **style | {"linestyle": "none"}, capsize=3)
    if numeric and results[x_key].max() >= 50 * results[x_key].min() > 0:
        ax.set_xscale("log")
    if name == "outage" and results.outage_mean.max() > 30 * results.outage_mean.min() > 0:
        ax.set_yscale("log")
    ax.set(xlabel=x_label, ylabel=y_label)
    lines = "Lines: theory. " if has_theory else ""
    ax.set_title(f"{lines}Markers: runs, with 95 % intervals", fontsize="medium")
    if 1 < len(curves) <= MAX_LEGEND:
        ax.legend(handlelength=4, fontsize="small")
    return ax


def _with_arms(table: Any, name: str, factor: float = 1.0) -> tuple[Any, Any]:
    mean, low, high = (
        table[f"{name}_{end}"].to_numpy(float) * factor for end in ("mean", "low", "high")
    )
    return mean, np.array([mean - low, high - mean])


def _scheme_name(scheme: str) -> str:
    name, _, alpha = scheme.partition(":")
    known = SCHEMES.get(name)
    if not known:
        return literal(scheme.capitalize())
    return literal(known.alpha_title.format(alpha) if alpha and known.alpha_title else known.title)
