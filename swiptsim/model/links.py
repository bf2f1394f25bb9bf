"""The two links together: their mean gains, their joint fading, and what one says of the other."""

import math
from dataclasses import fields

import numpy as np

from swiptsim.physics.arrays import Array, gain_of
from swiptsim.physics.fading import LAWS, JointFading, Law
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.sections import Link


def law_of(link: Link) -> Law:
    law = LAWS[link.fading]
    return law(**{field.name: getattr(link, field.name) for field in fields(law)})


def mean_gains(scenario: Scenario) -> tuple[float, float]:
    """The mean of h and of g."""
    recording = scenario.recording
    if recording and scenario.trace and not scenario.trace.normalize:
        return float(gain_of(recording.ir).mean()), float(gain_of(recording.er).mean())
    gain = scenario.path_loss.gain
    return gain(scenario.ir.distance), gain(scenario.er.distance)


def link_budget(scenario: Scenario) -> dict[str, dict[str, float]]:
    """Each link's means when the Tx sends its average power."""
    links = zip(("ir", "er"), (scenario.ir, scenario.er), mean_gains(scenario), strict=True)
    power = scenario.tx.average_power
    return {
        name: {"gain": gain, "received_w": gain * power, "snr": gain * power / link.noise}
        for name, link, gain in links
    }


def clusters_of(scenario: Scenario, link: Link) -> int:
    """One cluster gives every law; more matter only over time, and correlation is between two."""
    return law_of(link).clusters if link.doppler and not scenario.er.correlation else 1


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
        ir_mean, er_mean = complex(u.mean()), complex(v.mean())
        covariance = complex(np.mean((u - ir_mean) * (v - er_mean).conj()))
    else:
        ir_mean, er_mean = (law_of(link).line_of_sight for link in (scenario.ir, scenario.er))
        spread = math.sqrt((1 - abs(ir_mean) ** 2) * (1 - abs(er_mean) ** 2))
        covariance = scenario.er.correlation * spread
    slope = covariance / max(1 - abs(er_mean) ** 2, 1e-12)
    sureness = 2 / max(1 - abs(ir_mean) ** 2 - abs(slope * covariance), 1e-3)
    return sureness * (ir_mean - slope * er_mean), sureness * slope / mean_gains(scenario)[1] ** 0.5
