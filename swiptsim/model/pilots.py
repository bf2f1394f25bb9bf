"""The pilots that a scenario describes, each as one amplitude in √W.

A pilot stands for the output of its matched filter: one sample that holds all of its energy,
with the noise of one symbol. Without noise its size does not matter.
"""

import math

from swiptsim.model.links import mean_gains
from swiptsim.model.surface import stated_powers
from swiptsim.scenario.schema import Scenario
from swiptsim.scenario.tables.sections import ProtocolSettings


def uplink_powers(scenario: Scenario) -> list[float]:
    """Of each link's pilot, in W. An error ε takes a noise of ε/(1 − ε) times the mean gain."""
    powers = stated_powers(scenario)
    errors = {row: link.csi_error for row, link in enumerate(scenario.links) if link.csi_error}
    gains = mean_gains(scenario) if errors else []
    symbols = _symbols(scenario)
    for row, error in errors.items():
        variance = gains[row] * error / (1 - error)
        powers[row] = scenario.tx.noise / (variance * symbols[row])
    return powers


def uplink_pilots(scenario: Scenario) -> list[float]:
    """√(power × symbols) of the IR's pilot, and then of each honest ER's."""
    pairs = zip(uplink_powers(scenario), _symbols(scenario), strict=True)
    return [1.0 if scenario.protocol.ideal else math.sqrt(power * count) for power, count in pairs]


def downlink_pilot(protocol: ProtocolSettings) -> float:
    """√(power × symbols) of the pilot that the Tx sends."""
    energy = protocol.downlink_pilot_power * protocol.downlink_pilot_symbols
    return 1.0 if protocol.ideal else math.sqrt(energy)


def _symbols(scenario: Scenario) -> list[int]:
    of_ers = (er.pilot_symbols for er in scenario.er_antennas)
    return [scenario.protocol.uplink_pilot_symbols, *of_ers]
