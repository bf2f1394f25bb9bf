"""The two links together: their mean gains, their joint fading, and what one says of the other."""

import math
from dataclasses import fields
from functools import lru_cache

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.fading import LAWS, JointFading, Law, Quantiles
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link
from swiptsim.scenario.tabulated.keys import table_in
from swiptsim.scenario.tabulated.table import Tabulated

LEAST_ER_VARIANCE = 1e-12  # keeps the regression finite where the ER's channel never varies
LEAST_RESIDUAL_VARIANCE = 1e-3  # keeps the hint finite where v gives u away entirely


def law_of(link: Link) -> Law:
    """The link's fading law, with its parameters taken from the link's keys."""
    if table := table_in(link.fading):
        return _tabulated_law(table)
    law = LAWS[link.fading]
    return law(**{field.name: getattr(link, field.name) for field in fields(law)})


@lru_cache(maxsize=64)
def _tabulated_law(table: Tabulated) -> Law:
    return Quantiles(tuple(table.x.tolist()), tuple(table.y.tolist()))


def mean_gains(scenario: Scenario) -> tuple[float, float]:
    """E[h] and E[g]: the path loss of equation (31), or an unnormalised trace's own means."""
    recording = scenario.recording
    if recording and scenario.trace and not scenario.trace.normalize:
        return float(gain_of(recording.ir).mean()), float(gain_of(recording.er).mean())
    gain = scenario.path_loss.gain
    return gain(scenario.ir.distance), gain(scenario.er.distance)


def link_budget(scenario: Scenario) -> dict[str, dict[str, float]]:
    """Each link's means when the Tx sends its average power."""
    power = scenario.tx.average_power
    mean_h, mean_g = mean_gains(scenario)
    links = [("ir", mean_h, scenario.ir.noise), ("er", mean_g, scenario.er.noise)]
    return {
        name: {"gain": gain, "received_w": gain * power, "snr": gain * power / noise}
        for name, gain, noise in links
    }


def clusters_of(scenario: Scenario, link: Link) -> int:
    """How many scatter processes to draw for this link.

    One gives every law. More matter only over time, and a correlation ties just one of each link.
    """
    return law_of(link).clusters if link.doppler and not scenario.er.correlation else 1


def links_are_related(scenario: Scenario) -> bool:
    """Whether h can say anything about g: the links are correlated, or come from one trace."""
    return bool(scenario.er.correlation or scenario.recording)


def joint_fading(scenario: Scenario) -> JointFading:
    return JointFading(law_of(scenario.ir), law_of(scenario.er), scenario.er.correlation)


def unit_channels(scenario: Scenario, ir_scatter: Array, er_scatter: Array) -> tuple[Array, Array]:
    """u and v of unit mean power, from independent CN(0, 1) scatter with a row per cluster."""
    return joint_fading(scenario).channels(ir_scatter, er_scatter)


def unit_trace(scenario: Scenario) -> Array:
    """The trace's amplitudes with each link's mean power scaled to 1, as rows IR and ER."""
    assert scenario.recording
    amplitudes = np.stack([scenario.recording.ir, scenario.recording.er])
    return amplitudes / np.sqrt(gain_of(amplitudes).mean(axis=1, keepdims=True))


def phase_hint(scenario: Scenario) -> tuple[complex, complex]:
    """(offset, slope): offset + slope·v points at the likeliest u, and is longer the surer it is.

    It is the linear regression of u on v, times two over the variance that is left.
    """
    if scenario.recording:
        if not scenario.recording.has_phase:
            return 0, 0
        u, v = unit_trace(scenario)
        ir_mean = complex(u.mean())
        er_mean = complex(v.mean())
        covariance = complex(np.mean((u - ir_mean) * (v - er_mean).conj()))
    else:
        ir_mean = law_of(scenario.ir).line_of_sight
        er_mean = law_of(scenario.er).line_of_sight
        spread = math.sqrt((1 - abs(ir_mean) ** 2) * (1 - abs(er_mean) ** 2))
        covariance = scenario.er.correlation * spread
    er_variance = max(1 - abs(er_mean) ** 2, LEAST_ER_VARIANCE)
    slope = covariance / er_variance
    offset = ir_mean - slope * er_mean
    residual_variance = 1 - abs(ir_mean) ** 2 - abs(slope * covariance)
    concentration = 2 / max(residual_variance, LEAST_RESIDUAL_VARIANCE)
    _, mean_g = mean_gains(scenario)
    return concentration * offset, concentration * slope / mean_g**0.5
