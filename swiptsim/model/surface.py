"""The reflecting surface that a scenario describes."""

import cmath
import math

from swiptsim.physics.channels.fading import JointFading
from swiptsim.physics.channels.steering import Steering
from swiptsim.physics.channels.surface import Surface
from swiptsim.physics.receivers.listeners import Listeners
from swiptsim.scenario.schema import Scenario


def stated_powers(scenario: Scenario) -> list[float]:
    """Of each link's pilots, in W. A `csi_error` replaces that of the usual ones alone."""
    return [scenario.protocol.uplink_pilot_power, *(er.pilot_power for er in scenario.er_antennas)]


def direct_gains(scenario: Scenario) -> list[float]:
    assert scenario.surface
    return [scenario.mean_gain(link) / scenario.surface.direct_loss for link in scenario.links]


def surface_with(scenario: Scenario, direct: JointFading, listeners: Listeners) -> Surface:
    keys = scenario.surface
    assert keys
    power = scenario.carried.steering_power or scenario.tx.average_power
    snrs = power / scenario.ir.noise, power / scenario.er.noise
    kind = scenario.carried.steering or keys.steer
    is_ideal = scenario.protocol.ideal or scenario.carried.is_trained_exactly
    energies = [each * keys.symbols for each in stated_powers(scenario)]
    return Surface(
        elements=keys.elements,
        k_factor=keys.k_factor,
        names=("ir", *(er.source for er in scenario.er_antennas)),
        direct=direct,
        direct_gains=tuple(direct_gains(scenario)),
        hops=tuple((scenario.hop_gain(hop), cmath.phase(hop)) for hop in scenario.hops),
        steering=Steering(kind, keys.phase_bits, scenario.trained_links, snrs, listeners),
        pilots=tuple(1.0 if is_ideal else math.sqrt(energy) for energy in energies),
        noise=0.0 if is_ideal else scenario.tx.noise,
    )
