"""The links together: their mean gains, their joint fading, and what one says of the other."""

from dataclasses import fields
from functools import lru_cache
from statistics import fmean
from typing import Any

import numpy as np

from swiptsim.model.surface import surface_with
from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.channels.fading import LAWS, JointFading, Law, Quantiles
from swiptsim.physics.channels.rows import Replayed, Rows
from swiptsim.physics.channels.surface import Surface
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.receivers import Receiver
from swiptsim.scenario.tables.sections import LinkSettings
from swiptsim.scenario.values.tabulated.keys import table_in
from swiptsim.scenario.values.tabulated.table import Tabulated

LEAST_ER_VARIANCE = 1e-12  # keeps the regression finite where the ER's channel never varies
LEAST_RESIDUAL_VARIANCE = 1e-3  # keeps the hint finite where v gives u away entirely


def law_of(link: LinkSettings) -> Law:
    """The link's fading law, with its parameters taken from the link's keys."""
    if table := table_in(link.fading):
        return _tabulated_law(table)
    law = LAWS[link.fading]
    return law(**{field.name: getattr(link, field.name) for field in fields(law)})


@lru_cache(maxsize=64)
def _tabulated_law(table: Tabulated) -> Law:
    return Quantiles(tuple(table.x.tolist()), tuple(table.y.tolist()))


def mean_gains(scenario: Scenario) -> list[float]:
    """E[h], then each E[g], per antenna: equation (31), or what a trace or a model makes of it."""
    if scenario.surface:
        return surface_of(scenario).means
    model = scenario.own_channels
    if scenario.given_gains:
        return model.powers if model else [float(gain_of(u).mean()) for u in _amplitudes(scenario)]
    gains = list(map(scenario.mean_gain, scenario.links))
    return np.multiply(gains, model.powers).tolist() if model else gains


def listeners_of(scenario: Scenario) -> Listeners:
    sensitivity = tuple(er.listens * scenario.er.noise / er.noise for er in scenario.er_antennas)
    collude = scenario.er.collude and len(scenario.receivers) > 1
    has_arrays = len(scenario.er_antennas) > len(scenario.receivers)
    return Listeners(sensitivity, collude, tuple(first_rows(scenario)) if has_arrays else ())


def first_rows(scenario: Scenario) -> list[int]:
    """Of each ER's first antenna."""
    return [row for row, er in enumerate(scenario.er_antennas) if not er.suffix]


def mean_pooled_gain(scenario: Scenario) -> float:
    """A typical value of the gain that counts for secrecy: that of ERs at their mean gains."""
    _, *mean_g = mean_gains(scenario)
    return listeners_of(scenario).pooled(np.array(mean_g)[:, None]).item()


def link_budget(scenario: Scenario) -> dict[str, Any]:
    """Each link's means when the Tx sends its average power. "er" is the mean over the ERs."""
    power = scenario.tx.average_power
    ir, *antennas = [
        {"gain": gain, "received_w": gain * power, "snr": gain * power / link.noise}
        for gain, link in zip(mean_gains(scenario), scenario.links, strict=True)
    ]
    ers = [antennas[row] for row in first_rows(scenario)]
    budget = {"ir": ir, "er": {name: fmean(er[name] for er in ers) for name in ir}}
    if names := scenario.er_names:
        return budget | {"ers": dict(zip(names, ers, strict=True))}
    return budget


def clusters_of(scenario: Scenario, link: LinkSettings) -> int:
    """How many scatter processes to draw for this link.

    One gives every law. More matter only over time, and a correlation ties just one of each link.
    """
    ers = [link] if isinstance(link, Receiver) else scenario.receivers
    is_tied = any(er.correlation for er in ers)
    return law_of(link).clusters if link.doppler and not is_tied else 1


def links_are_related(scenario: Scenario) -> bool:
    """Whether h can say anything about g: the links are correlated, or given together."""
    has_correlation = scenario.tx.correlation or any(er.correlation for er in scenario.receivers)
    if rows_of(scenario) or has_correlation or (scenario.own_beams and scenario.er_sends_pilots):
        return True
    # A beam ties them too, unless one of them is alike in every direction.
    ir, *ers = [link.fading == "rayleigh" for link in scenario.links]
    return scenario.tx.antennas > 1 and (not ir or bool(scenario.own_beams)) and not all(ers)


def joint_fading(scenario: Scenario) -> JointFading:
    ers = scenario.er_antennas
    correlations = tuple(er.correlation for er in ers)
    angles = tuple(link.angle for link in scenario.links)
    laws = tuple(map(law_of, ers))
    antennas = scenario.tx.antennas
    of_antennas = scenario.tx.correlation * (antennas > 1)
    return JointFading(law_of(scenario.ir), laws, correlations, antennas, angles, of_antennas)


def surface_of(scenario: Scenario) -> Surface:
    return surface_with(scenario, joint_fading(scenario), listeners_of(scenario))


def rows_of(scenario: Scenario) -> Rows | None:
    """The trace or the model that gives the channels in place of the fading laws, if any does."""
    if not scenario.recording:
        return surface_of(scenario) if scenario.surface else scenario.own_channels
    amplitudes = _amplitudes(scenario)
    unit = amplitudes / np.sqrt(gain_of(amplitudes).mean(axis=(1, 2), keepdims=True))
    return Replayed(unit, scenario.recording.has_phase)


def _amplitudes(scenario: Scenario) -> Array:
    assert scenario.recording
    amplitudes = np.stack(list(scenario.recording.links.values()))
    return amplitudes.reshape(len(scenario.links), scenario.tx.antennas, -1)


def phase_hints(scenario: Scenario) -> list[tuple[Array, Array]]:
    """(offset, slope): offset + slope·v points at the likeliest u, and is longer the surer it is.

    It is the linear regression of u on each ER's v, times two over the variance that is left. Each
    is a column with a row per antenna.
    """
    rows = rows_of(scenario)
    sample = rows.typical() * rows.has_phase if rows else None
    return [_phase_hint(scenario, sample, row) for row in range(len(scenario.er_antennas))]


def _phase_hint(scenario: Scenario, sample: Array | None, row: int) -> tuple[Array, Array]:
    if sample is not None:
        u, v = sample[[0, 1 + row]]
        ir_mean = u.mean(axis=1, keepdims=True)
        er_mean = v.mean(axis=1, keepdims=True)
        covariance = np.mean((u - ir_mean) * (v - er_mean).conj(), axis=1, keepdims=True)
    else:
        fading = joint_fading(scenario)
        ir_mean = fading.ir.line_of_sight * fading.steering(0)
        er_mean = fading.ers[row].line_of_sight * fading.steering(1 + row)
        spread = np.sqrt(np.abs((1 - gain_of(ir_mean)) * (1 - gain_of(er_mean))))
        spread *= not (scenario.ir.is_fixed or scenario.er_antennas[row].is_fixed)
        covariance = scenario.er_antennas[row].correlation * spread
    er_variance = np.maximum(1 - gain_of(er_mean), LEAST_ER_VARIANCE)
    slope = covariance / er_variance
    offset = ir_mean - slope * er_mean
    residual_variance = 1 - gain_of(ir_mean) - np.abs(slope * covariance)
    concentration = 2 / np.maximum(residual_variance, LEAST_RESIDUAL_VARIANCE)
    mean_g = mean_gains(scenario)[1 + row]
    return concentration * offset, concentration * slope / mean_g**0.5
